//! Ends a run that has outgrown its memory, or that has failed and does not stop by itself.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::Context;
use super::memory::resident_bytes;

/// How long a failed run has to unwind. A thread may be deep in a kernel, or waiting for input.
const GRACE: Duration = Duration::from_secs(2);

/// More than one thread can make resident in a second.
const BYTES_PER_SECOND: f64 = 4e9;
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// Runs `work`. If it has to be abandoned, `abort` is given the cause and must end the process.
pub(crate) fn supervise<T>(context: &Context, abort: impl FnOnce(&str) + Send, work: impl FnOnce() -> T) -> T {
    let (running, finished) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || watch(context, &finished).map(abort));
        let _running = running;
        work()
    })
}

fn watch<'a>(context: &'a Context, finished: &Receiver<()>) -> Option<&'a str> {
    // Operators aim at the budget itself; the last of the promised tenth covers the time between looks.
    let limit = context.memory.map_or(u64::MAX, |budget| budget.saturating_add(budget / 25));
    let mut failed_at = None;
    loop {
        let resident = resident_bytes().unwrap_or(0);
        if resident > limit {
            let stage = context.progress.snapshot().stage;
            context.fail(context.shortage(resident, &format!("the {stage} stage")));
            return context.failure.message();
        }
        if context.has_failed() && failed_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
            return context.failure.message();
        }
        let safe = Duration::from_secs_f64((limit - resident) as f64 / BYTES_PER_SECOND / context.threads as f64);
        if finished.recv_timeout(safe.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)) != Err(RecvTimeoutError::Timeout) {
            return None;
        }
    }
}
