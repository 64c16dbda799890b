//! A graph with its labels.

use std::sync::Arc;

use super::{Labels, Network};

/// A weighted, undirected graph whose nodes are named by labels.
///
/// Clones share their data.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(crate) labels: Arc<Labels>,
    pub(crate) network: Arc<Network>,
}

impl Graph {
    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.labels.len()
    }

    /// The number of distinct edges.
    pub fn edge_count(&self) -> usize {
        self.network.edge_count()
    }
}
