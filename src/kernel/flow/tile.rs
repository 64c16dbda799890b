//! Up to 16 columns that are expanded together, a SIMD lane each, and the cheapest way to do it.

use super::accumulate::{Job, Slots, add_products};
use super::{Entries, Matrix, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Simd};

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

/// The most rows that a tile's sums may have, at 64 bytes each.
const MOST_TILE_ROWS: usize = 1 << 16;

/// How the sums of a tile are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Column by column, with a list of the rows touched.
    Sparse,
    /// Column by column, with a mark for each vector of rows touched.
    Marked,
    /// Column by column, scanning every row.
    Dense,
    /// Sources that this many columns share go to all lanes at once; the others as in `Dense`.
    Mixed { least_sharing: u8 },
    /// Every source goes to all lanes at once, and only the rows that are met have sums.
    Compact,
}

impl Method {
    /// How many lanes must need an entry for it to go to all at once.
    pub fn least_sharing(self) -> u8 {
        match self {
            Self::Sparse | Self::Marked | Self::Dense => u8::MAX,
            Self::Mixed { least_sharing } => least_sharing,
            Self::Compact => 1,
        }
    }
}

/// Buffers for tiles.
#[derive(Debug, Default)]
pub(super) struct TileBuffers {
    nodes: Vec<u32>,
    weights: Vec<Line>,
    sharing: Vec<u8>,
    entry_slots: Vec<u32>,
}

/// The source columns that a tile's columns flow to, each in a slot.
pub(super) struct Tile<'a> {
    columns: &'a [Entries<'a>],
    sources: Vec<Entries<'a>>,
    /// Each source's weight in each lane, as scaled floats.
    weights: &'a [Line],
    /// How many lanes use each source.
    sharing: &'a [u8],
    /// The slot of each entry of each column.
    entry_slots: &'a [u32],
    /// The power of two that each lane's weights are multiplied by.
    pub scales: [f32; LANES],
    /// The entries of the sources that 0, 1, ... 16 lanes use.
    entries_by_sharing: [u64; LANES + 1],
}

/// What is to be added to a tile's sums. Making the lists first keeps cache misses out of the inner loops.
#[derive(Default)]
pub(super) struct Jobs<'a> {
    /// For all lanes at once.
    pub together: Vec<Job<'a, &'a Line>>,
    /// For single lanes, in order.
    pub apart: Vec<Job<'a, f32>>,
    /// Where each lane's jobs start in `apart`.
    pub starts: [usize; LANES + 1],
}

impl<'a> Tile<'a> {
    /// Lays out `columns`. `slots` has a zero for every node, and is left so.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        columns: &'a [Entries<'a>],
        matrix: &'a Matrix,
        precision: Precision,
        buffers: &'a mut TileBuffers,
        slots: &mut [u32],
    ) -> Self {
        let entries = columns.iter().map(|column| column.rows.len()).sum::<usize>();
        let room = entries.min(matrix.size);
        let TileBuffers { nodes, weights, sharing, entry_slots } = buffers;
        nodes.resize(nodes.len().max(room), 0);
        entry_slots.resize(entry_slots.len().max(entries), 0);
        let mut slots = Slots { slots, rows: nodes, count: 0 };
        let mut rest = &mut entry_slots[..];
        for column in columns {
            let own;
            (own, rest) = rest.split_at_mut(column.rows.len());
            own.iter_mut().zip(column.rows).for_each(|(slot, &source)| *slot = slots.of(source) as u32);
        }
        let count = slots.release();
        let sources = Vec::from_iter(nodes[..count].iter().map(|&node| matrix.stored(node)));
        sources.iter().filter_map(|words| words.first()).for_each(|word| simd.prefetch(word));

        weights.clear();
        weights.resize(count, Line::default());
        sharing.clear();
        sharing.resize(count, 0);
        let mut each_slot = entry_slots.iter();
        for (lane, column) in columns.iter().enumerate() {
            for (weight, &slot) in column.values.iter().zip(&mut each_slot) {
                weights[slot as usize].0[lane % LANES] = weight.to_bits();
                sharing[slot as usize] += 1;
            }
        }

        // No sum can exceed that of the sources' peaks, so scaling by it keeps flat columns precise.
        let sources: Vec<Entries<'a>> = sources.into_iter().map(Entries::of).collect();
        let (mut bounds, mut entries_by_sharing, mut scales) = (Line::default(), [0; LANES + 1], [0.0; LANES]);
        for ((source, weights), &sharing) in sources.iter().zip(&*weights).zip(&*sharing) {
            add_products(simd, &mut bounds, source.peak * UNIT_MASS, simd.load(&weights.0));
            entries_by_sharing[usize::from(sharing)] += source.rows.len() as u64;
        }
        for ((scale, bound), column) in scales.iter_mut().zip(bounds.0).zip(columns) {
            let bound = bound.saturating_add(column.rows.len() as u32).max(1);
            // A short column gains little by skipping, and small graphs are where exact ties are.
            let precision = if column.rows.len() > SHORT_COLUMN { precision } else { Precision::Fine };
            *scale = f32::from_bits((127 + (UNIT_MASS as u32).ilog2() + precision as u32 - 1 - bound.ilog2()) << 23);
        }
        for weights in weights.iter_mut() {
            let scaled = simd.mul(simd.load(&weights.0), simd.load(&scales));
            simd.store(&mut weights.0, scaled);
        }
        Self { columns, sources, weights, sharing, entry_slots, scales, entries_by_sharing }
    }

    /// Deals out the entries whose products can matter: to all lanes at once if `least_sharing` lanes need them.
    #[inline(always)]
    pub fn jobs(&mut self, least_sharing: u8) -> Jobs<'a> {
        let mut jobs = Jobs::default();
        let mut shared = vec![0; self.sources.len()];
        let mut apart = 0;
        for (slot, source) in self.sources.iter().enumerate() {
            let (weights, sharing) = (&self.weights[slot], self.sharing[slot]);
            if sharing >= least_sharing {
                let end = if source.ends.is_empty() {
                    source.rows.len()
                } else {
                    source.reach(nth_largest(weights, least_sharing))
                };
                jobs.together.push((&source.rows[..end], &source.values[..end], weights));
                shared[slot] = end;
            }
            apart += if shared[slot] < source.rows.len() { usize::from(sharing) } else { 0 };
        }
        if apart == 0 || least_sharing == 1 {
            return jobs;
        }
        jobs.apart.resize(apart + 1, (&[], &[], 0.0));
        let (mut each_slot, mut count) = (self.entry_slots.iter(), 0);
        for (lane, column) in self.columns.iter().enumerate() {
            for (value, &slot) in column.values.iter().zip(&mut each_slot) {
                let (source, weight) = (&self.sources[slot as usize], value * self.scales[lane]);
                let entries = shared[slot as usize]..source.reach(weight).max(shared[slot as usize]);
                jobs.apart[count] = (&source.rows[entries.clone()], &source.values[entries.clone()], weight);
                count += usize::from(!entries.is_empty());
            }
            jobs.starts[lane + 1] = count;
        }
        jobs
    }

    /// The multiplications that the tile stands for.
    pub fn products(&self) -> u64 {
        self.entries_by_sharing.iter().zip(0..).map(|(entries, sharing)| entries * sharing).sum()
    }

    /// The entries of all sources, each counted once.
    pub fn source_entries(&self) -> u64 {
        self.entries_by_sharing.iter().sum()
    }

    /// The method of least estimated cost, for `lanes` columns of `size` rows. Costs are in tenths of a cycle.
    pub fn cheapest(&self, lanes: usize, size: usize) -> Method {
        let (products, entries) = (self.products(), self.source_entries());
        let (scatter, listed_scatter) = (10, 25);
        let scan = (size.next_multiple_of(LANES) * lanes) as u64 * if size <= 1 << 16 { 2 } else { 6 };
        // The sums of more rows than this leave the first-level cache.
        let line = if size <= 768 { 19 } else { 26 };
        let mixed: u64 = self
            .entries_by_sharing
            .iter()
            .zip(0..)
            .map(|(entries, sharing)| entries * line.min(sharing * scatter))
            .sum();
        let fits = |rows: u64| if rows <= MOST_TILE_ROWS as u64 { 0 } else { u64::MAX / 2 };
        let costs = [
            (products * listed_scatter, Method::Sparse),
            (products * 14 + scan / 16 + (products / 2 * 40).min(scan * 3 / 4) + 1000 * lanes as u64, Method::Marked),
            (products * scatter + scan, Method::Dense),
            (
                mixed + scan + size as u64 * 40 + fits(size as u64),
                Method::Mixed { least_sharing: (line / scatter + 1) as u8 },
            ),
            (entries * 30 + entries.min(size as u64) * 100 + fits(entries.min(size as u64) / 4), Method::Compact),
        ];
        costs.into_iter().min_by_key(|&(cost, _)| cost).map_or(Method::Sparse, |(_, method)| method)
    }
}

/// The `n`th largest of a line of floats, for `n` up to 3.
#[inline(always)]
fn nth_largest(floats: &Line, n: u8) -> f32 {
    let mut top = [0; 3];
    for bits in floats.0 {
        top = [top[0].max(bits), top[1].max(top[0].min(bits)), top[2].max(top[1].min(bits))];
    }
    f32::from_bits(top[usize::from(n.min(3)) - 1])
}
