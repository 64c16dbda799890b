//! The blocks of a component that one process computes, and how its workers claim them.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::checkpoint::FlowSaver;
use crate::graph::{NodeId, SharedUnionFind, Stripes};
use crate::kernel::mcl::MAX_SMALL_NODES;
use crate::runtime::lock;
use crate::scratch::{Scratch, ScratchFile};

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
    /// The iteration that the flow starts from: 0, unless it was read from a checkpoint or has left another flow.
    pub first_iteration: u32,
    /// Whether the flow goes on until it is at rest; see [`MAX_SMALL_NODES`].
    pub runs_to_rest: bool,
    /// The pieces of the matrix that is being computed, if the flow may split.
    pieces: Option<SharedUnionFind>,
    /// Shared by the flows of one component, if it may split.
    faults: Option<Arc<Faults>>,
    /// An iteration, and the file that its blocks spill to.
    file: Mutex<(u32, Weak<ScratchFile>)>,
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
            first_iteration: 0,
            runs_to_rest: false,
            pieces: None,
            faults: None,
            file: Mutex::default(),
            next_block: AtomicU64::new(0),
        }
    }

    /// Lets a flow that runs to rest split into its pieces.
    pub fn allow_splitting(&mut self) {
        self.pieces = (self.stripes.columns > MAX_SMALL_NODES).then(|| SharedUnionFind::new(self.stripes.columns));
        self.faults.get_or_insert_default();
    }

    /// The layout of some of these nodes, which leave after `iteration`.
    pub(super) fn of_part(&self, nodes: &[u32], iteration: u32) -> Self {
        let mut part = Self::new(Stripes { columns: nodes.len(), processes: 1 }, 0);
        (part.ids, part.ranks) = nodes.iter().map(|&node| (self.ids[node as usize], self.ranks[node as usize])).unzip();
        (part.first_iteration, part.runs_to_rest, part.faults) = (iteration, true, self.faults.clone());
        part.allow_splitting();
        part
    }

    /// Where the workers join the entries of the matrix after `iteration`, if they do.
    pub fn pieces_after(&self, iteration: u32) -> Option<&SharedUnionFind> {
        // The first iteration only spreads the flow.
        self.pieces.as_ref().filter(|_| iteration > self.first_iteration.max(1))
    }

    /// Whether this is the first of its component's flows to meet the iteration limit.
    pub fn is_first_unconverged(&self) -> bool {
        self.faults.as_ref().is_none_or(|faults| !faults.unconverged.swap(true, Relaxed))
    }

    /// Whether this is the first of its component's flows to oscillate.
    pub fn is_first_oscillating(&self) -> bool {
        self.faults.as_ref().is_none_or(|faults| !faults.oscillating.swap(true, Relaxed))
    }

    /// The one file for the blocks of `iteration`.
    pub fn file_for(&self, iteration: u32, scratch: &Arc<Scratch>) -> Arc<ScratchFile> {
        let mut last = lock(&self.file);
        let file = last.1.upgrade().filter(|_| last.0 == iteration).unwrap_or_else(|| ScratchFile::new(scratch));
        *last = (iteration, Arc::downgrade(&file));
        file
    }

    /// Whether this is a large flow in one process, whose blocks may go to scratch files and whose pieces may leave.
    /// A history keeps its blocks together in memory.
    pub fn is_movable(&self) -> bool {
        self.runs_to_rest
            && self.stripes.columns > MAX_SMALL_NODES
            && self.stripes.processes == 1
            && self.keys.is_empty()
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

/// What has been counted against a component, which counts once however it splits.
#[derive(Debug, Default)]
struct Faults {
    unconverged: AtomicBool,
    oscillating: AtomicBool,
}
