//! Notes which heads of remote columns some of a process's blocks are computed from.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use super::outlines::Outlines;
use crate::blocks::heads::BYTES_PER_BLOCK;
use crate::blocks::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Threads};
use crate::kernel::mcl::{Depth, Depths, Matrix, Precision};

/// What some blocks need of one remote block.
pub(super) struct Need {
    pub block: usize,
    pub depths: Depths,
    /// The first and the last block that need any of it.
    pub users: [usize; 2],
}

/// What some blocks need.
pub(super) struct Surveyed {
    /// The block after their last.
    pub end: usize,
    /// By ascending block.
    pub needs: Vec<Need>,
    /// The memory that whole columns would take.
    pub whole_bytes: usize,
}

/// The needs that several threads find.
pub(super) struct Needs<'a> {
    outlines: &'a Outlines,
    own: Range<u32>,
    depths: Vec<AtomicU8>,
    users: Vec<[AtomicUsize; 2]>,
}

/// One thread's notes for one block.
pub(super) struct Notes<'a> {
    needs: &'a Needs<'a>,
    block: usize,
    /// At least the memory that they add.
    bytes: usize,
}

impl<'a> Needs<'a> {
    /// For a matrix of `block_count` blocks, of which this process has the `own` columns.
    pub fn new(outlines: &'a Outlines, own: Range<u32>, block_count: usize) -> Self {
        // Nothing can be added to the needs of own columns. Testing each source for that would often be mispredicted.
        let is_own = |column: usize| own.contains(&(column as u32));
        let depth = |column: usize| AtomicU8::new(if is_own(column) { Depth::MAX } else { 0 });
        let users = |block: usize| if is_own(block * BLOCK_COLUMNS) { [0, usize::MAX] } else { [usize::MAX, 0] };
        let depths = (0..block_count * BLOCK_COLUMNS).map(depth).collect();
        let users = (0..block_count).map(|block| users(block).map(AtomicUsize::new)).collect();
        Self { outlines, own, depths, users }
    }

    /// Takes `blocks` in order until their sources, if whole, would take `limit` bytes, and at least one.
    pub fn survey(
        self,
        blocks: Range<usize>,
        limit: usize,
        threads: &Threads,
        note: &(dyn Fn(usize, &mut Notes<'_>) + Sync),
    ) -> Result<Surveyed> {
        let (end, bytes) = (AtomicUsize::new(blocks.start), AtomicUsize::new(0));
        threads.share_out(blocks.len(), &|unclaimed| {
            while let Some(index) = (bytes.load(Relaxed) <= limit).then(|| unclaimed.claim()).flatten() {
                let mut notes = Notes { needs: &self, block: blocks.start + index, bytes: 0 };
                note(notes.block, &mut notes);
                bytes.fetch_add(notes.bytes, Relaxed);
                end.fetch_max(notes.block + 1, Relaxed);
            }
            Ok(())
        })?;
        Ok(Surveyed { end: end.into_inner(), needs: self.into_list(), whole_bytes: bytes.into_inner() })
    }

    /// All that squaring needs for the `stored` blocks of `matrix`.
    pub fn of_stored(
        self,
        (matrix, stored): (&Matrix, &StoredBlocks),
        precision: Precision,
        threads: &Threads,
    ) -> Result<Vec<Need>> {
        let segments = stored.segments();
        threads.share_out(segments.len(), &|unclaimed| {
            let mut reader = stored.reader(matrix);
            for block in std::iter::from_fn(|| unclaimed.claim()).flat_map(|each| segments[each].blocks.clone()) {
                Notes { needs: &self, block, bytes: 0 }.need_for_square(matrix, reader.words(block)?, precision);
            }
            Ok(())
        })?;
        Ok(self.into_list())
    }

    fn into_list(self) -> Vec<Need> {
        let by_block = self.users.into_iter().zip(self.depths.chunks(BLOCK_COLUMNS)).enumerate();
        let needs = by_block.filter_map(|(block, (users, depths))| {
            let users = users.map(AtomicUsize::into_inner);
            let depths = || std::array::from_fn(|column| depths[column].load(Relaxed));
            (!users.contains(&usize::MAX)).then(|| Need { block, depths: depths(), users })
        });
        needs.collect()
    }
}

impl Notes<'_> {
    #[inline]
    pub fn need(&mut self, source: u32, depth: Depth) {
        let Needs { outlines, depths, users, .. } = self.needs;
        let (needed, [first, last]) = (&depths[source as usize], &users[source as usize / BLOCK_COLUMNS]);
        if needed.load(Relaxed) < depth && needed.fetch_max(depth, Relaxed) == 0 {
            self.bytes += outlines.bytes(source);
        }
        if first.load(Relaxed) > self.block && first.fetch_min(self.block, Relaxed) == usize::MAX {
            self.bytes += BYTES_PER_BLOCK;
        }
        if last.load(Relaxed) < self.block {
            last.fetch_max(self.block, Relaxed);
        }
    }

    /// Notes what squaring `matrix` reads for the block's columns, but for those that stay at rest. `words` are the
    /// block's.
    pub fn need_for_square(&mut self, matrix: &Matrix, words: &[u32], precision: Precision) {
        let Needs { outlines, own, .. } = self.needs;
        for node in matrix.nodes_in(self.block) {
            let column = matrix.blocks[self.block].column_in(words, node as usize % BLOCK_COLUMNS);
            let is_unsettled = || outlines.is_moving(node) || column.rows().any(|source| outlines.is_moving(source));
            if column.has_row_outside(own) && is_unsettled() {
                precision.for_each_source(
                    column,
                    |source| outlines.peak(source),
                    |source, depth| self.need(source, depth),
                );
            }
        }
    }
}
