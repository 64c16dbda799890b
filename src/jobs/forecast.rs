//! What a run of MCL on a graph would take.

use crate::algorithms::mcl::{Mcl, forecast};
use crate::error::Result;
use crate::graph::{Components, Rows};
use crate::memory::{peak_resident_bytes, resident_bytes};
use crate::runtime::Context;

/// What an edge takes in memory while it is read.
const READING_BYTES_PER_EDGE: u64 = 17;

/// For one process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunForecast {
    /// The peak of memory, without a budget.
    pub memory: u64,
    /// The peak of scratch files, under a small budget.
    pub disk: u64,
    /// Without a budget.
    pub seconds: f64,
}

impl RunForecast {
    /// Reading is measured, not forecast, so call this just after reading the graph.
    pub fn of(components: &Components, settings: &Mcl, context: &Context) -> Result<Self> {
        let stored = components.network.stored.as_ref().map_or(0, |stored| stored.len() as u64);
        let held = resident_bytes().unwrap_or(components.network.edges.entry_count() as u64 * Rows::ENTRY_BYTES);
        let reading = peak_resident_bytes().unwrap_or(0).max(held + stored * READING_BYTES_PER_EDGE);
        let read_seconds: f64 = context.progress.seconds().iter().map(|(_, seconds)| seconds).sum();
        let clustering = forecast(components, settings, context.threads, true)?;
        Ok(Self {
            memory: reading.max(held + stored * Rows::ENTRY_BYTES + clustering.memory),
            disk: clustering.disk,
            seconds: read_seconds + clustering.seconds,
        })
    }
}
