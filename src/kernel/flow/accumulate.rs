//! The inner loops of expansion: adding a source column, times a weight, to sums.
//!
//! Each product is rounded to an integer before it is added, so sums are exact and products that
//! round to zero can be skipped by any loop without changing them.

use std::hint::black_box;

use crate::kernel::simd::{LANES, Line, Simd};

/// Entries are fetched this many vectors before they are used, about the time that memory takes.
const AHEAD: usize = 24;

/// Somewhere that products are added.
pub(super) trait Sums {
    /// What a source is multiplied by: one column's weight, or a weight in each lane.
    type Weight: Copy;

    fn add_vector<S: Simd>(&mut self, simd: S, rows: &[u32; LANES], values: &[f32; LANES], weight: Self::Weight);
    fn add_entry<S: Simd>(&mut self, simd: S, row: u32, value: f32, weight: Self::Weight);
}

/// Rows, their values, and what to multiply those by.
pub(super) type Job<'a, W> = (&'a [u32], &'a [f32], W);

/// Adds each job to the sums. A large matrix is not in cache, and its columns are too short for the
/// processor to see them coming, so a second cursor runs ahead through the jobs and asks for them.
#[inline(always)]
pub(super) fn feed<S: Simd, T: Sums>(simd: S, mut sums: T, jobs: &[Job<'_, T::Weight>]) -> T {
    let mut scout = Scout { jobs: jobs.iter(), rows: &[], values: &[] };
    for _ in 0..jobs.len().min(AHEAD) {
        scout.advance(simd);
    }
    for &(rows, values, weight) in jobs {
        let ((rows, last_rows), (values, last_values)) = (rows.as_chunks(), values.as_chunks());
        for (rows, values) in rows.iter().zip(values) {
            scout.advance(simd);
            sums.add_vector(simd, rows, values, weight);
        }
        if !last_rows.is_empty() {
            scout.advance(simd);
        }
        for (&row, &value) in last_rows.iter().zip(last_values) {
            sums.add_entry(simd, row, value, weight);
        }
    }
    sums
}

struct Scout<'a, W> {
    jobs: std::slice::Iter<'a, Job<'a, W>>,
    /// What is left of the job in hand.
    rows: &'a [u32],
    values: &'a [f32],
}

impl<W> Scout<'_, W> {
    /// Asks for the next vector of entries.
    #[inline(always)]
    fn advance(&mut self, simd: impl Simd) {
        if self.rows.is_empty() {
            let Some(&(rows, values, _)) = self.jobs.next() else { return };
            (self.rows, self.values) = (rows, values);
            simd.prefetch(rows.as_ptr());
            simd.prefetch(values.as_ptr());
        }
        let step = self.rows.len().min(LANES);
        (self.rows, self.values) = (&self.rows[step..], self.values.get(step..).unwrap_or_default());
        simd.prefetch(self.rows.as_ptr().wrapping_sub(1));
        simd.prefetch(self.values.as_ptr().wrapping_sub(1));
    }
}

/// One column's sums, by row, and a note of where they are not zero.
pub(super) struct ColumnSums<'a, N> {
    /// As many as a power of two.
    pub sums: &'a mut [u32],
    pub notes: N,
}

/// A way to note where a column's sums are.
pub(super) trait Notes {
    fn note(&mut self, row: u32, is_first: bool);
}

/// No notes: every row is scanned.
impl Notes for () {
    #[inline(always)]
    fn note(&mut self, _: u32, _: bool) {}
}

/// A mark for each vector of rows that has been added to.
pub(super) struct Marks<'a>(pub &'a mut [u8]);

impl Notes for Marks<'_> {
    #[inline(always)]
    fn note(&mut self, row: u32, _: bool) {
        self.0[row as usize / LANES] = 1;
    }
}

/// A list of the rows.
pub(super) struct List<'a> {
    pub rows: &'a mut [u32],
    pub count: usize,
}

impl Notes for List<'_> {
    #[inline(always)]
    fn note(&mut self, row: u32, is_first: bool) {
        // Written always and kept only when new, since a branch here would be unpredictable.
        self.rows[self.count] = row;
        self.count += usize::from(is_first);
    }
}

impl<N: Notes> ColumnSums<'_, N> {
    #[inline(always)]
    fn add(&mut self, row: u32, product: u32) {
        // The mask changes no row, and is cheaper than a check.
        let sum = &mut self.sums[row as usize & (self.sums.len() - 1)];
        self.notes.note(row, (*sum == 0) & (product != 0));
        *sum += product;
    }
}

impl<N: Notes> Sums for ColumnSums<'_, N> {
    type Weight = f32;

    #[inline(always)]
    fn add_vector<S: Simd>(&mut self, simd: S, rows: &[u32; LANES], values: &[f32; LANES], weight: f32) {
        let products = simd.lanes(simd.round(simd.mul(simd.load(values), simd.splat(weight))));
        // Reading lanes back from memory is quicker than the extractions that the compiler would choose.
        let products = black_box(&products);
        assert!(!self.sums.is_empty());
        for lane in 0..LANES {
            self.add(rows[lane], products[lane]);
        }
    }

    #[inline(always)]
    fn add_entry<S: Simd>(&mut self, simd: S, row: u32, value: f32, weight: f32) {
        self.add(row, simd.round_one(value * weight));
    }
}

/// A tile's sums, a line for each row. With `COMPACT`, only rows that are met have one, by slot.
pub(super) struct TileSums<'a, const COMPACT: bool> {
    pub lines: &'a mut [Line],
    pub slots: Slots<'a>,
}

impl<const COMPACT: bool> TileSums<'_, COMPACT> {
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, row: u32, value: f32, weights: S::Vector) {
        let line = if COMPACT { self.slots.of(row) } else { row as usize };
        add_products(simd, &mut self.lines[line], value, weights);
    }
}

impl<'a, const COMPACT: bool> Sums for TileSums<'a, COMPACT> {
    type Weight = &'a Line;

    #[inline(always)]
    fn add_vector<S: Simd>(&mut self, simd: S, rows: &[u32; LANES], values: &[f32; LANES], weights: &Line) {
        let weights = simd.load(&weights.0);
        for entry in 0..LANES {
            self.add(simd, rows[entry], values[entry], weights);
        }
    }

    #[inline(always)]
    fn add_entry<S: Simd>(&mut self, simd: S, row: u32, value: f32, weights: &Line) {
        self.add(simd, row, value, simd.load(&weights.0));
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

#[inline(always)]
pub(super) fn add_products<S: Simd>(simd: S, line: &mut Line, value: f32, weights: S::Vector) {
    let sums = simd.add(simd.load(&line.0), simd.round(simd.mul(simd.splat(value), weights)));
    simd.store(&mut line.0, sums);
}
