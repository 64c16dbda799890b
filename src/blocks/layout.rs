//! The blocks of a component that one process computes, and how its workers claim them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::checkpoint::FlowSaver;
use crate::graph::{BLOCK_COLUMNS, NodeId, Ranges, SharedUnionFind};
use crate::kernel::mcl::{MAX_SMALL_NODES, SparePages};
use crate::locks::lock;
use crate::scratch::{Scratch, ScratchFile};

/// Workers claim a component's blocks in about this many chunks, which is enough to finish together.
const CHUNKS: usize = 256;

/// A spread flow has several phases, which each end with all workers waiting for the last chunk.
const SPREAD_CHUNKS: usize = 2048;

/// A chunk is at most one part in this many of what is left of its phase, so that the last ones are short.
const LAST_CHUNKS: usize = 8;

/// The id of a node that has left a spread flow with its piece.
pub(super) const DEPARTED: NodeId = NodeId::MAX;

/// What one process holds of a component, besides its flow.
#[derive(Debug)]
pub(crate) struct Layout {
    pub ranges: Ranges,
    /// The blocks that this process computes.
    pub blocks: Range<usize>,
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
    /// The iteration that the flow starts from: 0, unless it is from a checkpoint, a quotient or another flow.
    pub first_iteration: u32,
    /// Whether the flow goes on until it is at rest; see [`MAX_SMALL_NODES`].
    pub runs_to_rest: bool,
    /// For a large flow that may split and is all in one process.
    pub spare_pages: Option<Arc<SparePages>>,
    /// The pieces of the matrix that is being computed, if the flow may split.
    pieces: Option<Arc<SharedUnionFind>>,
    /// Shared by a process's flows of one component, if it may split or is spread.
    faults: Option<Arc<Faults>>,
    /// An iteration, and the file that its blocks spill to.
    file: Mutex<(u32, Weak<ScratchFile>)>,
    /// Packed: the iteration in the high 32 bits, the index of the next unclaimed block in the low 32.
    next_block: AtomicU64,
}

impl Layout {
    /// The blocks of one process, with the fields about their nodes left empty.
    pub fn new(ranges: Ranges, process: usize) -> Self {
        Self {
            blocks: ranges.blocks_of(process),
            faults: (ranges.processes() > 1).then(|| Arc::new(Faults { is_spread: true, ..Faults::default() })),
            ranges,
            ids: Vec::new(),
            ranks: Vec::new(),
            keys: Vec::new(),
            signatures: Vec::new(),
            saver: None,
            first_iteration: 0,
            runs_to_rest: false,
            spare_pages: None,
            pieces: None,
            file: Mutex::default(),
            next_block: AtomicU64::new(0),
        }
    }

    /// Lets a flow that runs to rest split into its pieces.
    pub fn allow_splitting(&mut self) {
        self.pieces = (self.ranges.columns > MAX_SMALL_NODES).then(|| SharedUnionFind::new(self.ranges.columns).into());
        self.faults.get_or_insert_default();
        self.spare_pages = self.is_movable().then(Arc::default);
    }

    /// Frees what was kept for a next iteration, when there will be none.
    pub fn end(&self) {
        self.spare_pages.iter().for_each(|spare| spare.clear());
    }

    /// The layout of some of these nodes, which leave after `iteration`.
    pub(super) fn of_part(&self, nodes: &[u32], iteration: u32) -> Self {
        let mut part = Self::new(Ranges::whole(nodes.len()), 0);
        (part.ids, part.ranks) = nodes.iter().map(|&node| (self.ids[node as usize], self.ranks[node as usize])).unzip();
        (part.first_iteration, part.runs_to_rest, part.faults) = (iteration, true, self.faults.clone());
        part.allow_splitting();
        part
    }

    /// The same flow in other ranges, with the fields about its nodes left empty.
    pub(super) fn in_ranges(&self, ranges: Ranges, process: usize) -> Self {
        let Self { first_iteration, runs_to_rest, .. } = *self;
        let (saver, pieces, faults) = (self.saver.clone(), self.pieces.clone(), self.faults.clone());
        Self { saver, first_iteration, runs_to_rest, pieces, faults, ..Self::new(ranges, process) }
    }

    /// The same range, given whether each of its nodes now departs.
    pub(super) fn without(&self, departs: impl Iterator<Item = bool>) -> Self {
        let ids = self.ids.iter().zip(departs).map(|(&id, departs)| if departs { DEPARTED } else { id }).collect();
        Self { blocks: self.blocks.clone(), ids, ranks: self.ranks.clone(), ..self.in_ranges(self.ranges.clone(), 0) }
    }

    /// The positions of this process's columns.
    pub fn positions(&self) -> Range<u32> {
        let first_of = |block: usize| self.ranges.columns.min(block * BLOCK_COLUMNS) as u32;
        first_of(self.blocks.start)..first_of(self.blocks.end)
    }

    /// The position of each of this process's nodes that has not departed, and its index in `ids`.
    pub fn nodes(&self) -> impl Iterator<Item = (u32, usize)> {
        self.positions().zip(0..self.ids.len()).filter(|&(_, own)| self.ids[own] != DEPARTED)
    }

    /// Where the workers join the entries of the matrix after `iteration`, if they do.
    pub fn pieces_after(&self, iteration: u32) -> Option<&SharedUnionFind> {
        // The first iteration only spreads the flow.
        self.pieces.as_deref().filter(|_| iteration > self.first_iteration.max(1))
    }

    /// Whether this is the first of its component's flows to meet the iteration limit.
    pub fn is_first_unconverged(&self) -> bool {
        self.faults.as_ref().is_none_or(|faults| !faults.unconverged.swap(true, Relaxed) && !faults.is_spread)
    }

    /// Whether this is the first of its component's flows to oscillate.
    pub fn is_first_oscillating(&self) -> bool {
        self.faults.as_ref().is_none_or(|faults| !faults.oscillating.swap(true, Relaxed) && !faults.is_spread)
    }

    /// Whether any flow of a spread component has met the iteration limit in this process, and whether any oscillates.
    /// None of them counts as the first, since the processes count the component together.
    pub fn spread_faults(&self) -> [bool; 2] {
        let faults = self.faults.as_deref().map(|faults| [&faults.unconverged, &faults.oscillating]);
        faults.map_or([false; 2], |faults| faults.map(|fault| fault.load(Relaxed)))
    }

    /// The one file for the blocks of `iteration`.
    pub fn file_for(&self, iteration: u32, scratch: &Arc<Scratch>) -> Arc<ScratchFile> {
        let mut last = lock(&self.file);
        let file = last.1.upgrade().filter(|_| last.0 == iteration).unwrap_or_else(|| ScratchFile::new(scratch));
        *last = (iteration, Arc::downgrade(&file));
        file
    }

    /// Whether this is a large flow, whose blocks may go to scratch files and whose pieces may leave.
    pub fn can_spill(&self) -> bool {
        self.runs_to_rest && self.ranges.columns > MAX_SMALL_NODES
    }

    /// Whether it is also all in one process.
    pub fn is_movable(&self) -> bool {
        self.can_spill() && self.ranges.processes() == 1
    }

    /// Claims some of this process's blocks, from before `end`, for one worker to compute.
    pub fn claim_blocks(&self, iteration: u32, end: usize) -> Option<Range<usize>> {
        let (chunks, mut chunk) = (if self.ranges.processes() == 1 { CHUNKS } else { SPREAD_CHUNKS }, 0..0);
        let taken = self.next_block.fetch_update(Relaxed, Relaxed, |taken| {
            let is_begun = taken >> 32 == u64::from(iteration);
            let first = if is_begun { taken as u32 as usize } else { self.blocks.start };
            chunk =
                first..first + self.blocks.len().div_ceil(chunks).min(end.saturating_sub(first).div_ceil(LAST_CHUNKS));
            (first < end).then_some(u64::from(iteration) << 32 | chunk.end as u64)
        });
        taken.ok().map(|_| chunk)
    }
}

/// What has been counted against a component, which counts once however it splits.
#[derive(Debug, Default)]
struct Faults {
    is_spread: bool,
    unconverged: AtomicBool,
    oscillating: AtomicBool,
}
