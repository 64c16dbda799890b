//! Up to 16 columns that are expanded together, a SIMD lane each, and the cheapest way to do it.

use super::accumulate::{Slots, add_products};
use super::{Entries, Matrix, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Simd};

/// A column is scaled so that a bound on its largest sum has this many bits.
const SUM_BITS: u32 = 30;

/// The most rows that a tile's sums may have, at 64 bytes each.
const MOST_TILE_ROWS: usize = 1 << 16;

/// How the sums of a tile are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Column by column, with a list of the rows touched.
    Sparse,
    /// Column by column, scanning every row.
    Dense,
    /// Sources that this many columns share go to all lanes at once; the others as in `Dense`.
    Mixed { least_sharing: u8 },
    /// Every source goes to all lanes at once, and only the rows that are met have sums.
    Compact,
}

/// The source columns that a tile's columns flow to, and the weight of each in each lane.
#[derive(Debug, Default)]
pub(super) struct Tile {
    /// Each source's node.
    pub sources: Vec<u32>,
    /// Each source's weights, as floats.
    pub weights: Vec<Line>,
    /// How many lanes use each source.
    pub sharing: Vec<u8>,
    pub source_count: usize,
    /// The power of two that each lane's weights are multiplied by.
    pub scales: [f32; LANES],
    /// The entries of the sources that 0, 1, ... 16 lanes use.
    entries_by_sharing: [u64; LANES + 1],
}

impl Tile {
    /// Lays out `columns`. `slots` has a zero for every node, and is left so.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, columns: &[Entries<'_>], matrix: &Matrix, slots: &mut [u32]) {
        self.weights[..self.source_count].fill(Line::default());
        self.sharing[..self.source_count].fill(0);
        let room = columns.iter().map(|column| column.rows.len()).sum::<usize>().min(matrix.size);
        if self.sources.len() < room {
            self.sources.resize(room, 0);
            self.weights.resize(room, Line::default());
            self.sharing.resize(room, 0);
        }
        let mut slots = Slots { slots, rows: &mut self.sources, count: 0 };
        let (weights, sharing) = (&mut self.weights[..room], &mut self.sharing[..room]);
        for (lane, column) in columns.iter().enumerate() {
            for (source, weight) in column.iter() {
                let slot = slots.of(source);
                weights[slot].0[lane % LANES] = weight.to_bits();
                sharing[slot] += 1;
            }
        }
        self.source_count = slots.release();

        // No sum can exceed that of the sources' peaks, so scaling by it keeps flat columns precise.
        let mut bounds = Line::default();
        self.entries_by_sharing = [0; LANES + 1];
        for slot in 0..self.source_count {
            let source = matrix.column(self.sources[slot]);
            add_products(simd, &mut bounds, source.peak * UNIT_MASS, simd.load(&weights[slot].0));
            self.entries_by_sharing[usize::from(sharing[slot])] += source.rows.len() as u64;
        }
        for (lane, column) in columns.iter().enumerate() {
            let bound = bounds.0[lane % LANES].saturating_add(column.rows.len() as u32).max(1);
            self.scales[lane % LANES] =
                f32::from_bits((127 + 30 + tune(0, SUM_BITS as u64) as u32 - 1 - bound.ilog2()) << 23);
        }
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
        let (scatter, listed_scatter) = (10, tune(1, 25));
        let scan = (size.next_multiple_of(LANES) * lanes) as u64 * 2;
        // The sums of more rows than this leave the first-level cache.
        let line = if size <= 768 { tune(2, 15) } else { tune(3, 30) };
        let mixed: u64 = self
            .entries_by_sharing
            .iter()
            .zip(0..)
            .map(|(entries, sharing)| entries * line.min(sharing * scatter))
            .sum();
        let fits = |rows: u64| if rows <= MOST_TILE_ROWS as u64 { 0 } else { u64::MAX / 2 };
        let costs = [
            (products * listed_scatter, Method::Sparse),
            (products * scatter + scan, Method::Dense),
            (
                mixed + scan + size as u64 * 40 + fits(size as u64),
                Method::Mixed { least_sharing: (line / scatter + 1) as u8 },
            ),
            (
                entries * tune(4, 30) + entries.min(size as u64) * 100 + fits(entries.min(size as u64) / 4),
                Method::Compact,
            ),
        ];
        costs.into_iter().min_by_key(|&(cost, _)| cost).map_or(Method::Sparse, |(_, method)| method)
    }
}

pub(crate) fn tune(index: usize, default: u64) -> u64 {
    static T: std::sync::LazyLock<Vec<Option<u64>>> = std::sync::LazyLock::new(|| {
        (0..16).map(|i| std::env::var(format!("T{i}")).ok().and_then(|v| v.parse().ok())).collect()
    });
    T[index].unwrap_or(default)
}
