//! Adding source columns, each times a weight, to the sums of one column.
//!
//! Each product is rounded to an integer before it is added, so sums are exact and products that
//! round to zero can be skipped by any loop without changing them.

use std::hint::black_box;

use bytemuck::{bytes_of, pod_read_unaligned};

use super::entries::{Entries, Prefetcher, RowSlice};
use crate::kernel::simd::{LANES, Line, Simd};

/// Prefetch distance, in jobs: about one memory latency.
const JOBS_AHEAD: usize = 8;

/// There are sums for every 16-bit row, so that those need no check.
pub(super) const MIN_SUMS: usize = 1 << u16::BITS;

/// Zeros, then ones. Loading at an offset gives a mask that clears a vector's first lanes.
static LAST_LANES: [[u32; LANES]; 2] = [[0; LANES], [u32::MAX; LANES]];

/// The first entries of a source, and what to multiply them by.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Job {
    pub source: u32,
    pub reach: u32,
    pub weight: f32,
}

/// What is to be added to one column's sums.
#[derive(Clone, Copy)]
pub(super) struct Jobs<'a> {
    pub sources: &'a [Entries<'a>],
    pub jobs: &'a [Job],
    /// The sum of the jobs' reaches.
    pub entries: usize,
    /// The power of two that the weights have been multiplied by.
    pub scale: f32,
}

/// Records which rows of a column have sums.
pub(super) trait RowTracker {
    fn note(&mut self, row: usize, is_first: bool);
}

/// No tracking: every row is scanned.
impl RowTracker for () {
    #[inline(always)]
    fn note(&mut self, _: usize, _: bool) {}
}

/// A mark for each vector of rows that has been added to.
pub(super) struct Marks<'a>(pub &'a mut [u8]);

impl RowTracker for Marks<'_> {
    #[inline(always)]
    fn note(&mut self, row: usize, _: bool) {
        self.0[row / LANES] = 1;
    }
}

/// A list of the rows.
pub(super) struct List<'a> {
    pub rows: &'a mut [u32],
    pub count: usize,
}

impl RowTracker for List<'_> {
    #[inline(always)]
    fn note(&mut self, row: usize, is_first: bool) {
        // Written always and kept only when new, since a branch here would be unpredictable.
        self.rows[self.count] = row as u32;
        self.count += usize::from(is_first);
    }
}

/// Adds the jobs to `sums`, whose length is a power of two, above every row and at least [`MIN_SUMS`].
#[inline(always)]
pub(super) fn scatter<S: Simd, N: RowTracker>(simd: S, jobs: Jobs<'_>, sums: &mut [u32], mut tracker: N) -> N {
    let (Jobs { sources, jobs, .. }, wide_mask) = (jobs, ((1u64 << sums.len().ilog2()) - 1) as u32);
    for (index, job) in jobs.iter().enumerate() {
        // Columns are too short for the hardware prefetcher, so a later job is prefetched in step with this one.
        let later = jobs.get(index + JOBS_AHEAD).unwrap_or(job);
        let ahead = sources[later.source as usize].prefetcher(simd);
        let (source, reach) = (sources[job.source as usize], job.reach as usize);
        let (values, tracker, weight) = (&source.values()[..reach], &mut tracker, job.weight);
        match source.first_rows(reach) {
            RowSlice::Narrow(rows) => {
                Adder::new(simd, sums, u16::MAX.into(), tracker).add_all(rows, values, weight, ahead)
            }
            RowSlice::Wide(rows) => Adder::new(simd, sums, wide_mask, tracker).add_all(rows, values, weight, ahead),
        }
    }
    tracker
}

struct Adder<'a, S, N> {
    simd: S,
    sums: &'a mut [u32],
    /// Masking changes no row, and replaces a bounds check.
    mask: usize,
    tracker: &'a mut N,
}

impl<'a, S: Simd, N: RowTracker> Adder<'a, S, N> {
    #[inline(always)]
    fn new(simd: S, sums: &'a mut [u32], mask: u32, tracker: &'a mut N) -> Self {
        Self { simd, sums: &mut sums[..mask as usize + 1], mask: mask as usize, tracker }
    }

    #[inline(always)]
    fn add_all<R: Number>(mut self, rows: &[R], values: &[f32], weight: f32, mut ahead: Prefetcher) {
        let simd = self.simd;
        let (Some(last_rows), Some(last_values)) = (rows.last_chunk(), values.last_chunk::<LANES>()) else {
            for (&row, &value) in rows.iter().zip(values) {
                self.add(row.into(), simd.round_one(value * weight));
            }
            return;
        };
        for (rows, values) in rows.as_chunks().0.iter().zip(values.as_chunks::<LANES>().0) {
            ahead.advance(simd);
            self.add_vector(rows, simd.load(values), weight);
        }
        let rest = rows.len() % LANES;
        if rest > 0 {
            // The last vector overlaps the one before it, so the lanes that are done are zeroed.
            let fresh = simd.load(&LAST_LANES.as_flattened()[rest..]);
            self.add_vector(last_rows, simd.and(simd.load(last_values), fresh), weight);
        }
    }

    #[inline(always)]
    fn add_vector<R: Number>(&mut self, rows: &[R; LANES], values: S::Vector, weight: f32) {
        // A store that crossed cache lines could not be forwarded to the loads below.
        let mut products = Line::default();
        self.simd.store(&mut products.0, self.simd.round(self.simd.mul(values, self.simd.splat(weight))));
        // Reading lanes back from memory is quicker than the extractions that the compiler would choose.
        let products = black_box(&products.0);
        for pair in 0..LANES / 2 {
            let ([first, second], products) = (R::pair(rows, pair), u32::pair(products, pair));
            self.add(first, products[0]);
            self.add(second, products[1]);
        }
    }

    #[inline(always)]
    fn add(&mut self, row: u32, product: u32) {
        let row = row as usize & self.mask;
        self.tracker.note(row, (self.sums[row] == 0) & (product != 0));
        self.sums[row] += product;
    }
}

/// A row or a product.
trait Number: Copy + Into<u32> {
    /// Two neighbours in one load, since loads are the bottleneck. Their order depends on endianness.
    fn pair(numbers: &[Self; LANES], pair: usize) -> [u32; 2];
}

impl Number for u16 {
    #[inline(always)]
    fn pair(numbers: &[Self; LANES], pair: usize) -> [u32; 2] {
        let both: u32 = pod_read_unaligned(bytes_of(&numbers.as_chunks::<2>().0[pair]));
        [both & 0xffff, both >> 16]
    }
}

impl Number for u32 {
    #[inline(always)]
    fn pair(numbers: &[Self; LANES], pair: usize) -> [u32; 2] {
        let both: u64 = pod_read_unaligned(bytes_of(&numbers.as_chunks::<2>().0[pair]));
        [both as u32, (both >> 32) as u32]
    }
}
