//! Commits that are being clustered before they are durable, and whether that has kept to the budget.

use super::forecast::least_to_recluster;
use super::message::Mark;
use super::reclustering::Reclustering;
use crate::error::{Error, Result};
use crate::memory::{Size, peak_resident_bytes, resident_bytes};
use crate::runtime::Context;

pub(super) struct Trial {
    pub marks: Vec<Mark>,
    pub epochs: u64,
    pub updates: usize,
    /// The process's peak before the trial, which says nothing of it.
    earlier_peak: u64,
    /// What it is known to need, once that is too much.
    excess: Option<u64>,
}

impl Trial {
    pub fn new(marks: Vec<Mark>, epochs: u64, updates: usize) -> Self {
        Self { marks, epochs, updates, earlier_peak: peak_resident_bytes().unwrap_or(0), excess: None }
    }

    /// Fails if the trial has not kept to the budget, or will need `least` bytes and that is more.
    pub fn check(&mut self, least: u64, context: &Context) -> Result<()> {
        let (limit, promised) = context.limits();
        let peak = peak_resident_bytes().filter(|&peak| peak > promised.max(self.earlier_peak));
        let now = Some(least.max(resident_bytes().unwrap_or(0))).filter(|&now| now > limit);
        self.excess = self.excess.max(peak).max(now);
        let Some(excess) = self.excess else { return Ok(()) };
        Err(Error::Memory(format!(
            "out of memory: with these updates the clustering needs {} or more, and the budget is {}, so they are not \
             applied; raise --memory",
            Size(excess),
            Size(context.memory.unwrap_or(u64::MAX)),
        )))
    }

    /// As [`Self::check`], before the workers are given a reclustering.
    pub fn check_size(&mut self, reclustering: &Reclustering, context: &Context) -> Result<()> {
        let edges = reclustering.components.iter().map(|(_, component)| component.edges.entry_count()).sum();
        self.check(least_to_recluster(reclustering.present(), edges), context)
    }
}
