//! Runs timely workers on threads, and turns a failure in one into an error from all.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use timely::communication::allocator::{Allocator, AllocatorBuilder, Thread};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::{Context, idleness, peers};
use crate::error::{Error, Result};

/// How long a parked worker may take to notice that the run has failed.
const FAILURE_POLL: Duration = Duration::from_millis(250);

thread_local! {
    /// Whether a panic on this thread will become the run's error.
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `first` on this process's first worker, which is the calling thread, and `others` on the rest.
///
/// With several processes, each must call this equally often, and their workers run as one set. A lone process
/// may ask for fewer `workers` than it has threads, since n workers take time and memory as n squared.
/// They must then form no team.
///
/// # Errors
/// The first failure of any worker, panics included.
pub(crate) fn execute<T>(
    context: &Arc<Context>,
    workers: usize,
    first: impl FnOnce(&mut Worker) -> Result<T>,
    others: impl Fn(&mut Worker) -> Result<()> + Sync,
) -> Result<T> {
    let mut result = None;
    run_all(context, workers, Box::new(|worker| first(worker).map(|value| result = Some(value))), &others)?;
    result.ok_or_else(stopped)
}

type Job<'a> = Box<dyn FnOnce(&mut Worker) -> Result<()> + 'a>;

fn run_all(
    context: &Arc<Context>,
    workers: usize,
    first: Job<'_>,
    others: &(dyn Fn(&mut Worker) -> Result<()> + Sync),
) -> Result<()> {
    let (mut allocators, transport) = match (context.processes, workers) {
        (1, 1) => CommunicationConfig::Thread.try_build(),
        (1, _) => CommunicationConfig::Process(workers).try_build(),
        _ => peers::allocators(context).map_err(|error| error.to_string()),
    }
    .map_err(Error::Internal)?;
    let all_ended = thread::scope(|scope| {
        let start = |(allocator, index)| {
            let thread = thread::Builder::new().name(format!("worker-{index}"));
            let started = thread.spawn_scoped(scope, move || run(context, allocator, Box::new(others)));
            started.map_err(|error| context.fail(Error::io("cannot start the workers", error))).ok()
        };
        let threads: Vec<_> = allocators.drain(1..).zip(1..).map(start).collect();
        // On the calling thread, the first worker's heap reuses the memory that earlier stages have freed.
        let first = run(context, allocators.remove(0), first);
        let ends = Vec::from_iter(threads.into_iter().map(|thread| thread?.join().ok()?));
        first.is_some() && ends.iter().all(Option::is_some)
    });
    // timely's network threads panic when a peer is lost, and joining them panics in turn.
    contain(context, || {
        drop(transport);
        Ok(())
    });
    context.failure.take()?;
    if all_ended { Ok(()) } else { Err(stopped()) }
}

fn run(context: &Context, allocator: AllocatorBuilder, job: Job<'_>) -> Option<()> {
    contain(context, || {
        let mut worker = Worker::new(WorkerConfig::default(), build(allocator), Some(Instant::now()));
        // The worker outlives a panic, so that the cause is recorded before its channels close.
        let ended = contain(context, || {
            job(&mut worker)?;
            // Other workers may still need this one's operators.
            while worker.has_dataflows() {
                step(&mut worker, context)?;
            }
            Ok(())
        });
        ended.ok_or_else(stopped)
    })
}

/// timely's own way to build an allocator always starts a thread.
fn build(allocator: AllocatorBuilder) -> Allocator {
    match allocator {
        AllocatorBuilder::Thread(_) => Allocator::Thread(Thread::default()),
        AllocatorBuilder::Process(builder) => Allocator::Process(builder.build()),
        AllocatorBuilder::Tcp(builder) => Allocator::Tcp(builder.build()),
    }
}

/// Makes an error or a panic in `work` the run's failure.
fn contain<T>(context: &Context, work: impl FnOnce() -> Result<T>) -> Option<T> {
    let was_contained = IS_CONTAINED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(was_contained);
    let outcome = outcome.unwrap_or_else(|panic| Err(Error::Internal(panic_message(panic.as_ref()))));
    outcome.map_err(|error| context.fail(error)).ok()
}

/// Gives each panic to `report` as one line, except those that [`execute`] returns as errors.
///
/// This is for the program; a library must leave the hook alone. `RUST_BACKTRACE=full` keeps Rust's own.
pub(crate) fn report_panics_briefly(report: impl Fn(Error) + Send + Sync + 'static) {
    if std::env::var_os("RUST_BACKTRACE").is_some_and(|value| value == "full") {
        return;
    }
    std::panic::set_hook(Box::new(move |panic| {
        let is_network_thread = thread::current().name().is_some_and(|name| name.starts_with("timely:"));
        if !(IS_CONTAINED.get() || is_network_thread) {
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
    if idleness::is_watched() {
        let start = Instant::now();
        worker.step_or_park(Some(idleness::IDLE_AFTER));
        // After a step that ran any operator, timely still lists it as active.
        if start.elapsed() >= idleness::IDLE_AFTER && worker.activations().borrow().empty_for() != Some(Duration::ZERO)
        {
            idleness::report();
        }
    } else {
        worker.step_or_park(Some(FAILURE_POLL));
    }
    if context.has_failed() { Err(stopped()) } else { Ok(()) }
}

fn stopped() -> Error {
    Error::Internal("a worker stopped early".into())
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("a worker panicked").replace('\n', " ")
}
