//! A graph without its labels.

use std::sync::Arc;

use super::{NodeId, Rows, StoredEdges};
use crate::error::Result;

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
    /// The edges, if they did not fit in memory; `edges` then has no rows. Only a reader that is given a scratch
    /// folder sets it.
    pub stored: Option<Arc<StoredEdges>>,
    /// Set for mcl's native matrices: `edges` then holds each node's outgoing arcs, loops too.
    pub directed: bool,
}

impl Network {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn edge_count(&self) -> usize {
        self.stored.as_ref().map_or(self.edges.entry_count(), |stored| stored.len())
    }

    /// The largest weight, or 0.
    pub fn heaviest(&self) -> Result<f64> {
        let Some(stored) = &self.stored else { return Ok(self.edges.heaviest()) };
        let mut heaviest = 0.0;
        stored.for_each_in_order(&mut |_, _, weight| heaviest = weight.max(heaviest)).map(|()| heaviest)
    }

    /// Gives `take` every edge, row by row, wherever they are kept.
    pub fn for_each_edge(&self, mut take: impl FnMut(u32, u32, f64)) -> Result<()> {
        match &self.stored {
            Some(stored) => stored.for_each_in_order(&mut take)?,
            None => self.edges.entries().for_each(|(a, b, weight)| take(a, b, weight)),
        }
        Ok(())
    }
}
