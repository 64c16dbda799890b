//! Runs timely workers on threads, and turns a failure in one into an error from all.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use timely::communication::{Allocator, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::Context;
use crate::error::{Error, Result};

/// How long a parked worker may take to notice that the run has failed.
const FAILURE_POLL: Duration = Duration::from_millis(250);

/// Runs `work` on each of this process's workers and returns their results in worker order.
///
/// # Errors
/// The first failure of any worker, panics included.
pub(crate) fn execute<T: Send + 'static>(
    context: &Arc<Context>,
    work: impl Fn(&mut Worker, &Arc<Context>) -> Result<T> + Send + Sync + 'static,
) -> Result<Vec<T>> {
    let config = match context.threads {
        1 => CommunicationConfig::Thread,
        threads => CommunicationConfig::Process(threads),
    };
    let (allocators, transport) = config.try_build().map_err(Error::Internal)?;
    let shared = Arc::clone(context);
    let threads = initialize_from(allocators, transport, move |allocator| run(&shared, allocator, &work));
    let results = threads.map_err(Error::Internal)?.join();
    context.take_failure()?;
    results.into_iter().map(|result| result.ok().flatten().ok_or_else(stopped)).collect()
}

fn run<T>(
    context: &Arc<Context>,
    allocator: Allocator,
    work: &impl Fn(&mut Worker, &Arc<Context>) -> Result<T>,
) -> Option<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let mut worker = Worker::new(WorkerConfig::default(), allocator, None);
        let result = work(&mut worker, context)?;
        // Other workers may still need this one's operators.
        while worker.has_dataflows() {
            step(&mut worker, context)?;
        }
        Ok(result)
    }));
    let outcome = outcome.unwrap_or_else(|panic| Err(Error::Internal(panic_message(panic.as_ref()))));
    outcome.map_err(|error| context.fail(error)).ok()
}

/// Drives a worker's dataflows until `done` holds.
///
/// # Errors
/// If the run fails meanwhile; [`execute`] then reports the cause.
pub(crate) fn step_until(worker: &mut Worker, context: &Context, mut done: impl FnMut() -> bool) -> Result<()> {
    while !done() {
        step(worker, context)?;
    }
    Ok(())
}

fn step(worker: &mut Worker, context: &Context) -> Result<()> {
    worker.step_or_park(Some(FAILURE_POLL));
    if context.has_failed() { Err(stopped()) } else { Ok(()) }
}

fn stopped() -> Error {
    Error::Internal("a worker stopped early".into())
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("a worker panicked").to_owned()
}
