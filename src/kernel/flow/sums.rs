//! The sums of a tile, and the ways of turning them into columns.

use super::Column;
use super::accumulate::{ColumnSums, Job, List, Marks, Slots, TileSums, feed};
use crate::kernel::simd::{LANES, Line, Simd};

/// The rows whose marks fill a vector.
const MARKED_ROWS: usize = LANES * size_of::<Line>();

const LANE_NUMBERS: [u32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// Sums, all zero between tiles.
#[derive(Debug, Default)]
pub(super) struct SumBuffers {
    /// The matrix's rows, rounded up to whole vectors.
    size: usize,
    /// A number for every row: one column's sums, or slots.
    pub by_row: Vec<u32>,
    /// The rows that have been met.
    rows: Vec<u32>,
    /// A byte for each vector of rows.
    marks: Vec<u32>,
    /// A tile's sums: a line for each row, then transposed in squares.
    lines: Vec<Line>,
    /// How many lines are in use.
    line_count: usize,
}

impl SumBuffers {
    /// Prepares for a tile of a matrix with this many rows.
    pub fn begin(&mut self, rows: usize) {
        self.line_count = 0;
        self.size = rows.next_multiple_of(LANES);
        if self.rows.len() < self.size + LANES {
            // Fresh zeroed memory costs nothing until it is touched.
            (self.by_row, self.rows) = (vec![0; self.size.next_power_of_two()], vec![0; self.size + LANES]);
            self.marks = vec![0; self.size.div_ceil(MARKED_ROWS) * LANES];
        }
    }

    /// Adds to all lanes at once, in at most `rows` lines. Afterwards line `16 * s + lane` holds one
    /// lane's sums for the 16 rows of square `s`.
    #[inline(always)]
    pub fn spread<S: Simd, const COMPACT: bool>(&mut self, simd: S, jobs: &[Job<'_, &Line>], rows: usize) {
        self.lines.resize(self.lines.len().max(rows.next_multiple_of(LANES)), Line::default());
        let slots = Slots { slots: &mut self.by_row, rows: &mut self.rows, count: 0 };
        let met = feed(simd, TileSums::<COMPACT> { lines: &mut self.lines, slots }, jobs).slots.release();
        self.line_count = if COMPACT { met } else { rows }.next_multiple_of(LANES);
        for square in self.lines[..self.line_count].as_chunks_mut().0 {
            simd.transpose(square);
        }
    }

    #[inline(always)]
    pub fn sparse_column<S: Simd>(&mut self, simd: S, jobs: &[Job<'_, f32>], unit: f32, column: &mut Column) {
        let count =
            feed(simd, ColumnSums { sums: &mut self.by_row, notes: List { rows: &mut self.rows, count: 0 } }, jobs)
                .notes
                .count;
        column.begin(column.node, count);
        let mut largest = 0;
        for ((&row, to_row), value) in self.rows[..count].iter().zip(&mut column.rows).zip(&mut column.values) {
            let sum = std::mem::take(&mut self.by_row[row as usize]);
            (*to_row, *value, largest) = (row, sum as i32 as f32 * unit, largest.max(sum));
        }
        simd.store(&mut column.values[count..], simd.splat(0u32));
        (column.len, column.peak) = (count, largest as f32 * unit);
    }

    #[inline(always)]
    pub fn marked_column<S: Simd>(&mut self, simd: S, jobs: &[Job<'_, f32>], unit: f32, column: &mut Column) {
        let marks = &mut self.marks[..self.size.div_ceil(MARKED_ROWS) * LANES];
        let sums =
            feed(simd, ColumnSums { sums: &mut self.by_row, notes: Marks(bytemuck::cast_slice_mut(marks)) }, jobs).sums;
        // A lane holds four marks, so a vector of them is listed in four goes.
        let mut count = 0;
        for (marks, first) in marks.as_chunks_mut().0.iter_mut().zip((0..).step_by(MARKED_ROWS)) {
            let marks = drain(simd, marks);
            let firsts =
                simd.add(simd.load(&LANE_NUMBERS.map(|lane| lane * 4 * LANES as u32)), simd.splat(first as u32));
            for byte in 0..4 {
                let mut bit = [0; 4];
                bit[byte] = 1;
                let marked = simd.at_least(simd.and(marks, simd.splat(u32::from_ne_bytes(bit))), simd.splat(1u32));
                simd.compress(&mut self.rows[count..], simd.add(firsts, simd.splat((byte * LANES) as u32)), marked);
                count += marked.count_ones() as usize;
            }
        }
        column.begin(column.node, count * LANES);
        let (mut harvest, sums) = (Harvest::new(simd, column, unit), sums.as_chunks_mut().0);
        for &first in &self.rows[..count] {
            harvest.take(
                simd.add(simd.load(&LANE_NUMBERS), simd.splat(first)),
                drain(simd, &mut sums[first as usize / LANES]),
            );
        }
        (column.len, column.peak) = harvest.finish();
    }

    #[inline(always)]
    pub fn dense_column<S: Simd>(
        &mut self,
        simd: S,
        jobs: &[Job<'_, f32>],
        lane: usize,
        unit: f32,
        column: &mut Column,
    ) {
        let sums = feed(simd, ColumnSums { sums: &mut self.by_row, notes: () }, jobs).sums;
        column.begin(column.node, self.size);
        let mut harvest = Harvest::new(simd, column, unit);
        let mut squares = self.lines[..self.line_count].as_chunks_mut::<LANES>().0.iter_mut();
        let mut rows = simd.load(&LANE_NUMBERS);
        for sums in sums[..self.size].as_chunks_mut().0 {
            let mut sums = drain(simd, sums);
            if let Some(square) = squares.next() {
                sums = simd.add(sums, drain(simd, &mut square[lane].0));
            }
            harvest.take(rows, sums);
            rows = simd.add(rows, simd.splat(LANES as u32));
        }
        (column.len, column.peak) = harvest.finish();
    }

    #[inline(always)]
    pub fn compact_column<S: Simd>(&mut self, simd: S, lane: usize, unit: f32, column: &mut Column) {
        column.begin(column.node, self.line_count);
        let mut harvest = Harvest::new(simd, column, unit);
        let squares = self.lines[..self.line_count].as_chunks_mut::<LANES>().0;
        for (square, rows) in squares.iter_mut().zip(self.rows.as_chunks::<LANES>().0) {
            harvest.take(simd.load(rows), drain(simd, &mut square[lane].0));
        }
        (column.len, column.peak) = harvest.finish();
    }
}

/// Turns a column's sums into its entries, a vector at a time.
struct Harvest<'a, S: Simd> {
    simd: S,
    rows: &'a mut [u32],
    values: &'a mut [f32],
    len: usize,
    unit: S::Vector,
    peaks: S::Vector,
}

impl<'a, S: Simd> Harvest<'a, S> {
    /// `unit` is the flow that a sum of 1 stands for.
    #[inline(always)]
    fn new(simd: S, column: &'a mut Column, unit: f32) -> Self {
        let (rows, values) = (&mut column.rows[..], &mut column.values[..]);
        Self { simd, rows, values, len: 0, unit: simd.splat(unit), peaks: simd.splat(0u32) }
    }

    #[inline(always)]
    fn take(&mut self, rows: S::Vector, sums: S::Vector) {
        let simd = self.simd;
        let (present, values) = (simd.at_least(sums, simd.splat(1u32)), simd.mul(simd.to_float(sums), self.unit));
        simd.compress(&mut self.rows[self.len..], rows, present);
        simd.compress(&mut self.values[self.len..], values, present);
        self.peaks = simd.max(self.peaks, values);
        self.len += present.count_ones() as usize;
    }

    /// The column's length and largest value.
    #[inline(always)]
    fn finish(self) -> (usize, f32) {
        self.simd.store(&mut self.values[self.len..], self.simd.splat(0u32));
        (self.len, f32::from_bits(self.simd.largest(self.peaks)))
    }
}

/// Reads a vector of sums and leaves zeros for the next column.
#[inline(always)]
fn drain<S: Simd>(simd: S, sums: &mut [u32; LANES]) -> S::Vector {
    let vector = simd.load(sums);
    simd.store(sums, simd.splat(0u32));
    vector
}
