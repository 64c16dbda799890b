//! A graph without its labels.

use super::{NodeId, Rows};

/// Some or all of a graph's nodes, numbered from 0 in label order, and the edges between them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Network {
    /// Each node's id in the whole graph, ascending within each component.
    pub nodes: Vec<NodeId>,
    /// Distinct numbers that order the nodes by their first appearance in the input.
    pub arrival: Vec<u64>,
    /// Each node's [`label_hash`](super::label_hash), for a randomised algorithm; otherwise empty.
    pub label_hashes: Vec<u64>,
    /// Each edge once, in the row of its lower end, targets ascending, with no loops.
    pub edges: Rows,
    /// Set for mcl's native matrices: `edges` then holds each node's outgoing arcs, loops too.
    pub directed: bool,
}

impl Network {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }
}
