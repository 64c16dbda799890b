//! How far a provisional replay has moved each column, and the error that this gives those that flow to it.

use super::column_set::nodes_in;
use crate::graph::BLOCK_COLUMNS;
use crate::history::columns_in;
use crate::kernel::mcl::{Block, Entries};
use crate::kernel::simd::Path;

/// Prefetch distance, in columns.
const COLUMNS_AHEAD: usize = 3;

/// A provisional replay need not follow a change along weaker flow than this.
pub(super) fn least_heeded_flow(tolerance: f32) -> f32 {
    tolerance / 4.0
}

/// L1 distances from the history, by column. They are kept between replays, so that only those set need clearing.
#[derive(Debug, Default)]
pub(super) struct Distances {
    /// In the matrix that the iteration is computed from, and the part of that which holds for all later ones.
    all: Vec<f32>,
    lasting: Vec<f32>,
    /// The columns that have moved for one iteration, and those that have for good.
    moved_once: Vec<u32>,
    moved_for_good: Vec<u32>,
}

impl Distances {
    /// Sets all to zero, for a matrix of this many columns.
    pub fn clear(&mut self, columns: usize) {
        for node in self.moved_once.drain(..).chain(self.moved_for_good.drain(..)) {
            (self.all[node as usize], self.lasting[node as usize]) = (0.0, 0.0);
        }
        let columns = columns.next_multiple_of(BLOCK_COLUMNS);
        if self.all.len() < columns {
            // Fresh zeroed memory costs nothing until it is touched. The spare room is for nodes that arrive.
            [self.all, self.lasting] = [(); 2].map(|()| vec![0.0; columns + columns / 8]);
        }
    }

    pub fn forget_passing(&mut self) {
        self.moved_once.drain(..).for_each(|node| self.all[node as usize] = self.lasting[node as usize]);
    }

    /// Takes a distance for each of some columns of a block, and gives their sum.
    pub fn add(&mut self, (block, columns, lasts): (usize, u64, bool), given: &mut impl Iterator<Item = f32>) -> f32 {
        let add = |(node, distance): (u32, f32)| {
            self.all[node as usize] += distance;
            if lasts {
                self.lasting[node as usize] += distance;
                self.moved_for_good.push(node);
            } else {
                self.moved_once.push(node);
            }
            distance
        };
        nodes_in(block, columns).zip(given).map(add).sum()
    }

    /// A bound on the error that the changes give some columns of a block: each one's own change, and that of its
    /// sources weighted by its flow to them. Flow that is not heeded is left out. None if all are zero.
    pub fn errors(
        &self,
        path: Path,
        (index, columns): (usize, u64),
        block: &Block,
        tolerance: f32,
    ) -> Option<[f32; BLOCK_COLUMNS]> {
        // Nothing here is in the cache, so all headers are read first.
        let (mut flows, least) = ([Entries::default(); BLOCK_COLUMNS + COLUMNS_AHEAD], least_heeded_flow(tolerance));
        flows.iter_mut().zip(columns_in(columns)).for_each(|(flow, column)| *flow = block.column(column));
        flows[..COLUMNS_AHEAD].iter().for_each(|flow| flow.prefetch_strong(path, least));
        let mut errors = [0.0; BLOCK_COLUMNS];
        for (each, column) in columns_in(columns).enumerate() {
            flows[each + COLUMNS_AHEAD].prefetch_strong(path, least);
            errors[column] = self.all[index * BLOCK_COLUMNS + column] + flows[each].strong_product(least, &self.all);
        }
        errors.iter().any(|&error| error > 0.0).then_some(errors)
    }
}
