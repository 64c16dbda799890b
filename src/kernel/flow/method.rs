//! The ways to sum a tile, and a model of what each costs.

use crate::kernel::simd::LANES;

/// The most rows that a tile's sums may have, at 64 bytes each.
const MOST_TILE_ROWS: u64 = 1 << 16;

// Costs, in tenths of a cycle.
/// One product added to one column's sums: plainly, with a mark, and with a list.
const SCATTER: u64 = 12;
const MARKED_SCATTER: u64 = 16;
const LISTED_SCATTER: u64 = 25;
/// One entry added to all lanes at once: by row, and by slot.
const SPREAD: u64 = 24;
const COMPACT_SPREAD: u64 = 32;
/// Starting on a source.
const JOB: u64 = 250;
/// Harvesting a vector of sums in cache, and transposing a line.
const HARVEST: u64 = 32;
const TRANSPOSE: u64 = 40;

/// How the sums of a tile are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Column by column, with a list of the rows touched.
    Sparse,
    /// Column by column, with a mark for each vector of rows touched.
    Marked,
    /// Column by column, scanning every row.
    Dense,
    /// Entries that several columns need go to all lanes at once; the others as in `Dense`.
    Mixed,
    /// Every source goes to all lanes at once, and only the rows that are met have sums.
    Compact,
}

/// How much a tile has to add.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Load {
    /// The multiplications that the tile stands for.
    pub products: u64,
    sources: u64,
    /// The entries of all sources, each counted once.
    entries: u64,
    /// The entries of the tile's own columns.
    weights: u64,
    /// The cost of adding each source in whichever way is cheaper for it.
    mixed: u64,
}

impl Load {
    /// Counts a source of `entries` entries that `sharing` lanes use.
    #[inline(always)]
    pub fn add(&mut self, entries: usize, sharing: u32) {
        let (entries, sharing) = (entries as u64, u64::from(sharing));
        self.products += entries * sharing;
        self.sources += 1;
        self.entries += entries;
        self.weights += sharing;
        self.mixed += (JOB + entries * SPREAD).min(sharing * (JOB + entries * SCATTER));
    }

    /// The method of least estimated cost, for `lanes` columns of `size` rows.
    pub fn cheapest(&self, lanes: usize, size: usize) -> Method {
        let (lanes, rows) = (lanes as u64, size.next_multiple_of(LANES) as u64);
        let fits = |rows: u64, cost: u64| if rows <= MOST_TILE_ROWS { cost } else { u64::MAX };
        let apart = |scatter: u64| self.weights * JOB + self.products * scatter;
        // The sums of a matrix too large for a tile are not in cache either.
        let scan = rows / LANES as u64 * lanes * if rows <= MOST_TILE_ROWS { HARVEST } else { 3 * HARVEST };
        let marked_scan = lanes * 4 * JOB + scan / 16 + (self.products * HARVEST / 2).min(scan * 3 / 4);
        let met = self.entries.min(rows);
        let compact = self.sources * JOB + self.entries * COMPACT_SPREAD + met * (TRANSPOSE + 2 * HARVEST);
        let costs = [
            (apart(LISTED_SCATTER), Method::Sparse),
            (apart(MARKED_SCATTER) + marked_scan, Method::Marked),
            (apart(SCATTER) + scan, Method::Dense),
            (fits(rows, self.mixed + scan + rows * TRANSPOSE), Method::Mixed),
            // Sources overlap, so far fewer rows are met than they have entries.
            (fits(met / 4, compact), Method::Compact),
        ];
        costs.into_iter().min_by_key(|&(cost, _)| cost).map_or(Method::Sparse, |(_, method)| method)
    }
}

impl Method {
    /// How many lanes must need an entry of a source this long for it to go to all at once.
    #[inline(always)]
    pub fn least_sharing(self, entries: usize) -> u32 {
        match self {
            Self::Sparse | Self::Marked | Self::Dense => u32::MAX,
            // Sharing a short source out would cost more in jobs than it saves in products.
            Self::Mixed if entries as u64 * (SPREAD - SCATTER) > 4 * JOB => (SPREAD / SCATTER + 1) as u32,
            Self::Mixed | Self::Compact => 1,
        }
    }
}
