//! Cuts an iteration over a stored matrix into phases that fit in memory, and notes the heads that each needs.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use super::stored::{BlockReader, StoredBlocks, bytes_of};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Threads};
use crate::kernel::mcl::{Depth, Depths, Matrix, Precision, Summary};

/// Marks a column whose segment the phase reads whole.
const OWN: Depth = Depth::MAX;

/// The heads of a whole streamed phase are read at least once for each block, however few of them that needs.
const STREAMED_BLOCKS_PER_THREAD: usize = 4;

/// Some blocks, and what computing them reads.
pub(super) struct PhasePlan {
    /// The phase computes the blocks before this one that no earlier phase did.
    pub end: usize,
    /// The segments that it reads whole.
    pub segments: Range<usize>,
    /// At least the memory that those and the heads take.
    pub need: usize,
    /// Whether the heads stay on disk, as they do not fit.
    pub is_streamed: bool,
    /// For each block, a bit for each column whose head it needs, and where their depths begin.
    masks: Vec<(u64, u32)>,
    depths: Vec<Depth>,
}

impl PhasePlan {
    /// A phase that reads all the segments.
    pub fn whole(end: usize, stored: &StoredBlocks) -> Self {
        let (segments, need) = (0..stored.segments().len(), bytes_of(stored.segments()));
        Self { end, segments, need, is_streamed: false, masks: Vec::new(), depths: Vec::new() }
    }

    /// Frees the list of heads, once they are written.
    pub fn without_heads(self) -> Self {
        Self { masks: Vec::new(), depths: Vec::new(), ..self }
    }

    pub fn needs_heads(&self) -> bool {
        !self.depths.is_empty()
    }

    /// The memory that this plan takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.masks[..]) + self.depths.len()
    }

    /// What the phase needs of a block, if anything.
    pub fn depths(&self, block: usize) -> Option<Depths> {
        let &(mask, first) = self.masks.get(block).filter(|(mask, _)| *mask != 0)?;
        let mut depths = self.depths[first as usize..].iter();
        Some(std::array::from_fn(
            |column| if mask >> column & 1 == 1 { depths.next().copied().unwrap_or(0) } else { 0 },
        ))
    }
}

/// Plans the phases of one iteration, in order. Every block that is computed or read must be stored.
pub(super) struct Survey<'a> {
    matrix: &'a Matrix,
    stored: &'a StoredBlocks,
    precision: Precision,
    /// The block after the last that is computed.
    end: usize,
    /// The summaries of each block's columns.
    summaries: Vec<&'a [Summary]>,
    /// How much of each column the phase in hand needs.
    depths: Vec<AtomicU8>,
    /// At least the memory that it will take.
    bytes: AtomicUsize,
    /// The segments that the last phase took.
    last_segments: usize,
}

impl<'a> Survey<'a> {
    pub fn new(matrix: &'a Matrix, stored: &'a StoredBlocks, end: usize, precision: Precision) -> Self {
        let summaries = (0..matrix.blocks.len()).map(|block| stored.summaries(block).unwrap_or_default()).collect();
        let depths = (0..matrix.blocks.len() * BLOCK_COLUMNS).map(|_| AtomicU8::new(0)).collect();
        Self { matrix, stored, precision, end, summaries, depths, bytes: AtomicUsize::new(0), last_segments: 0 }
    }

    /// The phase that begins at block `first`. It aims at `room` bytes, and is streamed if that block alone needs
    /// over `most`.
    pub fn next_phase(&mut self, first: usize, [room, most]: [usize; 2], threads: &Threads) -> Result<PhasePlan> {
        // Streaming keeps the block's own segment in memory, so it saves little unless the heads are larger.
        let most = most.max(2 * self.stored.segments()[self.stored.segment_of(first)].bytes);
        let (mut blocks, mut cut) = (first..self.end, 1);
        loop {
            let plan = self.take_blocks(blocks.clone(), room / 16 * 15, threads)?;
            if plan.need <= most {
                return Ok(plan);
            } else if blocks.len() == 1 {
                // Later blocks join it while they add few heads, so that those are written once for several.
                let shared = self.take_blocks(self.streamable(first, room, threads), 2 * plan.need, threads)?;
                return Ok(PhasePlan { is_streamed: true, ..shared });
            }
            // A block's need is known only once it is taken, so the last ones can go far past the aim.
            (blocks.end, cut) = (plan.end.saturating_sub(cut).max(first + 1), 4 * cut);
        }
    }

    /// The most blocks that a streamed phase may have. They leave most of the `room` for sums.
    fn streamable(&self, first: usize, room: usize, threads: &Threads) -> Range<usize> {
        let mut bytes = 0;
        let fitting = (first..self.end).take(STREAMED_BLOCKS_PER_THREAD * threads.count()).take_while(|&block| {
            bytes += self.matrix.blocks[block].word_count() * size_of::<u32>();
            bytes <= room / 4
        });
        first..first + fitting.count().max(1)
    }

    /// Takes `blocks` until they need `limit` bytes, and at least one.
    fn take_blocks(&mut self, blocks: Range<usize>, limit: usize, threads: &Threads) -> Result<PhasePlan> {
        let (first, first_segment) = (blocks.start, self.stored.segment_of(blocks.start));
        let segments = &self.stored.segments()[..=self.stored.segment_of(blocks.end - 1)];
        let (end, claimed) = (AtomicUsize::new(blocks.end), AtomicUsize::new(first_segment));
        // What a thread has begun when the phase is full takes room for nothing, so short phases get few threads.
        let (most_threads, started) = ((self.last_segments / 8).max(2), AtomicUsize::new(0));
        threads.share_out(segments.len() - first_segment, &|unclaimed| {
            if started.fetch_add(1, Relaxed) >= most_threads {
                return Ok(());
            }
            let mut reader = self.stored.reader(self.matrix);
            while let Some(index) = unclaimed.claim().map(|index| first_segment + index) {
                let segment = &segments[index];
                // Threads stop wherever they are, and the phase ends at the first block that one of them left.
                for block in segment.blocks.start.max(first)..segment.blocks.end.min(blocks.end) {
                    let is_new = block == segment.blocks.start || block == first;
                    let coming = if is_new { segment.bytes } else { 0 };
                    if block > first && self.bytes.load(Relaxed) + coming > limit {
                        end.fetch_min(block, Relaxed);
                        return Ok(());
                    }
                    if is_new {
                        self.bytes.fetch_add(coming, Relaxed);
                        self.own(segment.blocks.clone());
                        claimed.fetch_max(index + 1, Relaxed);
                    }
                    self.note_sources(block, &mut reader)?;
                }
            }
            Ok(())
        })?;
        Ok(self.take_plan(end.into_inner(), first_segment..claimed.into_inner()))
    }

    /// Counts out the heads of columns that turn out to be read whole.
    fn own(&self, blocks: Range<usize>) {
        let nodes = blocks.flat_map(|block| self.matrix.nodes_in(block));
        let spared = nodes.map(|node| self.head_bytes(node, self.depths[node as usize].swap(OWN, Relaxed))).sum();
        self.bytes.fetch_sub(spared, Relaxed);
    }

    fn note_sources(&self, block: usize, reader: &mut BlockReader<'_>) -> Result<()> {
        let (outline, words) = (&self.matrix.blocks[block], reader.words(block)?);
        for (index, node) in self.matrix.nodes_in(block).enumerate() {
            let column = outline.column_in(words, index);
            if !(self.matrix.is_moving(node) || column.rows().any(|source| self.matrix.is_moving(source))) {
                continue;
            }
            let mut bytes = 0;
            self.precision.for_each_source(
                column,
                |source| self.summary(source).peak,
                |source, depth| {
                    let needed = &self.depths[source as usize];
                    if needed.load(Relaxed) < depth {
                        let before = needed.fetch_max(depth, Relaxed);
                        if before < depth {
                            bytes += self.head_bytes(source, depth) - self.head_bytes(source, before);
                        }
                    }
                },
            );
            // Counted column by column: other threads take a noted head as paid for, and go on while there is room.
            if bytes > 0 {
                self.bytes.fetch_add(bytes, Relaxed);
            }
        }
        Ok(())
    }

    #[inline]
    fn summary(&self, node: u32) -> &Summary {
        &self.summaries[node as usize / BLOCK_COLUMNS][node as usize % BLOCK_COLUMNS]
    }

    fn head_bytes(&self, node: u32, depth: Depth) -> usize {
        self.summary(node).head_bytes(depth, self.matrix.column_bytes(node))
    }

    fn take_plan(&mut self, end: usize, segments: Range<usize>) -> PhasePlan {
        self.last_segments = segments.len();
        let all = self.stored.segments();
        let whole = all[segments.start].blocks.start..all[segments.end - 1].blocks.end;
        let (need, masks) = (std::mem::take(self.bytes.get_mut()), Vec::with_capacity(self.matrix.blocks.len()));
        let mut plan = PhasePlan { end, segments, need, is_streamed: false, masks, depths: Vec::new() };
        for (block, depths) in self.depths.chunks_mut(BLOCK_COLUMNS).enumerate() {
            let (mut mask, first) = (0, plan.depths.len() as u32);
            for (column, depth) in depths.iter_mut().map(|depth| std::mem::take(depth.get_mut())).enumerate() {
                if depth > 0 && !whole.contains(&block) {
                    mask |= 1 << column;
                    plan.depths.push(depth);
                }
            }
            plan.masks.push((mask, first));
        }
        plan.depths.shrink_to_fit();
        plan
    }
}
