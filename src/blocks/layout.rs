//! The blocks of a component that one process computes, and how its workers claim them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::checkpoint::FlowSaver;
use crate::graph::{NodeId, Stripes};

/// Workers claim a component's blocks in about this many chunks, which is enough to finish together.
const CHUNKS: usize = 256;

/// What one process holds of a component, besides its flow.
#[derive(Debug)]
pub(crate) struct Layout {
    pub stripes: Stripes,
    /// The blocks that this process computes, ascending.
    pub blocks: Vec<usize>,
    /// The node of each of their columns.
    pub ids: Vec<NodeId>,
    /// The rank of each of those nodes in a tie.
    pub ranks: Vec<u64>,
    /// Their stable keys, if the flow is to be kept as a history; otherwise empty.
    pub keys: Vec<u64>,
    /// The signatures of their arcs, likewise.
    pub signatures: Vec<u64>,
    /// Where the flow is saved, if it is.
    pub saver: Option<FlowSaver>,
    /// The iteration that the flow starts from: 0, unless it was read from a checkpoint.
    pub resumed_at: u32,
    /// Packed: the iteration in the high 32 bits, the index of the next unclaimed block in the low 32.
    next_block: AtomicU64,
}

impl Layout {
    /// The blocks of one process, with the fields about their nodes left empty.
    pub fn new(stripes: Stripes, process: usize) -> Self {
        Self {
            stripes,
            blocks: stripes.blocks_of(process).collect(),
            ids: Vec::new(),
            ranks: Vec::new(),
            keys: Vec::new(),
            signatures: Vec::new(),
            saver: None,
            resumed_at: 0,
            next_block: AtomicU64::new(0),
        }
    }

    /// Claims some of this process's blocks, from before index `end`, for one worker to compute.
    pub fn claim_blocks(&self, iteration: u32, end: usize) -> Option<&[usize]> {
        let mut chunk = 0..0;
        let taken = self.next_block.fetch_update(Relaxed, Relaxed, |taken| {
            let first = if taken >> 32 == u64::from(iteration) { taken as u32 as usize } else { 0 };
            chunk = first..end.min(first + self.blocks.len().div_ceil(CHUNKS));
            (first < end).then_some(u64::from(iteration) << 32 | chunk.end as u64)
        });
        taken.ok().map(|_| &self.blocks[chunk])
    }
}
