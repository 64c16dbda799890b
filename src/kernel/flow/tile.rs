//! Up to 16 columns that are expanded together, a SIMD lane each: their sources, scales and jobs.

use std::hint::select_unpredictable;

use super::accumulate::{Job, Slots, add_products};
use super::method::{Load, Method};
use super::sums::SumBuffers;
use super::{Entries, Matrix, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Path, Simd, with_simd};

/// A source's first words are fetched this many sources before they are read.
const SOURCES_AHEAD: usize = 16;

/// Adding this to a float's bits doubles it.
const EXPONENT_UNIT: u32 = 1 << 23;

/// How finely products are rounded: a column is scaled so that a bound on its largest sum has this
/// many bits. Coarser is quicker, since more products round to nothing and are never read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    /// Still finer than an `f32` for the largest sums.
    Coarse = 26,
    Fine = 30,
}

/// A column of at most this many entries is always summed finely.
const SHORT_COLUMN: usize = 32;

/// Buffers for tiles. Those that hold references are kept empty, for their memory alone.
#[derive(Debug, Default)]
pub(super) struct TileBuffers {
    nodes: Vec<u32>,
    /// Zero between tiles.
    weights: Vec<Line>,
    sources: Vec<Entries<'static>>,
    together: Vec<Job<'static, &'static Line>>,
    apart: [Vec<Job<'static, f32>>; LANES],
}

/// What is to be added to a tile's sums. Listing it first keeps cache misses out of the inner loops.
pub(super) struct Jobs<'a, 'b> {
    pub method: Method,
    /// For all lanes at once.
    pub together: &'b [Job<'a, &'a Line>],
    /// For each lane alone.
    pub apart: &'b [Vec<Job<'a, f32>>; LANES],
    /// The power of two that each lane's weights have been multiplied by.
    pub scales: [f32; LANES],
}

/// Up to 16 columns, and the matrix that they are to multiply.
pub(super) struct Tile<'a> {
    pub columns: &'a [Entries<'a>],
    pub matrix: &'a Matrix,
    pub precision: Precision,
}

impl Tile<'_> {
    /// Lists the tile's jobs for the method that `choose` picks, and gives them to `run`.
    pub fn with_jobs(
        &self,
        path: Path,
        buffers: &mut TileBuffers,
        sums: &mut SumBuffers,
        choose: impl FnOnce(&Load) -> Method,
        run: impl FnOnce(&Jobs<'_, '_>, &mut SumBuffers),
    ) {
        let count = self.find_sources(buffers, &mut sums.by_row);
        let (nodes, weights) = (&buffers.nodes[..count], &mut buffers.weights[..count]);
        let mut sources = emptied(&mut buffers.sources);
        let (load, scales) = with_simd!(path, |simd| self.weigh(simd, nodes, weights, &mut sources));
        let method = choose(&load);

        let mut together = emptied(&mut buffers.together);
        let mut apart = buffers.apart.each_mut().map(emptied);
        with_simd!(path, |simd| {
            for (source, weights) in sources.iter().zip(weights.iter_mut()) {
                deal(simd, source, weights, &scales, method, &mut together, &mut apart);
            }
        });
        run(&Jobs { method, together: &together, apart: &apart, scales }, sums);

        buffers.together = emptied(&mut together);
        buffers.apart = apart.each_mut().map(emptied);
        buffers.sources = emptied(&mut sources);
        buffers.weights[..count].fill(Line::default());
    }

    /// Gives each source a slot, and its weight in each lane. `slots` has a zero for every node, and is left so.
    fn find_sources(&self, buffers: &mut TileBuffers, slots: &mut [u32]) -> usize {
        let room = self.columns.iter().map(|column| column.rows.len()).sum::<usize>().min(self.matrix.size) + 1;
        if buffers.nodes.len() < room {
            buffers.nodes.resize(room, 0);
            buffers.weights.resize(room, Line::default());
        }
        let (nodes, weights, mut count) = (&mut buffers.nodes[..room], &mut buffers.weights[..room], 0);
        for (lane, column) in self.columns.iter().enumerate() {
            for (source, weight) in column.iter() {
                // Whether a source is new is unpredictable, so there is no branch on it.
                let slot = &mut slots[source as usize];
                nodes[count] = source;
                count += usize::from(*slot == 0);
                *slot = select_unpredictable(*slot == 0, count as u32, *slot);
                weights[*slot as usize - 1].0[lane % LANES] = weight.to_bits();
            }
        }
        Slots { slots, rows: nodes, count }.release()
    }

    /// Looks the sources up, and finds the tile's load and each lane's scale.
    #[inline(always)]
    fn weigh<'a, S: Simd>(
        &'a self,
        simd: S,
        nodes: &[u32],
        weights: &[Line],
        sources: &mut Vec<Entries<'a>>,
    ) -> (Load, [f32; LANES]) {
        // No sum can exceed that of the sources' peaks, so scaling by it keeps flat columns precise.
        let (mut bounds, mut load, mut scales) = (Line::default(), Load::default(), [0.0; LANES]);
        for (slot, (&node, weights)) in nodes.iter().zip(weights).enumerate() {
            if let Some(&coming) = nodes.get(slot + SOURCES_AHEAD) {
                simd.prefetch(self.matrix.stored(coming).as_ptr());
            }
            let (source, weights) = (self.matrix.column(node), simd.load(&weights.0));
            add_products(simd, &mut bounds, source.peak * UNIT_MASS, weights);
            load.add(source.rows.len(), simd.at_least(weights, simd.splat(1u32)).count_ones());
            sources.push(source);
        }
        for ((scale, bound), column) in scales.iter_mut().zip(bounds.0).zip(self.columns) {
            let bound = bound.saturating_add(column.rows.len() as u32).max(1);
            // A short column gains little by skipping, and small graphs are where exact ties are.
            let precision = if column.rows.len() > SHORT_COLUMN { self.precision } else { Precision::Fine };
            *scale = f32::from_bits((127 + (UNIT_MASS as u32).ilog2() + precision as u32 - 1 - bound.ilog2()) << 23);
        }
        (load, scales)
    }
}

/// Scales a source's weights, and deals out its entries whose products can matter: those that enough
/// lanes need to all at once, and the rest to each lane that needs them.
#[inline(always)]
fn deal<'a, S: Simd>(
    simd: S,
    source: &Entries<'a>,
    weights: &'a mut Line,
    scales: &[f32; LANES],
    method: Method,
    together: &mut Vec<Job<'a, &'a Line>>,
    apart: &mut [Vec<Job<'a, f32>>; LANES],
) {
    let scaled = simd.mul(simd.load(&weights.0), simd.load(scales));
    simd.store(&mut weights.0, scaled);
    let (weights, least_sharing) = (&*weights, method.least_sharing(source.rows.len()));
    let (mut lanes, mut shared) = (simd.at_least(scaled, simd.splat(1u32)), 0);
    if lanes.count_ones() >= least_sharing {
        let weight = if least_sharing == 1 { simd.largest(scaled) } else { power_reached(simd, scaled, least_sharing) };
        shared = source.reach(f32::from_bits(weight));
        if shared > 0 {
            together.push((&source.rows[..shared], &source.values[..shared], weights));
        }
        lanes = if shared == source.rows.len() { 0 } else { simd.at_least(scaled, simd.splat(weight + EXPONENT_UNIT)) };
    }
    while lanes != 0 {
        let lane = lanes.trailing_zeros() as usize % LANES;
        let weight = f32::from_bits(weights.0[lane]);
        let end = source.reach(weight);
        if end > shared {
            apart[lane].push((&source.rows[shared..end], &source.values[shared..end], weight));
        }
        lanes &= lanes - 1;
    }
}

/// The bits of the largest power of two that `lanes` of the floats reach, found by bisection.
#[inline(always)]
fn power_reached<S: Simd>(simd: S, floats: S::Vector, lanes: u32) -> u32 {
    // Weights under a half all have the same reach, and so have those from 2^29 up.
    let mut power = 0.25f32.to_bits();
    for step in [16, 8, 4, 2, 1] {
        let higher = power + step * EXPONENT_UNIT;
        power = select_unpredictable(simd.at_least(floats, simd.splat(higher)).count_ones() >= lanes, higher, power);
    }
    power
}

/// Takes a vector's memory for elements of the same layout but another lifetime.
fn emptied<T, U>(vector: &mut Vec<T>) -> Vec<U> {
    vector.clear();
    std::mem::take(vector).into_iter().filter_map(|_| None).collect()
}
