//! Writes a column in its stored form.

use bytemuck::cast_slice_mut;

use super::{MAGNITUDES, SHORT_HEADER, Shape};
use crate::kernel::mcl::Column;
use crate::kernel::simd::LANES;

/// A column whose values are all this fraction of its peak or more is left unordered, as little of it could be skipped.
const FLAT: f32 = 1.0 / 1024.0;

/// Appends a column's words. An empty column has none. `ranks` is a buffer.
pub(in crate::kernel::mcl) fn store(column: &Column, words: &mut Vec<u32>, ranks: &mut Vec<u32>) {
    let (rows, values) = (column.rows(), column.values());
    if rows.is_empty() {
        return;
    }
    let (shape, first) = (Shape::of(rows), words.len());
    words.resize(first + shape.words(), 0);
    let (header, body) = words[first..].split_at_mut(shape.values_at());
    (header[0], header[1]) = (column.peak.to_bits(), shape.0);
    let ends: &mut [u8] = cast_slice_mut(&mut header[SHORT_HEADER..]);
    let least = column.peak * FLAT;
    let order = if shape.is_long() && values.iter().fold(false, |found, &value| found | (value < least)) {
        Some(Order::of(values, ends, ranks))
    } else {
        ends.fill(u8::MAX);
        None
    };
    let (to_values, to_rows) = body.split_at_mut(rows.len());
    if shape.is_wide() {
        fill(rows.iter().copied(), values, order, to_rows, cast_slice_mut(to_values));
    } else {
        fill(rows.iter().map(|&row| row as u16), values, order, cast_slice_mut(to_rows), cast_slice_mut(to_values));
    }
}

/// The counts of a counting sort.
struct Order<'a> {
    /// Where each magnitude starts.
    firsts: [u32; MAGNITUDES],
    /// Each entry's place within its magnitude.
    ranks: &'a [u32],
}

impl<'a> Order<'a> {
    fn of(values: &[f32], ends: &mut [u8], ranks: &'a mut Vec<u32>) -> Self {
        let mut firsts = [0; MAGNITUDES];
        ranks.clear();
        ranks.extend(values.iter().map(|&value| {
            let count = &mut firsts[magnitude(value)];
            std::mem::replace(count, *count + 1)
        }));
        let mut entries = 0;
        for (first, end) in firsts.iter_mut().zip(ends) {
            entries += std::mem::replace(first, entries);
            *end = (entries as usize).div_ceil(LANES).try_into().unwrap_or(u8::MAX);
        }
        Self { firsts, ranks }
    }
}

#[inline(always)]
pub(super) fn magnitude(value: f32) -> usize {
    (127u32.saturating_sub(value.to_bits() >> 23) as usize).min(MAGNITUDES - 1)
}

fn fill<R>(
    rows: impl Iterator<Item = R>,
    values: &[f32],
    order: Option<Order<'_>>,
    to_rows: &mut [R],
    to_values: &mut [f32],
) {
    let Some(Order { firsts, ranks }) = order else {
        to_values.copy_from_slice(values);
        return to_rows.iter_mut().zip(rows).for_each(|(to, row)| *to = row);
    };
    for ((row, &value), rank) in rows.zip(values).zip(ranks) {
        let place = (firsts[magnitude(value)] + rank) as usize;
        (to_rows[place], to_values[place]) = (row, value);
    }
}
