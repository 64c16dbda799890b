//! The peak memory that a run on a graph would have.

use std::sync::Arc;

use crate::algorithms::mcl::{Mcl, forecast};
use crate::graph::{Components, Graph};
use crate::runtime::{peak_resident_bytes, resident_bytes};

/// The peak of one process that clusters `graph` by MCL with the default settings, in bytes.
///
/// Reading is measured, not foreseen, so call this just after reading the graph.
pub(crate) fn forecast_peak(graph: &Graph, threads: usize) -> u64 {
    let components = Components::of(Arc::clone(&graph.network));
    let held = resident_bytes().unwrap_or(graph.edge_count() as u64 * 12);
    let reading = peak_resident_bytes().unwrap_or(0);
    reading.max(held + forecast(&components, &Mcl::default(), threads).likely)
}
