//! Ends a run that has outgrown its memory, or that has failed and does not stop by itself.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::Context;
use crate::memory::{peak_resident_bytes, resident_bytes};
use crate::progress::Snapshot;

/// How long a failed run has to unwind. A thread may be deep in a kernel, or waiting for input.
const GRACE: Duration = Duration::from_secs(2);

/// More than one thread can make resident in a second.
const BYTES_PER_SECOND: f64 = 4e9;
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// Memory that has not grown for this long is looked at less often, so that an idle daemon costs nothing.
const CALM_AFTER: Duration = Duration::from_secs(1);
const SHORTEST_CALM_PAUSE: Duration = Duration::from_millis(20);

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
    let (limit, promised) = context.limits();
    let (mut failed_at, mut trend, mut pace) = (None, Trend::default(), Pace { resident: 0, grew: Instant::now() });
    loop {
        let was_excused = context.excused.load(SeqCst);
        let resident = resident_bytes().unwrap_or(0);
        let now = context.progress.snapshot();
        let projected = trend.project(&now, resident);
        // A burst between two looks shows only in the peak.
        let peak = peak_resident_bytes().unwrap_or(0);
        let excused = was_excused.max(context.excused.load(SeqCst));
        if excused < u64::MAX && (resident > limit || peak > promised.max(excused)) {
            context.fail(context.shortage(projected.max(peak), &format!("the {} stage", now.stage)));
            return context.failure.message();
        }
        if context.has_failed() && failed_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
            return context.failure.message();
        }
        let room = limit.saturating_sub(resident);
        let safe = Duration::from_secs_f64(room as f64 / BYTES_PER_SECOND / context.threads as f64);
        if finished.recv_timeout(pace.pause(safe, resident, Instant::now())) != Err(RecvTimeoutError::Timeout) {
            return None;
        }
    }
}

/// What was resident at the last look, and when that last rose.
struct Pace {
    resident: u64,
    grew: Instant,
}

impl Pace {
    /// The time until the next look, given the time in which the limit cannot be passed.
    fn pause(&mut self, safe: Duration, resident: u64, now: Instant) -> Duration {
        if resident > std::mem::replace(&mut self.resident, resident) {
            self.grew = now;
        }
        safe.clamp(if now - self.grew < CALM_AFTER { SHORTEST_PAUSE } else { SHORTEST_CALM_PAUSE }, LONGEST_PAUSE)
    }
}

/// How memory has grown with progress during the current step.
#[derive(Default)]
struct Trend(Option<(Snapshot, u64)>);

impl Trend {
    /// What will be resident at the end of the step, if growth goes on as it has.
    fn project(&mut self, now: &Snapshot, resident: u64) -> u64 {
        self.0
            .take_if(|(start, _)| (start.stage, &start.detail) != (now.stage, &now.detail) || start.fraction.is_none());
        let (start, resident_at_start) = self.0.get_or_insert_with(|| (now.clone(), resident));
        match (start.fraction, now.fraction) {
            (Some(from), Some(to)) if to > from + 0.01 => {
                resident + (resident.saturating_sub(*resident_at_start) as f64 * (1.0 - to) / (to - from)) as u64
            }
            _ => resident,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looks_are_rarer_only_while_memory_is_calm() {
        let start = Instant::now();
        let mut pace = Pace { resident: 0, grew: start };
        let mut look = |resident, calms: u32| pace.pause(Duration::ZERO, resident, start + calms * CALM_AFTER);
        assert_eq!([look(5, 0), look(5, 2), look(6, 3)], [SHORTEST_PAUSE, SHORTEST_CALM_PAUSE, SHORTEST_PAUSE]);
    }

    #[test]
    fn growth_is_projected_to_the_end_of_its_own_step() {
        let at = |stage, fraction| Snapshot { stage, detail: String::new(), fraction: Some(fraction) };
        let mut trend = Trend::default();
        assert_eq!(trend.project(&at("read", 0.25), 100), 100);
        assert_eq!(trend.project(&at("read", 0.5), 150), 250);
        assert_eq!(trend.project(&at("cluster", 0.75), 160), 160);
    }
}
