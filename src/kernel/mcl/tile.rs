//! Up to 16 columns that are expanded together, a SIMD lane each: their sources, scales and jobs.

use std::ops::Range;

use super::entries::{Depth, last_needed};
use super::method::Load;
use super::scatter::{Job, Jobs};
use super::window::Neighbourhood;
use super::{Entries, Matrix, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Simd};

/// Prefetch distance, in source columns: headers this far ahead, offsets twice as far.
const SOURCES_AHEAD: usize = 24;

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

impl Precision {
    /// The power of two that a column's weights are multiplied by. `bound` is the weighted sum of its
    /// sources' peaks, in units of mass: no sum can exceed it, so scaling by it keeps flat columns precise.
    #[inline(always)]
    pub(super) fn scale(self, bound: u32, entries: usize) -> f32 {
        let bound = bound.saturating_add(entries as u32).max(1);
        // A short column gains little by skipping, and small graphs are where exact ties are.
        let bits = if entries > SHORT_COLUMN { self } else { Self::Fine } as u32;
        f32::from_bits((127 + (UNIT_MASS as u32).ilog2() + bits - 1 - bound.ilog2()) << 23)
    }

    /// Gives `need` each source of `column`, with a depth that holds all of it that expansion can read.
    #[inline]
    pub fn for_each_source(self, column: Entries<'_>, peak: impl Fn(u32) -> f32, mut need: impl FnMut(u32, Depth)) {
        // Each term is cut where expansion rounds it, so the scale is at least expansion's.
        let mut bound = 0u32;
        column.for_each(|source, weight| bound = bound.wrapping_add((peak(source) * UNIT_MASS * weight) as u32));
        let scale = self.scale(bound, column.len());
        column.for_each(|source, weight| need(source, last_needed(weight * scale) as Depth + 1));
    }
}

/// Buffers for tiles.
#[derive(Debug, Default)]
pub(super) struct TileBuffers {
    /// The node of each source.
    nodes: Vec<u32>,
    /// Each node's place among the sources, and zero between tiles.
    slots: Vec<u32>,
    /// Each source's weight in each lane.
    weights: Vec<Line>,
    jobs: Vec<Job>,
    /// Always empty: only its allocation is reused.
    sources: Vec<Entries<'static>>,
}

/// Up to 16 columns, and their sources: the columns of the matrix that they flow to.
pub(super) struct Tile<'a> {
    columns: &'a [Entries<'a>],
    sources: Vec<Entries<'a>>,
    precision: Precision,
    buffers: &'a mut TileBuffers,
    pub load: Load,
}

impl<'a> Tile<'a> {
    #[inline(always)]
    pub fn new(
        simd: impl Simd,
        columns: &'a [Entries<'a>],
        matrix: &'a Matrix,
        precision: Precision,
        buffers: &'a mut TileBuffers,
    ) -> Self {
        let count = count_uses(columns, matrix.size, buffers);
        let (mut sources, mut load) = (emptied(&mut buffers.sources), Load::default());
        let (nodes, slots) = (&buffers.nodes[..count], &mut buffers.slots[..]);
        for (slot, &node) in nodes.iter().enumerate() {
            if let Some(&later) = nodes.get(slot + 2 * SOURCES_AHEAD) {
                matrix.prefetch_offset(simd, later);
            }
            if let Some(&ahead) = nodes.get(slot + SOURCES_AHEAD) {
                matrix.prefetch_header(simd, ahead);
            }
            let source = matrix.column(node);
            load.add(source.len(), std::mem::replace(&mut slots[node as usize], slot as u32));
            sources.push(source);
        }
        Self { columns, sources, precision, buffers, load }
    }

    /// The rows near `node` that take most of the products.
    pub fn window(&self, node: u32) -> Range<u32> {
        let mut neighbourhood = Neighbourhood::around(node);
        self.buffers.nodes.iter().zip(&self.sources).for_each(|(&row, source)| neighbourhood.add(row, source.len()));
        neighbourhood.window()
    }

    /// The sources, each one's scaled weights, and each lane's scale.
    #[inline(always)]
    pub fn together(&mut self, simd: impl Simd) -> (&[Entries<'a>], &[Line], [f32; LANES]) {
        self.buffers.weights.clear();
        self.buffers.weights.resize(self.sources.len(), Line::default());
        let (slots, weights) = (&self.buffers.slots[..], &mut self.buffers.weights[..]);
        for (lane, column) in self.columns.iter().enumerate() {
            for (node, weight) in column.iter() {
                weights[slots[node as usize] as usize].0[lane % LANES] = weight.to_bits();
            }
        }
        let mut bounds = simd.splat(0u32);
        for (source, weights) in self.sources.iter().zip(&*weights) {
            bounds = simd.add(bounds, simd.round(simd.mul(simd.splat(source.peak * UNIT_MASS), simd.load(&weights.0))));
        }
        let mut scales = [0.0; LANES];
        for ((scale, bound), column) in scales.iter_mut().zip(simd.lanes(bounds)).zip(self.columns) {
            *scale = self.precision.scale(bound, column.len());
        }
        for weights in &mut *weights {
            let scaled = simd.mul(simd.load(&weights.0), simd.load(&scales));
            simd.store(&mut weights.0, scaled);
        }
        (&self.sources, weights, scales)
    }

    /// What one lane has to add, if it is summed alone.
    #[inline(always)]
    pub fn apart(&mut self, simd: impl Simd, lane: usize) -> Jobs<'_> {
        let (column, TileBuffers { slots, jobs, .. }) = (self.columns[lane], &mut *self.buffers);
        if jobs.len() < column.len() {
            jobs.resize(column.len(), Job::default());
        }
        let (slots, jobs, sources) = (&slots[..], &mut jobs[..column.len()], &self.sources[..]);
        let (mut bound, mut entries) = (0u32, 0);
        for (job, (node, weight)) in jobs.iter_mut().zip(column.iter()) {
            (job.source, job.weight) = (slots[node as usize], weight);
            bound = bound.wrapping_add(simd.round_one(sources[job.source as usize].peak * UNIT_MASS * weight));
        }
        let scale = self.precision.scale(bound, column.len());
        for job in &mut *jobs {
            job.weight *= scale;
            job.reach = sources[job.source as usize].reach(job.weight) as u32;
            entries += job.reach as usize;
        }
        Jobs { sources, jobs, entries, scale }
    }
}

impl Drop for Tile<'_> {
    fn drop(&mut self) {
        let TileBuffers { nodes, slots, sources, .. } = self.buffers;
        nodes[..self.sources.len()].iter().for_each(|&node| slots[node as usize] = 0);
        *sources = emptied(&mut self.sources);
    }
}

/// Lists the nodes that the columns flow to, and returns their number. Each one's slot counts its uses.
#[inline(always)]
fn count_uses(columns: &[Entries<'_>], size: usize, buffers: &mut TileBuffers) -> usize {
    if buffers.nodes.len() <= size {
        // Fresh zeroed memory costs nothing until it is touched. A state's matrix grows with every node that comes.
        let room = size + size / 8;
        (buffers.nodes, buffers.slots) = (vec![0; room + 1], vec![0; room]);
    }
    let (nodes, uses, mut count) = (&mut buffers.nodes[..], &mut buffers.slots[..], 0);
    for column in columns {
        for node in column.rows() {
            // Whether a source is new is unpredictable, so there is no branch on it.
            nodes[count] = node;
            count += usize::from(uses[node as usize] == 0);
            uses[node as usize] += 1;
        }
    }
    count
}

/// Reuses a vector's allocation for elements of the same layout but another lifetime.
fn emptied<T, U>(vector: &mut Vec<T>) -> Vec<U> {
    vector.clear();
    std::mem::take(vector).into_iter().filter_map(|_| None).collect()
}
