//! What one process holds of a graph.

use std::sync::Arc;

use super::{Network, NodeId, Rows};

/// Columns are stored, sent and assigned in blocks of this many.
pub(crate) const BLOCK_COLUMNS: usize = 64;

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
/// The component's nodes have positions `0..stripes.columns`, in an order that keeps neighbours close.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slice {
    pub stripes: Stripes,
    /// The id of each owned node, by ascending position.
    pub nodes: Vec<NodeId>,
    /// As [`Network::arrival`], for each owned node.
    pub arrival: Vec<u64>,
    /// As [`Network::label_hashes`], for each owned node.
    pub label_hashes: Vec<u64>,
    /// All the arcs that leave each owned node; targets are positions, in any order.
    pub arcs: Rows,
}

/// Assigns a component's blocks of columns to processes, in stripes of neighbouring blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stripes {
    pub columns: usize,
    pub processes: usize,
}

impl Stripes {
    /// Work is uneven along the locality order, and several stripes each even it out.
    const PER_PROCESS: usize = 16;

    pub fn block_count(self) -> usize {
        self.columns.div_ceil(BLOCK_COLUMNS)
    }

    pub fn block_owner(self, block: usize) -> usize {
        let stripe_blocks = (self.block_count() / (self.processes * Self::PER_PROCESS)).max(1);
        block / stripe_blocks % self.processes
    }

    pub fn owner(self, position: u32) -> usize {
        self.block_owner(position as usize / BLOCK_COLUMNS)
    }

    /// The blocks that `process` owns, ascending.
    pub fn blocks_of(self, process: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.block_count()).filter(move |&block| self.block_owner(block) == process)
    }

    /// The positions in one block.
    pub fn columns_in(self, block: usize) -> std::ops::Range<usize> {
        block * BLOCK_COLUMNS..self.columns.min((block + 1) * BLOCK_COLUMNS)
    }
}
