//! How many members each set of one family shares with each set of another.

use crate::error::{Error, Result};
use crate::graph::{Clustering, Lists};

/// A node that is in `a` sets here and `b` sets there costs `a * b` steps. So many are always allowed...
const FREE_STEPS: usize = 100_000_000;
/// ...and so many more for each membership, which keeps the time linear.
const STEPS_PER_MEMBERSHIP: usize = 100;

/// A set of the other family, and the number of members shared with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Cell {
    pub set: u32,
    pub shared: u32,
}

/// The cells above zero of a contingency table, a row for each set of the first family.
#[derive(Debug)]
pub(super) struct Overlaps {
    pub rows: Lists<Cell>,
    column_count: usize,
}

impl Overlaps {
    pub fn between(first: &Clustering, second: &Clustering) -> Result<Self> {
        let memberships = second.clusters_of(&first.labels);
        let steps: usize = first.clusters.items.iter().map(|&node| memberships[node as usize].len()).sum();
        let limit = FREE_STEPS + STEPS_PER_MEMBERSHIP * (first.clusters.items.len() + second.clusters.items.len());
        if steps > limit {
            return Err(Error::Memory(format!(
                "the sets on both sides overlap so heavily that matching them takes {steps} steps, \
                 and the limit for their size is {limit}; remove near-duplicate sets"
            )));
        }
        let mut counter = Counter::new(second.len());
        let mut rows = Lists::default();
        first.clusters.iter().for_each(|members| rows.push(counter.count(members, &memberships)));
        Ok(Self { rows, column_count: second.len() })
    }

    /// The same table, with a row for each set of the second family.
    pub fn transposed(&self) -> Self {
        let cells =
            self.rows.iter().zip(0..).flat_map(|(row, set)| {
                row.iter().map(move |cell| (cell.set as usize, Cell { set, shared: cell.shared }))
            });
        Self { rows: Lists::grouped(self.column_count, cells), column_count: self.rows.len() }
    }

    pub fn row_sums(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.iter().map(|cell| f64::from(cell.shared)).sum()).collect()
    }

    pub fn row_maxima(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|row| row.iter().map(|cell| cell.shared as usize).max().unwrap_or(0))
    }

    /// For each row, the set whose cell `score` rates highest; the first of equals.
    pub fn best(&self, score: impl Fn(usize, Cell) -> f64) -> Vec<Option<Match>> {
        let best_of = |(row, cells): (usize, &[Cell])| {
            let matches = cells.iter().map(|&cell| Match {
                set: cell.set as usize,
                shared: cell.shared as usize,
                score: score(row, cell),
            });
            matches.max_by(|a, b| a.score.total_cmp(&b.score).then(b.set.cmp(&a.set)))
        };
        self.rows.iter().enumerate().map(best_of).collect()
    }
}

/// The closest set of the other family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Match {
    pub set: usize,
    pub shared: usize,
    pub score: f64,
}

/// The score of a match, or 0 for none.
pub(super) fn score_of(best: &Option<Match>) -> f64 {
    best.map_or(0.0, |best| best.score)
}

impl Cell {
    /// The shared members, and the sizes of this cell's two sets.
    pub fn sizes(self, row: usize, first: &Clustering, second: &Clustering) -> [f64; 3] {
        [self.shared as usize, first.clusters[row].len(), second.clusters[self.set as usize].len()].map(|n| n as f64)
    }
}

pub(super) fn jaccard([shared, a, b]: [f64; 3]) -> f64 {
    shared / (a + b - shared)
}

/// Precision times recall, also known as the overlap score and as neighbourhood affinity.
pub(super) fn affinity([shared, a, b]: [f64; 3]) -> f64 {
    shared * shared / (a * b)
}

/// Makes one row of a table at a time.
pub(super) struct Counter {
    counts: Vec<u32>,
    touched: Vec<u32>,
}

impl Counter {
    pub fn new(sets: usize) -> Self {
        Self { counts: vec![0; sets], touched: Vec::new() }
    }

    /// The row of `members`, given the sets that each node is in. Drain the iterator: that resets the counts.
    pub fn count(&mut self, members: &[u32], memberships: &Lists<u32>) -> impl Iterator<Item = Cell> {
        for &set in members.iter().flat_map(|&node| &memberships[node as usize]) {
            if self.counts[set as usize] == 0 {
                self.touched.push(set);
            }
            self.counts[set as usize] += 1;
        }
        self.touched.drain(..).map(|set| Cell { set, shared: std::mem::take(&mut self.counts[set as usize]) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_equals_the_intersection_of_every_pair() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let mut word = || (0..random.usize(1..9)).map(|_| random.char('a'..='p')).collect::<String>();
            let [first, second] = [(); 2].map(|()| Clustering::of_letters(&[(); 6].map(|()| word()).join(" ")));
            let table = Overlaps::between(&first, &second).unwrap().transposed();
            for (row, members) in table.rows.iter().zip(second.iter().map(Vec::from_iter)) {
                let shared = first.iter().map(|other| other.filter(|label| members.contains(label)).count() as u32);
                let cells = (0..).zip(shared).map(|(set, shared)| Cell { set, shared });
                assert_eq!(row, cells.filter(|cell| cell.shared > 0).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn quadratic_overlap_is_refused() {
        let copies = Clustering::of_letters(&"a ".repeat(20_000));
        assert!(Overlaps::between(&copies, &copies).unwrap_err().to_string().contains("overlap so heavily"));
    }
}
