//! Arithmetic for regularised MCL, in which a node's next flow is a mean of its neighbours' flows.
//!
//! Nodes are numbered in label order at every level, and one thread walks each adjacency list in that
//! list's own order. Sums over a flow column, whose order is not fixed, are of integers.
//!
//! A flow matrix has a column for each node of its level, in an [`Order`] that suits the cache. Its rows
//! are always the numbers of the coarsest level's nodes: they only name the clusters.

mod balance;
mod coarsen;
mod connect;
mod history;
mod matrices;
mod order;
mod rules;
mod thin;
mod transition;

pub(crate) use balance::{Balance, masses};
pub(crate) use coarsen::CoarseGraph;
pub(crate) use connect::{Parts, connected, links};
pub(crate) use history::{History, Sketch};
pub(crate) use matrices::{clusters, project, strongest_rows};
pub(crate) use order::Order;
pub use rules::RmclRules;
pub(crate) use rules::{Scheme, Settings};
pub(crate) use thin::RelativePruning;
pub(crate) use transition::{Transition, WeightBuffers};

/// Iterations on each coarse level.
pub(crate) const COARSE_ITERATIONS: u32 = 4;

/// No column of flow has more entries, under any rules.
const MAX_ENTRIES: usize = 256;
