//! The inner loops of expansion: adding a source column, times a weight, to sums.
//!
//! Each product is rounded to an integer before it is added, so sums are exact and products that
//! round to zero can be skipped by any loop without changing them.

use std::hint::black_box;

use super::block::{UNORDERED_ENTRIES, negligible_below};
use super::{Column, Entries};
use crate::kernel::simd::{LANES, Line, Simd};

/// Entries are tested for being negligible this many at a time.
const RUN: usize = 8;

/// Where the products of one column go.
pub(super) trait Sums {
    fn add(&mut self, row: u32, product: u32);
}

/// A sum for every row, all of which are scanned afterwards.
pub(super) struct Dense<'a>(pub &'a mut [u32]);

impl Sums for Dense<'_> {
    #[inline(always)]
    fn add(&mut self, row: u32, product: u32) {
        self.0[row as usize] += product;
    }
}

/// A sum for every row, and a list of the rows whose sums are not zero.
pub(super) struct Sparse<'a> {
    pub sums: &'a mut [u32],
    pub touched: &'a mut [u32],
    pub count: usize,
}

impl Sums for Sparse<'_> {
    #[inline(always)]
    fn add(&mut self, row: u32, product: u32) {
        // Written always and kept only when new, since a branch here would be unpredictable.
        let sum = &mut self.sums[row as usize];
        self.touched[self.count] = row;
        self.count += usize::from((*sum == 0) & (product != 0));
        *sum += product;
    }
}

/// Where the products of a tile of columns go.
pub(super) trait TileSums {
    fn line(&mut self, row: u32) -> &mut Line;
}

impl TileSums for [Line] {
    #[inline(always)]
    fn line(&mut self, row: u32) -> &mut Line {
        &mut self[row as usize]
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

impl TileSums for (Slots<'_>, &mut [Line]) {
    #[inline(always)]
    fn line(&mut self, row: u32) -> &mut Line {
        &mut self.1[self.0.of(row)]
    }
}

#[inline(always)]
fn floor_for(source: Entries<'_>, weight: f32) -> f32 {
    if source.rows.len() > UNORDERED_ENTRIES { negligible_below(weight) } else { 0.0 }
}

/// Adds `weight` times `source` to one column's sums.
#[inline(always)]
pub(super) fn scatter<S: Simd>(simd: S, sums: &mut impl Sums, source: Entries<'_>, weight: f32) {
    let floor = floor_for(source, weight);
    let ((rows, last_rows), (values, last_values)) =
        (source.rows.as_chunks::<LANES>(), source.values.as_chunks::<LANES>());
    for (rows, values) in rows.iter().zip(values) {
        if values[0] < floor {
            return;
        }
        let products = simd.lanes(simd.round(simd.mul(simd.load(values), simd.splat(weight))));
        // Reading lanes back from memory is quicker than the extractions that the compiler would choose.
        let products = black_box(&products);
        for lane in 0..LANES {
            sums.add(rows[lane], products[lane]);
        }
    }
    for (&row, &value) in last_rows.iter().zip(last_values) {
        sums.add(row, simd.round_one(value * weight));
    }
}

/// Adds `source`, times a weight for each lane, to a tile's sums.
#[inline(always)]
pub(super) fn spread<S: Simd>(simd: S, sums: &mut (impl TileSums + ?Sized), source: Entries<'_>, weights: S::Vector) {
    let floor = floor_for(source, f32::from_bits(simd.largest(weights)));
    let ((rows, last_rows), (values, last_values)) = (source.rows.as_chunks::<RUN>(), source.values.as_chunks::<RUN>());
    for (rows, values) in rows.iter().zip(values) {
        if values[0] < floor {
            return;
        }
        for entry in 0..RUN {
            add_products(simd, sums.line(rows[entry]), values[entry], weights);
        }
    }
    for (&row, &value) in last_rows.iter().zip(last_values) {
        add_products(simd, sums.line(row), value, weights);
    }
}

#[inline(always)]
pub(super) fn add_products<S: Simd>(simd: S, line: &mut Line, value: f32, weights: S::Vector) {
    let sums = simd.add(simd.load(&line.0), simd.round(simd.mul(simd.splat(value), weights)));
    simd.store(&mut line.0, sums);
}

/// Turns a column's sums into its entries, a vector at a time.
pub(super) struct Harvest<'a, S: Simd> {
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
    pub fn new(simd: S, column: &'a mut Column, unit: f32) -> Self {
        let (rows, values) = (&mut column.rows[..], &mut column.values[..]);
        Self { simd, rows, values, len: 0, unit: simd.splat(unit), peaks: simd.splat(0u32) }
    }

    #[inline(always)]
    pub fn take(&mut self, rows: S::Vector, sums: S::Vector) {
        let simd = self.simd;
        let (present, values) = (simd.at_least(sums, simd.splat(1u32)), simd.mul(simd.to_float(sums), self.unit));
        simd.compress(&mut self.rows[self.len..], rows, present);
        simd.compress(&mut self.values[self.len..], values, present);
        self.peaks = simd.max(self.peaks, values);
        self.len += present.count_ones() as usize;
    }

    /// The column's length and largest value.
    #[inline(always)]
    pub fn finish(self) -> (usize, f32) {
        self.simd.store(&mut self.values[self.len..], self.simd.splat(0u32));
        (self.len, f32::from_bits(self.simd.largest(self.peaks)))
    }
}

/// Reads a vector of sums and leaves zeros for the next column.
#[inline(always)]
pub(super) fn drain<S: Simd>(simd: S, sums: &mut [u32; LANES]) -> S::Vector {
    let vector = simd.load(sums);
    simd.store(sums, simd.splat(0u32));
    vector
}
