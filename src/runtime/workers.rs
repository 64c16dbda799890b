//! Runs timely workers on threads, and turns a failure in one into an error from all.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use timely::communication::{Allocator, WorkerGuards, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::{Context, peers};
use crate::error::{Error, Result};

/// How long a parked worker may take to notice that the run has failed.
const FAILURE_POLL: Duration = Duration::from_millis(250);

/// Runs `work` on each of this process's workers and returns their results in worker order.
///
/// With several processes, each must call this equally often, and their workers run as one set.
///
/// # Errors
/// The first failure of any worker, panics included.
pub(crate) fn execute<T: Send + 'static>(
    context: &Arc<Context>,
    work: impl Fn(&mut Worker, &Arc<Context>) -> Result<T> + Send + Sync + 'static,
) -> Result<Vec<T>> {
    let (allocators, transport) = match (context.processes, context.threads) {
        (1, 1) => CommunicationConfig::Thread.try_build(),
        (1, threads) => CommunicationConfig::Process(threads).try_build(),
        _ => peers::allocators(context).map_err(|error| error.to_string()),
    }
    .map_err(Error::Internal)?;
    let shared = Arc::clone(context);
    let threads = initialize_from(allocators, Box::new(()), move |allocator| run(&shared, allocator, &work));
    let results = threads.map(WorkerGuards::join).unwrap_or_else(|cause| {
        context.fail(Error::Internal(cause));
        Vec::new()
    });
    // timely's network threads panic when a peer is lost, and joining them panics in turn.
    if context.processes > 1 {
        let closing = std::thread::Builder::new().name("timely:close".into()).spawn(move || drop(transport));
        if let Ok(Err(panic)) = closing.map(JoinHandle::join) {
            context.fail(Error::Internal(panic_message(panic.as_ref())));
        }
    }
    context.failure.take()?;
    results.into_iter().map(|result| result.ok().flatten().ok_or_else(stopped)).collect()
}

fn run<T>(
    context: &Arc<Context>,
    allocator: Allocator,
    work: &impl Fn(&mut Worker, &Arc<Context>) -> Result<T>,
) -> Option<T> {
    // The worker outlives a panic, so that the cause is recorded before its channels close.
    let mut worker = Worker::new(WorkerConfig::default(), allocator, Some(Instant::now()));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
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

/// Gives each panic to `report` as one line, except timely's threads', which [`execute`] returns as errors.
///
/// This is for the program; a library must leave the hook alone. `RUST_BACKTRACE=full` keeps Rust's own.
pub(crate) fn report_panics_briefly(report: impl Fn(Error) + Send + Sync + 'static) {
    if std::env::var_os("RUST_BACKTRACE").is_some_and(|value| value == "full") {
        return;
    }
    std::panic::set_hook(Box::new(move |panic| {
        if !std::thread::current().name().is_some_and(|name| name.starts_with("timely:")) {
            let place = panic.location().map(|place| format!(" ({place})")).unwrap_or_default();
            report(Error::Internal(panic_message(panic.payload()) + &place));
        }
    }));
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
    text.unwrap_or("a worker panicked").replace('\n', " ")
}
