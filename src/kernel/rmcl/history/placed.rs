//! A level as it now is, in the columns of a history.

use crate::kernel::rmcl::CoarseGraph;

/// Stands for the node of a column that is no longer used, and for the parent of a new one.
pub(super) const NONE: u32 = u32::MAX;

pub(super) struct Placed<'a> {
    pub graph: &'a CoarseGraph,
    /// The column of each node, and the node of each column.
    pub columns: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The columns whose arcs differ, or whose node has gone.
    pub changed: Vec<u32>,
}

impl Placed<'_> {
    /// A column's node, unless it has gone.
    pub fn node(&self, column: u32) -> Option<u32> {
        Some(self.nodes[column as usize]).filter(|&node| node != NONE)
    }

    /// The columns next to a node, with their transformed weights.
    pub fn arcs(&self, node: u32) -> impl Iterator<Item = (u32, f64)> {
        self.graph.transformed_arcs(node as usize).map(|(other, weight)| (self.columns[other as usize], weight))
    }
}
