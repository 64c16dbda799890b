//! Which process has which columns of a component.

use std::ops::Range;

/// Columns are stored, sent and assigned in blocks of this many.
pub(crate) const BLOCK_COLUMNS: usize = 64;

/// A process with fewer columns would spend more time on receiving their sources than on computing them.
const MIN_COLUMNS: usize = 96;

/// A process may hold this many times its share of the bytes, and in any case `FEW_BYTES`.
const MAX_BYTES_SHARE: f64 = 2.0;
const FEW_BYTES: f64 = (16 << 20) as f64;

/// Gives each process one range of blocks, which may be empty. Neighbours are close, so most share a process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ranges {
    pub columns: usize,
    /// The first block of each process after the first.
    cuts: Vec<usize>,
}

impl Ranges {
    /// All columns in one process.
    pub fn whole(columns: usize) -> Self {
        Self { columns, cuts: Vec::new() }
    }

    /// Ranges of about equal cost, given that of each block.
    pub fn balanced(columns: usize, costs: &[f32], processes: usize) -> Self {
        let mut cuts = even_cuts(costs, processes.min((columns / MIN_COLUMNS).max(2)));
        cuts.resize(processes - 1, costs.len());
        Self { columns, cuts }
    }

    /// Ranges of about equal `work`, unless one would be too large. Then work and `bytes` count alike.
    pub fn for_work(columns: usize, work: &[f32], bytes: &[f32], processes: usize) -> Self {
        let by_work = Self::balanced(columns, work, processes);
        if !by_work.is_lopsided(bytes) {
            return by_work;
        }
        let rate = (sum(work) / sum(bytes)) as f32;
        Self::balanced(
            columns,
            &Vec::from_iter(work.iter().zip(bytes).map(|(work, bytes)| work + rate * bytes)),
            processes,
        )
    }

    /// Whether a process holds too much, given each block's size.
    pub fn is_lopsided(&self, bytes: &[f32]) -> bool {
        self.max_cost(bytes) > FEW_BYTES.max(MAX_BYTES_SHARE * sum(bytes) / self.processes() as f64)
    }

    /// The cost of the busiest process, given that of each block.
    pub fn max_cost(&self, costs: &[f32]) -> f64 {
        (0..self.processes()).map(|process| sum(&costs[self.blocks_of(process)])).fold(0.0, f64::max)
    }

    pub fn cuts(&self) -> &[usize] {
        &self.cuts
    }

    pub fn processes(&self) -> usize {
        self.cuts.len() + 1
    }

    pub fn block_count(&self) -> usize {
        self.columns.div_ceil(BLOCK_COLUMNS)
    }

    pub fn block_owner(&self, block: usize) -> usize {
        self.cuts.partition_point(|&cut| cut <= block)
    }

    pub fn owner(&self, position: u32) -> usize {
        self.block_owner(position as usize / BLOCK_COLUMNS)
    }

    pub fn blocks_of(&self, process: usize) -> Range<usize> {
        let start = process.checked_sub(1).map_or(0, |before| self.cuts[before]);
        start..self.cuts.get(process).copied().unwrap_or(self.block_count())
    }

    pub fn positions_of(&self, process: usize) -> Range<u32> {
        let (blocks, first_of) = (self.blocks_of(process), |block| self.columns.min(block * BLOCK_COLUMNS) as u32);
        first_of(blocks.start)..first_of(blocks.end)
    }
}

/// Where each of `parts` parts after the first begins, if they are to have about equal sums of `costs`.
pub(crate) fn even_cuts(costs: &[f32], parts: usize) -> Vec<usize> {
    let (total, mut cuts, mut before) = (sum(costs), Vec::with_capacity(parts), 0.0);
    for (index, &cost) in costs.iter().enumerate() {
        // An item goes to the part in whose share its middle lies.
        let part = ((before + f64::from(cost) / 2.0) / total * parts as f64) as usize;
        cuts.resize(part.clamp(cuts.len(), parts - 1), index);
        before += f64::from(cost);
    }
    cuts.resize(parts - 1, costs.len());
    cuts
}

fn sum(costs: &[f32]) -> f64 {
    costs.iter().copied().map(f64::from).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_with_little_work_do_not_all_go_to_one_process() {
        let work = Vec::from_iter((0..1600).map(|block| if block < 800 { 1.0 } else { 1e4 }));
        let cut = |block_bytes: f32| {
            Ranges::for_work(1600 * BLOCK_COLUMNS, &work, &[block_bytes; 1600], 8).blocks_of(0).len()
        };
        assert_eq!([cut(1e3), cut(1e6)], [900, 400]);
    }

    #[test]
    fn ranges_cover_every_column_once_and_are_even_to_within_a_block() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (columns, processes, most) = (random.usize(..5000), random.usize(1..20), random.u8(..20));
            let costs = Vec::from_iter((0..columns.div_ceil(BLOCK_COLUMNS)).map(|_| f32::from(random.u8(..=most))));
            let ranges = Ranges::balanced(columns, &costs, processes);
            let owned =
                (0..processes).flat_map(|process| ranges.positions_of(process).map(move |node| (node, process)));
            assert!(owned.eq((0..columns as u32).map(|node| (node, ranges.owner(node)))));
            let used = processes.min((columns / MIN_COLUMNS).max(2));
            assert!(ranges.max_cost(&costs) <= sum(&costs) / used as f64 + f64::from(most));
        }
    }
}
