//! Arithmetic for regularised MCL, in which a node's next flow is a mean of its neighbours' flows.
//!
//! Nodes are numbered in label order at every level, and one thread walks each adjacency list in that
//! list's own order. Sums over a flow column, whose order is not fixed, are of integers.
//!
//! A flow matrix has a column for each node of its level, in an [`Order`] that suits the cache. Its rows
//! are always the numbers of the coarsest level's nodes: they only name the clusters.

mod balance;
mod coarsen;
mod matrices;
mod order;
mod random;
mod thin;
mod transition;

pub(crate) use balance::{Balance, masses};
pub(crate) use coarsen::{CoarseGraph, Coarsening, Scheme};
pub(crate) use matrices::{clusters, memberships, project};
pub(crate) use order::Order;
pub(crate) use thin::RelativePruning;
pub(crate) use transition::{Transition, WeightBuffers};

#[cfg(test)]
pub(crate) use random::RandomKey;

/// No column of flow has more entries, so that a hub costs its neighbours a bounded amount.
const MAX_ENTRIES: usize = 256;
