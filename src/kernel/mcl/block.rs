//! Neighbouring columns in one flat array.

use std::ops::Range;

use super::entries::{PADDING, RowSlice, restore_column, store};
use super::prune::CONVERGED_CHAOS;
use super::{Column, Depth, Entries, Words};
use crate::graph::{BLOCK_COLUMNS, SharedUnionFind};

/// A block that grows in place gets this part more room than it needs, so that it seldom moves. It may keep
/// twice that, which [`Block::bytes`] does not count.
const SPARE_FRACTION: usize = 32;

/// How much of each column of a block is wanted.
pub(crate) type Depths = [Depth; BLOCK_COLUMNS];

/// Up to [`BLOCK_COLUMNS`] columns. An *outline* is a block without its words: it has only the columns' sizes.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// A bit for each column that differs from the last iteration's, or would under another inflation.
    pub moving: u64,
    /// Where each column starts in `words`. A column of no words is empty.
    pub offsets: [u32; BLOCK_COLUMNS + 1],
    /// The columns, then padding.
    pub words: Words,
}

impl Block {
    pub const EMPTY: Self = Self { moving: 0, offsets: [0; BLOCK_COLUMNS + 1], words: Words::new(Vec::new()) };

    /// A copy with only these heads of its columns.
    pub fn heads(&self, depths: &Depths) -> Self {
        self.heads_in(&self.words, depths)
    }

    /// The same for this block or outline, given its `own` words.
    pub fn heads_in(&self, own: &[u32], depths: &Depths) -> Self {
        let mut words = Vec::new();
        let offsets = self.append_heads(own, depths, &mut words);
        words.shrink_to_fit();
        Self { moving: self.moving, offsets, words: Words::new(words) }
    }

    /// A copy in which the columns whose bits are set in `taken` are those of `other`.
    pub fn with_columns_of(&self, other: &Self, taken: u64) -> Self {
        let source = |column: usize| if taken >> column & 1 == 1 { other } else { self };
        let length = (0..BLOCK_COLUMNS).map(|column| source(column).column_words(column)).sum::<usize>() + PADDING;
        let (mut words, mut offsets) = (Vec::with_capacity(length), Self::EMPTY.offsets);
        for column in 0..BLOCK_COLUMNS {
            let Self { offsets: ends, words: all, .. } = source(column);
            words.extend_from_slice(&all[ends[column] as usize..ends[column + 1] as usize]);
            offsets[column + 1] = words.len() as u32;
        }
        words.extend([0; PADDING]);
        Self { moving: other.moving & taken | self.moving & !taken, offsets, words: Words::new(words) }
    }

    /// As [`Self::with_columns_of`], in place. The caller says which columns move.
    pub fn take_columns_of(&mut self, other: &Self, taken: u64) {
        let (old, is_taken) = (self.offsets, |column: usize| taken >> column & 1 == 1);
        let span = |offsets: &[u32], column: usize| offsets[column] as usize..offsets[column + 1] as usize;
        for column in 0..BLOCK_COLUMNS {
            let length = span(if is_taken(column) { &other.offsets } else { &old }, column).len();
            self.offsets[column + 1] = self.offsets[column] + length as u32;
        }
        let (new, length, words) = (self.offsets, self.word_count(), self.words.to_mut());
        if length > words.capacity() {
            words.reserve_exact(length + length / SPARE_FRACTION - words.len());
        }
        words.resize(words.len().max(length), 0);
        // In this order, no column is overwritten before it has moved.
        let kept = (0..BLOCK_COLUMNS).filter(|&column| !is_taken(column));
        let down = kept.clone().filter(|&column| new[column] < old[column]);
        for column in down.chain(kept.rev().filter(|&column| new[column] > old[column])) {
            words.copy_within(span(&old, column), new[column] as usize);
        }
        for column in (0..BLOCK_COLUMNS).filter(|&column| is_taken(column)) {
            words[span(&new, column)].copy_from_slice(&other.words[span(&other.offsets, column)]);
        }
        words.truncate(length);
        words[length - PADDING..].fill(0);
        words.shrink_to(length + 2 * length / SPARE_FRACTION);
    }

    /// A bit for each column that has entries.
    pub fn present(&self) -> u64 {
        (0..BLOCK_COLUMNS).map(|column| u64::from(self.column_words(column) > 0) << column).sum()
    }

    /// Appends the words of a block of heads, and gives its offsets. `own` are this block's or outline's words.
    pub fn append_heads(&self, own: &[u32], depths: &Depths, words: &mut Vec<u32>) -> [u32; BLOCK_COLUMNS + 1] {
        let (first, mut offsets) = (words.len(), Self::EMPTY.offsets);
        let wanted = (0..BLOCK_COLUMNS).filter(|&column| depths[column] > 0);
        words.reserve(wanted.map(|column| self.column_words(column)).sum::<usize>() + PADDING);
        for (column, &depth) in depths.iter().enumerate() {
            if depth > 0 {
                self.column_in(own, column).append_head(depth, words);
            }
            offsets[column + 1] = (words.len() - first) as u32;
        }
        words.extend([0; PADDING]);
        offsets
    }

    /// Whether no column has entries or moves.
    pub fn is_blank(&self) -> bool {
        self.offsets[BLOCK_COLUMNS] == 0 && self.moving == 0
    }

    /// A bit for each column that has entries, and those columns in their compact form.
    pub fn compact(&self) -> (u64, Vec<u32>) {
        let mut words = Vec::with_capacity(self.words.len());
        (self.append_compact(&self.words, &mut words), words)
    }

    /// As [`Self::compact`] for this block or outline, given its `own` words. The columns are appended to `words`.
    pub fn append_compact(&self, own: &[u32], words: &mut Vec<u32>) -> u64 {
        let mut present = 0;
        for column in (0..BLOCK_COLUMNS).filter(|&column| self.column_in(own, column).len() > 0) {
            present |= 1 << column;
            self.column_in(own, column).append_compact(words);
        }
        present
    }

    /// The inverse of [`Self::compact`]. None unless the columns' headers fit their words, as a peer's may not.
    pub fn from_compact(moving: u64, present: u64, compact: &[u32]) -> Option<Self> {
        Self::from_compact_in(moving, present, compact, &mut Vec::with_capacity(compact.len() * 2 + PADDING))
    }

    /// As [`Self::from_compact`], given a buffer. Shrinking an allocation instead would cut the heap into pieces.
    pub fn from_compact_in(moving: u64, present: u64, compact: &[u32], words: &mut Vec<u32>) -> Option<Self> {
        Self::restore(present, compact, words).map(|outline| Self {
            moving,
            words: Words::new(words.clone()),
            ..outline
        })
    }

    /// Replaces `words` with those of a compact block, and gives its outline, in which no column moves.
    pub fn restore(present: u64, mut compact: &[u32], words: &mut Vec<u32>) -> Option<Self> {
        let mut offsets = Self::EMPTY.offsets;
        words.clear();
        for column in 0..BLOCK_COLUMNS {
            if present >> column & 1 == 1 {
                restore_column(&mut compact, words)?;
            }
            offsets[column + 1] = words.len().try_into().ok()?;
        }
        words.extend([0; PADDING]);
        compact.is_empty().then_some(Self { offsets, ..Self::EMPTY })
    }

    /// Puts a column in another's place, moving only the words after it.
    pub(super) fn replace(&mut self, index: usize, column: &Column) {
        let mut stored = Vec::new();
        store(column, &mut stored, &mut Vec::new());
        let words = self.words.to_mut();
        words.resize(self.offsets[BLOCK_COLUMNS] as usize + PADDING, 0);
        let (old, new) = (self.offsets[index] as usize..self.offsets[index + 1] as usize, stored.len());
        self.offsets[index + 1..].iter_mut().for_each(|offset| *offset = *offset - old.len() as u32 + new as u32);
        words.reserve_exact(new.saturating_sub(old.len()));
        words.splice(old, stored);
        self.moving |= 1 << index;
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> Entries<'_> {
        self.column_in(&self.words, column)
    }

    /// A column of this block or outline, given its words.
    #[inline(always)]
    pub fn column_in<'a>(&self, words: &'a [u32], column: usize) -> Entries<'a> {
        match words.get(self.offsets[column] as usize..) {
            Some(words) if words.len() > PADDING && self.column_words(column) > 0 => Entries::of(words),
            _ => Entries::default(),
        }
    }

    #[inline(always)]
    fn column_words(&self, column: usize) -> usize {
        (self.offsets[column + 1] - self.offsets[column]) as usize
    }

    /// The memory that a column takes where it is held.
    pub fn column_bytes(&self, column: usize) -> usize {
        self.column_words(column) * size_of::<u32>()
    }

    /// The number of words, with the padding, that the block has where it is whole.
    pub fn word_count(&self) -> usize {
        self.offsets[BLOCK_COLUMNS] as usize + PADDING
    }

    /// The memory that this block takes here.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.words)
    }

    /// Joins each of the block's `nodes` with those that it flows to.
    pub fn join_entries(&self, nodes: Range<u32>, pieces: &SharedUnionFind) {
        for (column, node) in nodes.enumerate() {
            let entries = self.column(column);
            match entries.first_rows(entries.len()) {
                RowSlice::Narrow(rows) => pieces.join(node, rows.iter().map(|&row| row.into())),
                RowSlice::Wide(rows) => pieces.join(node, rows.iter().copied()),
            }
        }
    }

    pub fn outline(&self) -> Self {
        Self { moving: self.moving, offsets: self.offsets, ..Self::EMPTY }
    }
}

/// Makes blocks, column by column, in a buffer that it keeps.
#[derive(Debug)]
pub(crate) struct BlockBuilder {
    moving: u64,
    offsets: [u32; BLOCK_COLUMNS + 1],
    words: Vec<u32>,
    columns: usize,
    ranks: Vec<u32>,
    /// Whether a column that has converged counts as at rest.
    pub(super) is_lenient: bool,
}

impl Default for BlockBuilder {
    fn default() -> Self {
        Self {
            moving: 0,
            offsets: Block::EMPTY.offsets,
            words: Vec::new(),
            columns: 0,
            ranks: Vec::new(),
            is_lenient: false,
        }
    }
}

impl BlockBuilder {
    /// Appends a computed column. `before` is the same column one iteration earlier.
    pub fn push(&mut self, column: &Column, before: Entries<'_>) {
        let first = self.words.len();
        store(column, &mut self.words, &mut self.ranks);
        let at_rest = column.chaos == 0.0 && (self.words[first..] == *before.stored() || is_reordered(column, before));
        self.moving |= u64::from(!(at_rest || self.is_lenient && column.chaos < CONVERGED_CHAOS)) << self.columns;
        self.close_column();
    }

    /// Appends a column of which it is known whether it moves.
    pub(super) fn push_known(&mut self, column: &Column, is_moving: bool) {
        store(column, &mut self.words, &mut self.ranks);
        self.moving |= u64::from(is_moving) << self.columns;
        self.close_column();
    }

    /// Appends a stored column as it is.
    pub fn copy(&mut self, entries: Entries<'_>) {
        self.words.extend_from_slice(entries.stored());
        self.close_column();
    }

    /// Appends a stored column with each row replaced by its entry in `numbers`.
    pub fn copy_renumbered(&mut self, entries: Entries<'_>, numbers: &[u32], is_moving: bool) {
        entries.append_renumbered(numbers, &mut self.words, &mut self.ranks);
        self.moving |= u64::from(is_moving) << self.columns;
        self.close_column();
    }

    /// Appends one of the block's earlier columns again.
    pub(super) fn repeat(&mut self, column: usize) {
        let Self { moving, offsets, words, columns, .. } = self;
        words.extend_from_within(offsets[column] as usize..offsets[column + 1] as usize);
        *moving |= (*moving >> column & 1) << *columns;
        self.close_column();
    }

    fn close_column(&mut self) {
        self.columns += 1;
        self.offsets[self.columns] = self.words.len().try_into().expect("a block is under 16 GiB");
    }

    /// The number of columns so far.
    pub fn len(&self) -> usize {
        self.columns
    }

    pub fn finish(&mut self) -> Block {
        let end = self.offsets[self.columns];
        self.offsets[self.columns..].fill(end);
        self.words.extend([0; PADDING]);
        let block = Block { moving: self.moving, offsets: self.offsets, words: Words::new(self.words.clone()) };
        self.words.clear();
        (self.moving, self.columns) = (0, 0);
        block
    }
}

/// Whether a column has the entries of `before` in another order, which depends on how it was summed.
fn is_reordered(column: &Column, before: Entries<'_>) -> bool {
    let sorted = |entries: &mut dyn Iterator<Item = (u32, f32)>| {
        let mut entries = Vec::from_iter(entries.map(|(row, value)| u64::from(row) << 32 | u64::from(value.to_bits())));
        entries.sort_unstable();
        entries
    };
    column.len > 1
        && column.len == before.len()
        && column.peak == before.peak
        && sorted(&mut column.iter()) == sorted(&mut before.iter())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its words are no columns, which copying does not notice.
    fn any_block(random: &mut fastrand::Rng) -> Block {
        let (mut block, most) = (Block { moving: random.u64(..), ..Block::EMPTY }, random.u32(..40));
        (0..BLOCK_COLUMNS).for_each(|each| block.offsets[each + 1] = block.offsets[each] + random.u32(..=most));
        if block.offsets[BLOCK_COLUMNS] > 0 {
            let words = (0..block.offsets[BLOCK_COLUMNS]).map(|_| random.u32(..));
            block.words = Words::new(words.chain([0; PADDING]).collect());
        }
        block
    }

    #[test]
    fn columns_that_are_taken_in_place_give_the_block_that_a_copy_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut block = Block::EMPTY;
        for _ in 0..2000 {
            let taken = (0..random.u8(..6)).fold(u64::MAX, |bits, _| bits & random.u64(..));
            let other = any_block(&mut random);
            let copy = block.with_columns_of(&other, taken);
            block.take_columns_of(&other, taken);
            assert_eq!((block.offsets, &*block.words), (copy.offsets, &*copy.words));
        }
    }
}
