//! Adding source columns to the sums of a whole tile: each entry goes to 16 lanes at once.

use super::aligned::Zeros;
use super::entries::{Entries, Prefetcher, RowSlice};
use crate::kernel::simd::{LANES, Line, Simd};

/// Prefetch distance, in source columns.
const SOURCES_AHEAD: usize = 3;

/// Adds each source's entries, times its weights, to a line for each row. With `COMPACT`, only the rows
/// that occur get a line, through `slots`, and their number is returned.
#[inline(always)]
pub(super) fn add_to_lanes<S: Simd, const COMPACT: bool>(
    simd: S,
    sources: &[Entries<'_>],
    weights: &[Line],
    lines: &mut Zeros,
    mut slots: Slots<'_>,
) -> usize {
    for (index, (source, weights)) in sources.iter().zip(weights).enumerate() {
        let weights = simd.load(&weights.0);
        let reach = source.reach(f32::from_bits(simd.largest(weights)));
        if COMPACT {
            lines.grow((slots.count + reach + LANES) * size_of::<Line>());
        }
        let ahead = sources.get(index + SOURCES_AHEAD).unwrap_or(source).prefetcher(simd);
        let mut sums = TileSums::<S, COMPACT> { simd, lines: lines.all(), slots: &mut slots, weights };
        let values = &source.values()[..reach];
        match source.first_rows(reach) {
            RowSlice::Narrow(rows) => sums.add_all(rows, values, ahead),
            RowSlice::Wide(rows) => sums.add_all(rows, values, ahead),
        }
    }
    slots.release()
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
            for entry in 0..LANES {
                self.add(rows[entry].into(), values[entry]);
            }
        }
        for (&row, &value) in last_rows.iter().zip(last_values) {
            self.add(row.into(), value);
        }
    }

    #[inline(always)]
    fn add(&mut self, row: u32, value: f32) {
        let (simd, line) = (self.simd, &mut self.lines[if COMPACT { self.slots.of(row) } else { row as usize }].0);
        let sums = simd.add(simd.load(line), simd.round(simd.mul(simd.splat(value), self.weights)));
        simd.store(line, sums);
    }
}

/// Numbers rows as they are first met.
pub(super) struct Slots<'a> {
    /// Each row's slot plus one, or zero.
    pub slots: &'a mut [u32],
    /// Each slot's row, with room for one more.
    pub rows: &'a mut [u32],
    pub count: usize,
}

impl Slots<'_> {
    #[inline(always)]
    pub fn of(&mut self, row: u32) -> usize {
        let slot = &mut self.slots[row as usize];
        if *slot == 0 {
            self.rows[self.count] = row;
            self.count += 1;
            *slot = self.count as u32;
        }
        *slot as usize - 1
    }

    /// Leaves `slots` all zero again, and says how many there were.
    #[inline(always)]
    pub fn release(self) -> usize {
        self.rows[..self.count].iter().for_each(|&row| self.slots[row as usize] = 0);
        self.count
    }
}
