//! How far a run has come. Workers count here, and `log` displays it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use crate::locks::lock;

/// Counters that workers raise and a front door displays.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    done: AtomicU64,
    total: AtomicU64,
    stages: Mutex<Vec<(&'static str, Instant)>>,
    detail: Mutex<String>,
    input: Mutex<Option<InputSize>>,
    /// Called with each stage as it begins.
    pub listener: OnceLock<fn(&str)>,
}

/// [`Progress`] at one moment.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Snapshot {
    pub stage: &'static str,
    pub detail: String,
    /// The fraction of the current step that is done, if its size is known.
    pub fraction: Option<f64>,
}

/// The size of as much of a graph as has been read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InputSize {
    pub nodes: u64,
    /// The text of those labels that are too long to be counted with their nodes.
    pub label_bytes: u64,
    /// Repeats count.
    pub edges: u64,
    /// How much of the input that is, if its size is known.
    pub fraction: Option<f64>,
}

impl Progress {
    /// Ends the current stage and begins another. The name is a key of `seconds` in the statistics.
    pub fn begin(&self, stage: &'static str) {
        lock(&self.stages).push((stage, Instant::now()));
        self.step(String::new(), 0);
        if let Some(listener) = self.listener.get() {
            listener(stage);
        }
    }

    /// Begins a step of `total` units (0 if unknown) within the stage.
    pub fn step(&self, detail: String, total: u64) {
        *lock(&self.detail) = detail;
        self.total.store(total, Relaxed);
        self.done.store(0, Relaxed);
    }

    pub fn advance(&self, units: u64) {
        self.done.fetch_add(units, Relaxed);
    }

    /// Notes what the current step, which reads a graph, has met so far.
    pub fn note_input(&self, size: InputSize) {
        *lock(&self.input) = Some(InputSize { fraction: self.fraction(), ..size });
    }

    pub fn input(&self) -> Option<InputSize> {
        *lock(&self.input)
    }

    fn fraction(&self) -> Option<f64> {
        let (done, total) = (self.done.load(Relaxed), self.total.load(Relaxed));
        (total > 0).then(|| done.min(total) as f64 / total as f64)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            stage: lock(&self.stages).last().map_or("start", |&(stage, _)| stage),
            detail: lock(&self.detail).clone(),
            fraction: self.fraction(),
        }
    }

    /// The seconds spent in each stage so far, in order.
    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        let stages = lock(&self.stages);
        let ends = stages.iter().skip(1).map(|&(_, start)| start).chain([Instant::now()]);
        stages.iter().zip(ends).map(|(&(stage, start), end)| (stage, (end - start).as_secs_f64())).collect()
    }
}
