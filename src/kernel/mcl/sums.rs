//! The sums of a tile, and the ways of turning them into columns.

use std::ops::Range;

use super::aligned::{Aligned, Zeros};
use super::extract::{FloorFilter, LANE_NUMBERS, drain};
use super::scatter::{Jobs, List, MIN_SUMS, Marks, scatter};
use super::squares::Squares;
use super::tile_sums::{Slots, add_to_lanes};
use super::{Column, Entries};
use crate::kernel::simd::{LANES, Line, Simd};

/// The rows whose marks fill a vector.
const MARKED_ROWS: usize = LANES * size_of::<Line>();

/// Sums, all zero between tiles.
#[derive(Debug, Default)]
pub(super) struct SumBuffers {
    /// The matrix's rows, rounded up to whole vectors.
    size: usize,
    /// A number for every row: one column's sums, or slots.
    by_row: Zeros,
    /// The rows that have been met.
    rows: Aligned<u32>,
    /// A byte for each vector of rows.
    marks: Aligned<u32>,
    /// The words of `marks` that are not zero, and the first row of each.
    marked: [Aligned<u32>; 2],
    filter: FloorFilter,
    /// A tile's sums: a line for each row.
    lines: Zeros,
    squares: Squares,
}

impl SumBuffers {
    /// Prepares for a tile of a matrix with this many rows.
    pub fn begin(&mut self, rows: usize) {
        self.size = rows.next_multiple_of(LANES);
        let sums = self.size.next_power_of_two().max(MIN_SUMS);
        self.by_row.grow(sums * size_of::<u32>());
        self.rows.grow(self.size + LANES);
        self.marks.grow(sums.div_ceil(MARKED_ROWS) * LANES);
        self.marked.iter_mut().for_each(|marked| marked.grow(self.marks.len() + LANES));
    }

    /// Adds the sources to all lanes at once, for [`Self::lane_column`]. `floors` has a sum for each lane: a row is
    /// weak if it reaches none of them. Gives the number of rows that have sums; or, if there are too many, none.
    #[inline(always)]
    pub fn add_to_lanes<S: Simd, const COMPACT: bool>(
        &mut self,
        simd: S,
        (sources, weights): (&[Entries<'_>], &[Line]),
        window: Range<u32>,
        floors: &[u32; LANES],
    ) -> Option<usize> {
        let slots = Slots::new(self.by_row.all(), &mut self.rows, window);
        self.lines.grow(if COMPACT { slots.count } else { self.size } * size_of::<Line>());
        let met = add_to_lanes::<S, COMPACT>(simd, sources, weights, &mut self.lines, slots)?;
        let count = if COMPACT { met } else { self.size };
        if !COMPACT {
            self.rows[..self.size].iter_mut().zip(0..).for_each(|(row, number)| *row = number);
        }
        let lines = &mut self.lines.all()[..count.next_multiple_of(LANES)];
        Some(self.squares.take_strong(simd, lines, &mut self.rows, floors))
    }

    #[inline(always)]
    pub fn listed_column<S: Simd>(&mut self, simd: S, jobs: Jobs<'_>, column: &mut Column) {
        let count = scatter(simd, jobs, self.by_row.all(), List { rows: &mut self.rows, count: 0 }).count;
        column.begin(column.node, count);
        let (sums, unit, mut largest) = (self.by_row.all::<u32>(), jobs.scale.recip(), 0);
        for ((&row, to_row), value) in self.rows[..count].iter().zip(&mut *column.rows).zip(&mut *column.values) {
            let sum = std::mem::take(&mut sums[row as usize]);
            (*to_row, *value, largest) = (row, sum as i32 as f32 * unit, largest.max(sum));
        }
        simd.store(&mut column.values[count..], simd.splat(0u32));
        (column.len, column.peak) = (count, largest as f32 * unit);
    }

    #[inline(always)]
    pub fn marked_column<S: Simd>(&mut self, simd: S, jobs: Jobs<'_>, floor: f32, column: &mut Column) {
        scatter(simd, jobs, self.by_row.all(), Marks(bytemuck::cast_slice_mut(&mut self.marks)));
        let count = self.list_marked(simd);
        let (sums, firsts) = (self.by_row.all(), &self.rows[..count]);
        self.filter.extract(simd, sums, firsts.iter().copied(), floor, jobs.scale, column);
    }

    /// Clears the marks, puts the first row of each that was set in `rows`, and counts them.
    #[inline(always)]
    fn list_marked<S: Simd>(&mut self, simd: S) -> usize {
        // Most words of four marks are zero, so those that are not are gathered first.
        let ([words, firsts], mut gathered) = (self.marked.each_mut().map(|marked| &mut marked[..]), 0);
        let mut first = simd.load(&LANE_NUMBERS.map(|lane| lane * 4 * LANES as u32));
        for marks in self.marks[..self.size.div_ceil(MARKED_ROWS) * LANES].as_chunks_mut().0 {
            let marks = drain(simd, marks);
            let chosen = simd.at_least(marks, simd.splat(1u32));
            simd.compress(&mut words[gathered..], marks, chosen);
            simd.compress(&mut firsts[gathered..], first, chosen);
            gathered += chosen.count_ones() as usize;
            first = simd.add(first, simd.splat(MARKED_ROWS as u32));
        }
        simd.store(&mut words[gathered..], simd.splat(0u32));
        let (rows, mut count) = (&mut self.rows[..], 0);
        for index in (0..gathered).step_by(LANES) {
            let (words, firsts) = (simd.load(&words[index..]), simd.load(&firsts[index..]));
            for byte in 0..4 {
                let mut bit = [0; 4];
                bit[byte] = 1;
                let marked = simd.at_least(simd.and(words, simd.splat(u32::from_ne_bytes(bit))), simd.splat(1u32));
                simd.compress(&mut rows[count..], simd.add(firsts, simd.splat((byte * LANES) as u32)), marked);
                count += marked.count_ones() as usize;
            }
        }
        count
    }

    #[inline(always)]
    pub fn scanned_column<S: Simd>(&mut self, simd: S, jobs: Jobs<'_>, floor: f32, column: &mut Column) {
        scatter(simd, jobs, self.by_row.all(), ());
        let firsts = (0..(self.size / LANES) as u32).map(|vector| vector * LANES as u32);
        self.filter.extract(simd, self.by_row.all(), firsts, floor, jobs.scale, column);
    }

    /// One lane of what [`Self::add_to_lanes`] summed. It leaves out flow under `floor`, which is the lane's or 0.
    #[inline(always)]
    pub fn lane_column<S: Simd>(&mut self, simd: S, lane: usize, (floor, scale): (f32, f32), column: &mut Column) {
        if floor == 0.0 {
            self.squares.take_weak(simd, self.lines.all());
        }
        self.squares.extract(simd, (self.lines.all(), &self.rows), lane, (floor, scale), column);
    }

    /// Whether [`Self::lane_column`] has rows that it looks at only without a floor.
    pub fn has_weak_rows(&self) -> bool {
        self.squares.has_weak()
    }

    pub fn end_tile(&mut self) {
        self.squares.clear(self.lines.all());
    }
}
