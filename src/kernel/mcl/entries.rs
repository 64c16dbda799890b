//! How a column is stored: a header, its values, then its rows.
//!
//! The header is the largest value and the length. A long column is ordered by falling magnitude and
//! its header says where each magnitude ends, so that expansion never reads the entries whose products
//! round to nothing. Rows take 16 bits when they all fit.

mod compact;
mod excerpt;
mod near;
mod store;

use std::hint::select_unpredictable;
use std::ops::Range;

use bytemuck::cast_slice;
pub(super) use compact::restore_column;
pub(crate) use excerpt::{Depth, Summary, WHOLE};
pub(super) use store::store;

use crate::kernel::simd::{LANES, Path, Simd, with_simd};

/// This many words follow the last column of a block, so that a long header can be read from any column.
pub(super) const PADDING: usize = LONG_HEADER - SHORT_HEADER;

/// A column with more entries than this is long.
const SHORT_ENTRIES: usize = 32;

/// Values from 2^-m up to twice that have magnitude m, and all smaller ones have the last.
const MAGNITUDES: usize = 28;

const SHORT_HEADER: usize = 2;
/// A long header adds a byte for each magnitude: where it ends, in vectors of entries. 255 means the whole column.
const LONG_HEADER: usize = SHORT_HEADER + MAGNITUDES / size_of::<u32>();

/// A stored column, borrowed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entries<'a> {
    /// The largest value.
    pub peak: f32,
    shape: Shape,
    /// From the header to the end of the block.
    words: &'a [u32],
}

/// Some of a column's rows.
#[derive(Clone, Copy, Debug)]
pub(super) enum RowSlice<'a> {
    Narrow(&'a [u16]),
    Wide(&'a [u32]),
}

/// Packed: the number of entries in the high 31 bits; the low bit is set if rows take 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Shape(u32);

impl Shape {
    fn of(rows: &[u32]) -> Self {
        let is_wide = rows.iter().fold(0, |bits, row| bits | row) > u16::MAX.into();
        Self(u32::try_from(2 * rows.len()).expect("a block is under 16 GiB") + u32::from(is_wide))
    }

    #[inline(always)]
    fn len(self) -> usize {
        self.0 as usize >> 1
    }

    #[inline(always)]
    fn is_wide(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    fn is_long(self) -> bool {
        self.len() > SHORT_ENTRIES
    }

    /// The word that holds the first value.
    #[inline(always)]
    fn values_at(self) -> usize {
        select_unpredictable(self.is_long(), LONG_HEADER, SHORT_HEADER)
    }

    /// The word that holds an entry's row.
    #[inline(always)]
    fn row_at(self, entry: usize) -> usize {
        self.values_at() + self.len() + (entry >> u32::from(!self.is_wide()))
    }

    fn words(self) -> usize {
        if self.len() == 0 { 0 } else { self.row_at(self.len() - 1) + 1 }
    }
}

impl Default for Entries<'_> {
    #[inline(always)]
    fn default() -> Self {
        Self::of(&[0; SHORT_HEADER + PADDING])
    }
}

impl<'a> Entries<'a> {
    /// The column that `words` begin with. At least [`PADDING`] words must follow it.
    #[inline(always)]
    pub(super) fn of(words: &'a [u32]) -> Self {
        Self { peak: f32::from_bits(words[0]), shape: Shape(words[1]), words }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.shape.len()
    }

    /// The number of words that the header says the column takes.
    pub(super) fn word_count(self) -> usize {
        self.shape.words()
    }

    pub(super) fn stored(self) -> &'a [u32] {
        &self.words[..self.word_count()]
    }

    #[inline(always)]
    pub fn values(self) -> &'a [f32] {
        cast_slice(&self.words[self.shape.values_at()..][..self.len()])
    }

    #[inline(always)]
    pub(super) fn first_rows(self, count: usize) -> RowSlice<'a> {
        let rows = &self.words[self.shape.row_at(0)..];
        if self.shape.is_wide() { RowSlice::Wide(&rows[..count]) } else { RowSlice::Narrow(&cast_slice(rows)[..count]) }
    }

    #[inline(always)]
    pub fn rows(self) -> impl ExactSizeIterator<Item = u32> + Clone + use<'a> {
        let rows = self.first_rows(self.len());
        (0..self.len()).map(move |entry| match rows {
            RowSlice::Narrow(rows) => rows[entry].into(),
            RowSlice::Wide(rows) => rows[entry],
        })
    }

    /// As [`Self::iter`], with a loop for each width of rows.
    #[inline(always)]
    pub fn for_each(self, mut take: impl FnMut(u32, f32)) {
        match self.first_rows(self.len()) {
            RowSlice::Narrow(rows) => rows.iter().zip(self.values()).for_each(|(&row, &value)| take(row.into(), value)),
            RowSlice::Wide(rows) => rows.iter().zip(self.values()).for_each(|(&row, &value)| take(row, value)),
        }
    }

    /// As [`Self::for_each`], for the entries that are over `least`.
    #[inline(always)]
    pub fn for_each_over(self, least: f32, mut take: impl FnMut(u32, f32)) {
        if least == 0.0 {
            return self.for_each(take);
        }
        self.strong_entries(least).filter(|&(_, value)| value > least).for_each(|(row, value)| take(row, value));
    }

    pub fn has_row_outside(self, range: &Range<u32>) -> bool {
        fn any_outside<R: Copy + Into<u32>>(rows: &[R], range: &Range<u32>) -> bool {
            // With no exit inside a chunk, its loop is vectorised.
            let is_outside = |found: bool, &row: &R| found | !range.contains(&row.into());
            rows.chunks(4 * LANES).any(|rows| rows.iter().fold(false, is_outside))
        }
        match self.first_rows(self.len()) {
            RowSlice::Narrow(rows) => any_outside(rows, range),
            RowSlice::Wide(rows) => any_outside(rows, range),
        }
    }

    #[inline(always)]
    pub fn iter(self) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone + use<'a> {
        self.rows().zip(self.values().iter().copied())
    }

    /// The first entries, among which are all that are over `least`.
    #[inline(always)]
    pub fn strong_entries(self, least: f32) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone + use<'a> {
        self.iter().take(self.reach(0.5 / least))
    }

    /// The sum over the [`Self::strong_entries`] of each value times its row's factor.
    #[inline]
    pub fn strong_product(self, least: f32, factors: &[f32]) -> f32 {
        fn product<R: Copy + Into<u32>>(rows: &[R], values: &[f32], factors: &[f32]) -> f32 {
            // Several sums, so that no addition waits for the last.
            let ((rows, last_rows), (values, last_values)) = (rows.as_chunks::<4>(), values.as_chunks::<4>());
            let (term, mut sums) = (|(&row, value): (&R, &f32)| factors[row.into() as usize] * value, [0.0; 4]);
            for (rows, values) in rows.iter().zip(values) {
                sums.iter_mut().zip(rows.iter().zip(values)).for_each(|(sum, entry)| *sum += term(entry));
            }
            (sums[0] + sums[1]) + (sums[2] + sums[3]) + last_rows.iter().zip(last_values).map(term).sum::<f32>()
        }
        let count = self.reach(0.5 / least);
        match self.first_rows(count) {
            RowSlice::Narrow(rows) => product(rows, &self.values()[..count], factors),
            RowSlice::Wide(rows) => product(rows, &self.values()[..count], factors),
        }
    }

    /// Starts to bring the [`Self::strong_entries`] into the cache.
    #[inline]
    pub fn prefetch_strong(self, path: Path, least: f32) {
        with_simd!(path, |simd| {
            let mut prefetcher = self.prefetcher(simd);
            (1..self.reach(0.5 / least).div_ceil(LANES)).for_each(|_| prefetcher.advance(simd));
        });
    }

    /// How many entries, from the first, can have a product with `weight` that does not round to zero.
    /// It is all of them, or a whole number of vectors.
    #[inline(always)]
    pub(super) fn reach(self, weight: f32) -> usize {
        self.reach_to(last_needed(weight))
    }

    /// How many entries, from the first, cover the magnitudes up to `last_needed`.
    #[inline(always)]
    fn reach_to(self, last_needed: usize) -> usize {
        // A short column has no ends, but reading what is there instead is cheaper than a branch.
        let end = cast_slice::<u32, u8>(&self.words[SHORT_HEADER..LONG_HEADER])[last_needed];
        let is_known = self.shape.is_long() & (end != u8::MAX);
        select_unpredictable(is_known, self.len().min(usize::from(end) * LANES), self.len())
    }

    /// Prefetches the first vector of entries, and gives a cursor that prefetches the rest.
    #[inline(always)]
    pub(super) fn prefetcher(self, simd: impl Simd) -> Prefetcher {
        let at = |word: usize| self.words.as_ptr().wrapping_add(word);
        let (values, rows) = (at(self.shape.values_at()), at(self.shape.row_at(0)));
        let mut prefetcher = Prefetcher { values, rows, row_words: LANES >> u32::from(!self.shape.is_wide()) };
        simd.prefetch(values);
        simd.prefetch(rows);
        prefetcher.advance(simd);
        prefetcher
    }
}

/// The last magnitude whose product with a scaled `weight` may not round to zero.
#[inline(always)]
pub(super) fn last_needed(weight: f32) -> usize {
    // A weight under 2^(e + 1) times a value of magnitude e + 3 or more is under a half.
    ((weight.to_bits() >> 23).saturating_sub(127 - 2) as usize).min(MAGNITUDES - 1)
}

/// A prefetch cursor. It dereferences nothing, so it may run past the column's end.
pub(super) struct Prefetcher {
    values: *const u32,
    rows: *const u32,
    row_words: usize,
}

impl Prefetcher {
    /// Prefetches the next vector of entries.
    #[inline(always)]
    pub fn advance(&mut self, simd: impl Simd) {
        (self.values, self.rows) = (self.values.wrapping_add(LANES), self.rows.wrapping_add(self.row_words));
        simd.prefetch(self.values.wrapping_sub(1));
        simd.prefetch(self.rows.wrapping_sub(1));
    }
}
