//! Commits that are being clustered before they are durable, and whether a clustering has kept to the budget.

use super::message::Mark;
use crate::error::{Error, Result};
use crate::memory::{Size, peak_resident_bytes, resident_bytes};
use crate::runtime::Context;

pub(super) struct Trial {
    pub marks: Vec<Mark>,
    pub epochs: u64,
    pub updates: usize,
}

/// Takes the watchdog's place, for work that can be given up.
pub(super) struct Gauge {
    /// The process's peak before the work, which says nothing of it.
    earlier_peak: u64,
    /// What it is known to need, once that is too much.
    excess: Option<u64>,
}

impl Gauge {
    pub fn new() -> Self {
        Self { earlier_peak: peak_resident_bytes().unwrap_or(0), excess: None }
    }

    /// Fails if the work has not kept to the budget, or will need `least` bytes and that is more.
    pub fn check(&mut self, least: u64, context: &Context) -> Result<()> {
        let (limit, promised) = context.limits();
        let peak = peak_resident_bytes().filter(|&peak| peak > promised.max(self.earlier_peak));
        let now = Some(least.max(resident_bytes().unwrap_or(0))).filter(|&now| now > limit);
        self.excess = self.excess.max(peak).max(now);
        let Some(excess) = self.excess else { return Ok(()) };
        Err(Error::Memory(format!(
            "out of memory: the clustering needs {} or more, and the budget is {}",
            Size(excess),
            Size(context.memory.unwrap_or(u64::MAX)),
        )))
    }
}
