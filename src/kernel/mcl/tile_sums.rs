//! Adding source columns to the sums of a whole tile: each entry goes to 16 lanes at once.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::aligned::Zeros;
use super::entries::{Entries, Prefetcher, RowSlice};
use super::method::MAX_COMPACT_ROWS;
use crate::kernel::simd::{LANES, Line, Simd};

/// Prefetch distance, in source columns.
const SOURCES_AHEAD: usize = 3;

/// The lines of this many entries are found before any is added to, so that their loads overlap.
const RUN: usize = 8;

/// Adds each source's entries, times its weights, to a line for each row. With `COMPACT`, only the rows
/// that occur get a line, through `slots`, and their number is returned; or, if there are too many, none and no sums.
#[inline(always)]
pub(super) fn add_to_lanes<S: Simd, const COMPACT: bool>(
    simd: S,
    sources: &[Entries<'_>],
    weights: &[Line],
    lines: &mut Zeros,
    mut slots: Slots<'_>,
) -> Option<usize> {
    for (index, (source, weights)) in sources.iter().zip(weights).enumerate() {
        let weights = simd.load(&weights.0);
        let reach = source.reach(f32::from_bits(simd.largest(weights)));
        if COMPACT {
            if slots.count + reach > MAX_COMPACT_ROWS {
                lines.all()[..slots.release()].fill(Line::default());
                return None;
            }
            lines.grow((slots.count + reach).next_multiple_of(LANES) * size_of::<Line>());
        }
        let ahead = sources.get(index + SOURCES_AHEAD).unwrap_or(source).prefetcher(simd);
        let mut sums = TileSums::<S, COMPACT> { simd, lines: lines.all(), slots: &mut slots, weights };
        let values = &source.values()[..reach];
        match source.first_rows(reach) {
            RowSlice::Narrow(rows) => sums.add_all(rows, values, ahead),
            RowSlice::Wide(rows) => sums.add_all(rows, values, ahead),
        }
    }
    Some(slots.release())
}

/// A tile's sums, and the weights of the source in hand.
struct TileSums<'a, 'b, S: Simd, const COMPACT: bool> {
    simd: S,
    lines: &'a mut [Line],
    slots: &'a mut Slots<'b>,
    weights: S::Vector,
}

impl<S: Simd, const COMPACT: bool> TileSums<'_, '_, S, COMPACT> {
    #[inline(always)]
    fn add_all<R: Copy + Into<u32>>(&mut self, rows: &[R], values: &[f32], mut ahead: Prefetcher) {
        let ((rows, last_rows), (values, last_values)) = (rows.as_chunks::<LANES>(), values.as_chunks::<LANES>());
        for (rows, values) in rows.iter().zip(values) {
            ahead.advance(self.simd);
            if COMPACT && self.slots.are_in_window(rows) {
                let first = self.slots.window.start;
                for entry in 0..LANES {
                    self.add((rows[entry].into() - first) as usize, values[entry]);
                }
                continue;
            }
            for (rows, values) in rows.as_chunks::<RUN>().0.iter().zip(values.as_chunks::<RUN>().0) {
                let mut lines = rows.map(Into::into);
                if COMPACT {
                    self.slots.replace_all(&mut lines);
                }
                for entry in 0..RUN {
                    self.add(lines[entry] as usize, values[entry]);
                }
            }
        }
        for (&row, &value) in last_rows.iter().zip(last_values) {
            let line = if COMPACT { self.slots.of(row.into()) } else { row.into() };
            self.add(line as usize, value);
        }
    }

    #[inline(always)]
    fn add(&mut self, line: usize, value: f32) {
        let (simd, line) = (self.simd, &mut self.lines[line].0);
        let sums = simd.add(simd.load(line), simd.round(simd.mul(simd.splat(value), self.weights)));
        simd.store(line, sums);
    }
}

/// Numbers rows as they are first met.
pub(super) struct Slots<'a> {
    /// Each row's slot plus one, or zero.
    slots: &'a mut [u32],
    /// Each slot's row, with room for one more.
    rows: &'a mut [u32],
    pub count: usize,
    /// These rows have the first slots, in order.
    window: Range<u32>,
}

impl<'a> Slots<'a> {
    #[inline(always)]
    pub fn new(slots: &'a mut [u32], rows: &'a mut [u32], window: Range<u32>) -> Self {
        slots[window.start as usize..window.end as usize].iter_mut().zip(1..).for_each(|(slot, next)| *slot = next);
        rows.iter_mut().zip(window.clone()).for_each(|(row, next)| *row = next);
        Self { slots, rows, count: window.len(), window }
    }

    #[inline(always)]
    fn are_in_window<R: Copy + Into<u32>>(&self, rows: &[R; LANES]) -> bool {
        let (first, last) = (self.window.start, self.window.end.wrapping_sub(1));
        // A row outside makes a difference negative. With no early exit, the loop is vectorised.
        rows.iter().fold(0, |all, &row| all | row.into().wrapping_sub(first) | last.wrapping_sub(row.into())) >> 31 == 0
    }

    #[inline(always)]
    fn of(&mut self, row: u32) -> u32 {
        // Whether a row is new is unpredictable, so there is no branch on it.
        let slot = &mut self.slots[row as usize];
        let is_new = *slot == 0;
        self.rows[self.count] = row;
        self.count += usize::from(is_new);
        *slot = select_unpredictable(is_new, self.count as u32, *slot);
        *slot - 1
    }

    /// Replaces rows by their slots.
    #[inline(always)]
    fn replace_all(&mut self, rows: &mut [u32; RUN]) {
        let (mut slots, mut all) = ([0; RUN], 0);
        for entry in 0..RUN {
            slots[entry] = self.slots[rows[entry] as usize].wrapping_sub(1);
            all |= slots[entry];
        }
        // A new row gives all ones.
        if all >> 31 == 0 {
            return *rows = slots;
        }
        for row in rows {
            *row = self.of(*row);
        }
    }

    /// Leaves `slots` all zero again, and says how many there were.
    #[inline(always)]
    fn release(self) -> usize {
        self.slots[self.window.start as usize..self.window.end as usize].fill(0);
        self.rows[self.window.len()..self.count].iter().for_each(|&row| self.slots[row as usize] = 0);
        self.count
    }
}
