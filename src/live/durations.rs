//! A histogram of how long something took.

use std::time::Duration;

/// The upper ends of the buckets, in seconds.
const BOUNDS: [f64; 14] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0, 600.0, 3600.0];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Durations {
    pub count: u64,
    pub seconds: f64,
    at_most: [u64; BOUNDS.len()],
}

impl Durations {
    pub(super) fn add(&mut self, time: Duration) {
        let seconds = time.as_secs_f64();
        (self.count, self.seconds) = (self.count + 1, self.seconds + seconds);
        self.at_most.iter_mut().zip(BOUNDS).for_each(|(count, bound)| *count += u64::from(seconds <= bound));
    }

    /// Each bound in seconds, and how many took no longer.
    pub fn buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        BOUNDS.into_iter().zip(self.at_most)
    }
}
