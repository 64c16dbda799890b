//! Neighbouring columns in one flat array.
//!
//! A column is stored as its largest value, its rows, then its values. A long column is ordered by
//! falling magnitude and says where each magnitude ends, so that expansion never reads the entries
//! whose products round to nothing.

use bytemuck::{cast_slice, cast_slice_mut};

use super::Column;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::simd::LANES;

/// A column with more entries than this is ordered by magnitude.
const UNORDERED_ENTRIES: usize = 32;

/// Values from 2^-m up to twice that have magnitude m, and all smaller ones have the last.
const MAGNITUDES: usize = 28;

/// The end of a magnitude is a byte that counts runs of this many entries. Its largest value means all.
const RUN: usize = LANES;

const ENDS_WORDS: usize = MAGNITUDES / size_of::<u32>();

/// A column's entries, borrowed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entries<'a> {
    /// The largest value.
    pub peak: f32,
    pub rows: &'a [u32],
    pub values: &'a [f32],
    /// Where each magnitude ends; empty if the entries are not ordered.
    pub(super) ends: &'a [u8],
}

impl<'a> Entries<'a> {
    #[inline(always)]
    pub(super) fn of(stored: &'a [u32]) -> Self {
        let Some((&peak, rest)) = stored.split_first() else { return Self::default() };
        let (ends, rest) = rest.split_at(if rest.len() > 2 * UNORDERED_ENTRIES { ENDS_WORDS } else { 0 });
        let (rows, values) = rest.split_at(rest.len() / 2);
        Self { peak: f32::from_bits(peak), rows, values: cast_slice(&values[..rows.len()]), ends: cast_slice(ends) }
    }

    /// How many entries, from the first, can have a product with `weight` that does not round to zero.
    #[inline(always)]
    pub(super) fn reach(&self, weight: f32) -> usize {
        // A weight under 2^(e + 1) times a value of magnitude e + 3 or more is under a half.
        let last_needed = (weight.to_bits() >> 23).saturating_sub(127 - 2);
        match self.ends.get(last_needed as usize) {
            Some(&end) if end != u8::MAX => self.rows.len().min(usize::from(end) * RUN),
            _ => self.rows.len(),
        }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone {
        self.rows.iter().copied().zip(self.values.iter().copied())
    }
}

/// Up to [`BLOCK_COLUMNS`] columns. Without its words it is an outline: it knows the columns' lengths only.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Block {
    /// A bit for each column that differs from the last iteration's, or would under another inflation.
    pub moving: u64,
    /// Where each column starts in `words`. A column of no words is empty.
    pub offsets: [u32; BLOCK_COLUMNS + 1],
    pub words: Vec<u32>,
}

impl Block {
    pub const EMPTY: Self = Self { moving: 0, offsets: [0; BLOCK_COLUMNS + 1], words: Vec::new() };

    #[inline(always)]
    pub fn column(&self, column: usize) -> Entries<'_> {
        Entries::of(self.stored(column))
    }

    #[inline(always)]
    pub fn stored(&self, column: usize) -> &[u32] {
        self.words.get(self.offsets[column] as usize..self.offsets[column + 1] as usize).unwrap_or_default()
    }

    /// The memory that a column takes where it is held.
    pub fn column_bytes(&self, column: usize) -> usize {
        (self.offsets[column + 1] - self.offsets[column]) as usize * size_of::<u32>()
    }

    /// The memory that this block takes here.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.words.as_slice())
    }

    pub fn outline(&self) -> Self {
        Self { moving: self.moving, offsets: self.offsets, words: Vec::new() }
    }
}

/// Makes blocks, column by column, in a buffer that it keeps.
#[derive(Debug)]
pub(crate) struct BlockBuilder {
    block: Block,
    columns: usize,
}

impl Default for BlockBuilder {
    fn default() -> Self {
        Self { block: Block::EMPTY, columns: 0 }
    }
}

impl BlockBuilder {
    /// Appends a computed column. `before` is the same column one iteration earlier.
    pub fn push(&mut self, column: &Column, before: Entries<'_>) {
        let entries = column.entries();
        let at_rest = column.chaos == 0.0 && entries.rows == before.rows && entries.values == before.values;
        self.block.moving |= u64::from(!at_rest) << self.columns;
        if entries.rows.len() <= UNORDERED_ENTRIES {
            return self.copy(entries);
        }
        let words = &mut self.block.words;
        words.push(entries.peak.to_bits());
        let first = words.len();
        words.resize(first + ENDS_WORDS + 2 * entries.rows.len(), 0);
        let (ends, rest) = words[first..].split_at_mut(ENDS_WORDS);
        let (rows, values) = rest.split_at_mut(entries.rows.len());
        order_by_magnitude(entries, cast_slice_mut(ends), rows, cast_slice_mut(values));
        self.close_column();
    }

    /// Appends a stored column as it is.
    pub fn copy(&mut self, entries: Entries<'_>) {
        if !entries.rows.is_empty() {
            self.block.words.push(entries.peak.to_bits());
            self.block.words.extend(entries.ends.as_chunks().0.iter().map(|&bytes| u32::from_ne_bytes(bytes)));
            self.block.words.extend_from_slice(entries.rows);
            self.block.words.extend_from_slice(cast_slice(entries.values));
        }
        self.close_column();
    }

    fn close_column(&mut self) {
        self.columns += 1;
        self.block.offsets[self.columns] = self.block.words.len().try_into().expect("a block is under 16 GiB");
    }

    /// The number of columns so far.
    pub fn len(&self) -> usize {
        self.columns
    }

    pub fn finish(&mut self) -> Block {
        let end = self.block.offsets[self.columns];
        self.block.offsets[self.columns..].fill(end);
        let block = self.block.clone();
        self.block.words.clear();
        (self.block.moving, self.columns) = (0, 0);
        block
    }
}

#[inline(always)]
fn magnitude(value: f32) -> usize {
    (127u32.saturating_sub(value.to_bits() >> 23) as usize).min(MAGNITUDES - 1)
}

/// A counting sort.
fn order_by_magnitude(entries: Entries<'_>, ends: &mut [u8], rows: &mut [u32], values: &mut [f32]) {
    let mut next = [0u32; MAGNITUDES];
    entries.values.iter().for_each(|&value| next[magnitude(value)] += 1);
    next.iter_mut().fold(0, |first, count| first + std::mem::replace(count, first));
    for (row, value) in entries.iter() {
        let place = &mut next[magnitude(value)];
        (rows[*place as usize], values[*place as usize]) = (row, value);
        *place += 1;
    }
    for (end, entries) in ends.iter_mut().zip(next) {
        *end = (entries as usize).div_ceil(RUN).try_into().unwrap_or(u8::MAX);
    }
}
