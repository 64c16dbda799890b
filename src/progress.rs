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

    pub fn snapshot(&self) -> Snapshot {
        let (done, total) = (self.done.load(Relaxed), self.total.load(Relaxed));
        Snapshot {
            stage: lock(&self.stages).last().map_or("start", |&(stage, _)| stage),
            detail: lock(&self.detail).clone(),
            fraction: (total > 0).then(|| done.min(total) as f64 / total as f64),
        }
    }

    /// The seconds spent in each stage so far, in order.
    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        let stages = lock(&self.stages);
        let ends = stages.iter().skip(1).map(|&(_, start)| start).chain([Instant::now()]);
        stages.iter().zip(ends).map(|(&(stage, start), end)| (stage, (end - start).as_secs_f64())).collect()
    }
}
