//! The shortest form of a column, for one whose rows are mostly very near its first: 5 bytes an entry.
//!
//! After the peak, the shape and the first row comes a word for each entry, with 28 bits of its value and the low 4 of
//! its row's distance from the first. Then comes a byte for each with the high 8, and then whole the rows that are
//! too far. A long header's ends are left out, as the values give them back.

use bytemuck::{cast_slice, cast_slice_mut};

use super::store::magnitude;
use super::{Entries, LONG_HEADER, MAGNITUDES, RowSlice, SHORT_HEADER, Shape};
use crate::kernel::simd::LANES;

/// A peak is positive and under 2, so its two high bits are free. They mark this form, and a column that is ordered.
const IS_NEAR: u32 = 1 << 31;
const IS_ORDERED: u32 = 1 << 30;

/// Values are stored as their bits less those of 2^-31.
const LEAST_VALUE: u32 = (127 - 31) << 23;
const VALUE_BITS: u32 = 28;
const LOW_BITS: u32 = u32::BITS - VALUE_BITS;

/// Stands for the distance of a row that is too far. Distances count from half as far before the first row.
const FAR: u32 = (1 << (LOW_BITS + u8::BITS)) - 1;

/// The ends of a longer column do not all fit their bytes.
const MAX_ENTRIES: usize = (u8::MAX as usize - 1) * LANES;

pub(super) fn is_near(first_word: u32) -> bool {
    first_word & IS_NEAR != 0
}

impl Entries<'_> {
    /// Appends the column in this form, if it has one of fewer than `most_words`. Says whether it did.
    pub(super) fn append_near(self, most_words: usize, words: &mut Vec<u32>) -> bool {
        match self.first_rows(self.len()) {
            RowSlice::Narrow(rows) => self.append_near_with(rows, most_words, words),
            RowSlice::Wide(rows) => self.append_near_with(rows, most_words, words),
        }
    }

    fn append_near_with<R: Copy + Into<u32>>(self, rows: &[R], most_words: usize, words: &mut Vec<u32>) -> bool {
        let (values, count): (&[u32], _) = (cast_slice(self.values()), rows.len());
        let Some(first) = rows.first().map(|&first| first.into()).filter(|_| count <= MAX_ENTRIES) else {
            return false;
        };
        let distance = |row: R| row.into().wrapping_sub(first.wrapping_sub(FAR / 2)).min(FAR);
        let far: u32 = rows.iter().map(|&row| u32::from(distance(row) == FAR)).sum();
        let excess = values.iter().fold(0, |bits, value| bits | value.wrapping_sub(LEAST_VALUE)) >> VALUE_BITS;
        if excess != 0 || SHORT_HEADER + 1 + count + count.div_ceil(4) + far as usize >= most_words {
            return false;
        }
        let is_ordered = self.shape.is_long() && self.words[LONG_HEADER - 1] != u32::MAX;
        words.extend([self.peak.to_bits() | IS_NEAR | if is_ordered { IS_ORDERED } else { 0 }, self.shape.0, first]);
        words.extend(values.iter().zip(rows).map(|(value, &row)| (value - LEAST_VALUE) | distance(row) << VALUE_BITS));
        let start = words.len();
        words.resize(start + count.div_ceil(4), 0);
        let high: &mut [u8] = cast_slice_mut(&mut words[start..]);
        high.iter_mut().zip(rows).for_each(|(to, &row)| *to = (distance(row) >> LOW_BITS) as u8);
        words.extend(rows.iter().filter(|&&row| distance(row) == FAR).take(far as usize).map(|&row| row.into()));
        true
    }
}

/// Takes a column in this form off `compact`, and appends its words. None if that is cut short.
pub(super) fn restore_near(compact: &mut &[u32], words: &mut Vec<u32>) -> Option<()> {
    let &[peak, shape, first] = compact.split_off(..SHORT_HEADER + 1)?.first_chunk()?;
    let (shape, count, start) = (Shape(shape), Shape(shape).len(), words.len());
    let (low, high) =
        (compact.split_off(..count)?, &cast_slice::<u32, u8>(compact.split_off(..count.div_ceil(4))?)[..count]);
    words.extend([peak & !(IS_NEAR | IS_ORDERED), shape.0]);
    words.resize(start + shape.values_at(), u32::MAX);
    words.extend(low.iter().map(|word| (word & u32::MAX >> LOW_BITS) + LEAST_VALUE));
    if shape.is_long() && peak & IS_ORDERED != 0 {
        let (header, values) = words[start..].split_at_mut(LONG_HEADER);
        restore_ends(cast_slice_mut(&mut header[SHORT_HEADER..]), cast_slice(values));
    }
    words.resize(start + shape.words(), 0);
    let (rows, base) = (&mut words[start + shape.row_at(0)..], first.wrapping_sub(FAR / 2));
    if shape.is_wide() {
        restore_rows(rows, (low, high, base), compact, |row| row)
    } else {
        restore_rows(cast_slice_mut(rows), (low, high, base), compact, |row| row as u16)
    }
}

/// A magnitude ends after the last vector that begins with it or with a larger value.
fn restore_ends(ends: &mut [u8], values: &[f32]) {
    let mut counts = [0u8; MAGNITUDES];
    for first in values.iter().step_by(LANES).map(|&first| magnitude(first)) {
        counts[first] = counts[first].saturating_add(1);
    }
    let mut vectors = 0u8;
    for (end, count) in ends.iter_mut().zip(counts) {
        vectors = vectors.saturating_add(count);
        *end = vectors;
    }
}

fn restore_rows<R>(
    rows: &mut [R],
    (low, high, base): (&[u32], &[u8], u32),
    far: &mut &[u32],
    narrow: impl Fn(u32) -> R,
) -> Option<()> {
    let distances = low.iter().zip(high).map(|(low, &high)| low >> VALUE_BITS | u32::from(high) << LOW_BITS);
    rows.iter_mut().zip(distances).for_each(|(row, distance)| *row = narrow(base.wrapping_add(distance)));
    for at in memchr::memchr_iter(u8::MAX, high).filter(|&at| low[at] >> VALUE_BITS == FAR % (1 << LOW_BITS)) {
        rows[at] = narrow(*far.split_off_first()?);
    }
    Some(())
}
