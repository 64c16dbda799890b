//! What one process holds of a graph.

use std::sync::{Arc, Mutex, MutexGuard};

use super::{Network, NodeId, Ranges, Rows};
use crate::locks::lock;

/// One process's part of a graph. With a single process, `whole` is all of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Share {
    /// The components that this process holds entirely.
    pub whole: Arc<Network>,
    /// This process's slice of each component that is spread over all processes.
    /// Every process lists the same components in the same order.
    pub spread: Vec<Arc<Slice>>,
}

impl From<Arc<Network>> for Share {
    fn from(whole: Arc<Network>) -> Self {
        Self { whole, spread: Vec::new() }
    }
}

/// The nodes that one process owns of a component spread over all processes.
///
/// The component's nodes have positions `0..ranges.columns`, in an order that keeps neighbours close.
#[derive(Debug)]
pub(crate) struct Slice {
    pub ranges: Ranges,
    /// The id of each owned node, by ascending position.
    pub nodes: Vec<NodeId>,
    /// As [`Network::arrival`], for each owned node.
    pub arrival: Vec<u64>,
    /// As [`Network::label_hashes`], for each owned node.
    pub label_hashes: Vec<u64>,
    pub arcs: Mutex<Rows>,
}

impl Slice {
    /// All the arcs that leave each owned node; targets are positions, in any order.
    /// The algorithm takes them when it starts, so that their memory serves its work.
    pub fn arcs(&self) -> MutexGuard<'_, Rows> {
        lock(&self.arcs)
    }
}
