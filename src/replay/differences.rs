//! Which columns differ from the history, and so which others are due.

use std::collections::BTreeMap;

use super::column_set::{nodes_in, place};
use crate::graph::BLOCK_COLUMNS;
use crate::history::{Reader, columns_in};
use crate::kernel::mcl::Block;

/// What differs in the matrix that the iteration is computed from.
pub(super) struct Differences {
    /// For each block, the columns that differ, and those of them that always will.
    pub differing: Vec<u64>,
    lasting: Vec<u64>,
    /// The blocks in which those two are not the same.
    passing: Vec<usize>,
    /// How far each column has moved: in this iteration, and for good.
    distances: Vec<Option<Box<[[f32; 2]; BLOCK_COLUMNS]>>>,
    /// The blocks that read a lasting change in an iteration that is still to come.
    pub watchers: BTreeMap<usize, Reader>,
    pub queue: Queue,
}

/// Columns to be looked at, which a large change names many times.
#[derive(Default)]
pub(super) struct Queue {
    by_block: Vec<u64>,
    blocks: Vec<usize>,
}

impl Queue {
    pub fn push(&mut self, (block, columns): (usize, u64)) {
        self.blocks.extend((self.by_block[block] == 0).then_some(block));
        self.by_block[block] |= columns;
    }

    /// Each block once, ascending.
    pub fn drain(&mut self) -> impl Iterator<Item = (usize, u64)> {
        self.blocks.sort_unstable();
        self.blocks.drain(..).map(|block| (block, std::mem::take(&mut self.by_block[block])))
    }
}

impl Differences {
    pub fn new(columns: u32) -> Self {
        let zeros = || vec![0; (columns as usize).div_ceil(BLOCK_COLUMNS)];
        let (passing, watchers, distances) = (Vec::new(), BTreeMap::new(), vec![None; zeros().len()]);
        Self {
            differing: zeros(),
            lasting: zeros(),
            passing,
            distances,
            watchers,
            queue: Queue { by_block: zeros(), blocks: Vec::new() },
        }
    }

    pub fn is_watching(&self) -> bool {
        !self.watchers.is_empty()
    }

    pub fn forget_passing(&mut self) {
        for block in self.passing.drain(..) {
            self.differing[block] = self.lasting[block];
            self.distances[block].iter_mut().for_each(|own| own.iter_mut().for_each(|[passing, _]| *passing = 0.0));
        }
    }

    /// Notes one block's news, and gives the sum of its distances.
    pub fn note(
        &mut self,
        (block, columns, lasts): (usize, u64, bool),
        distances: &mut impl Iterator<Item = f32>,
    ) -> f32 {
        self.differing[block] |= columns;
        if lasts {
            self.lasting[block] |= columns;
        } else {
            self.passing.push(block);
        }
        let mut sum = 0.0;
        for (column, distance) in columns_in(columns).zip(distances) {
            let own = self.distances[block].get_or_insert_with(|| Box::new([[0.0; 2]; BLOCK_COLUMNS]));
            own[column][usize::from(lasts)] += distance;
            sum += distance;
        }
        sum
    }

    #[inline(always)]
    fn differs(&self, node: u32) -> bool {
        let (block, bit) = place(node);
        self.differing[block] & bit != 0
    }

    #[inline(always)]
    fn distance(&self, node: u32) -> f32 {
        let own = self.distances[node as usize / BLOCK_COLUMNS].as_ref();
        own.map_or(0.0, |own| own[node as usize % BLOCK_COLUMNS].iter().sum())
    }

    /// Those of some columns of a block that differ, or flow to one that does.
    pub fn due(&self, (index, columns): (usize, u64), block: &Block) -> u64 {
        let reads_change = |&column: &usize| block.column(column).rows().any(|row| self.differs(row));
        let own = self.differing[index] & columns;
        columns_in(columns & !own).filter(reads_change).fold(own, |due, column| due | 1 << column)
    }

    /// A bound on the error that the changes give some columns of a block: each one's own change, and that of its
    /// sources weighted by its flow to them. Flow under a quarter of the tolerance is left out. None if all are zero.
    pub fn errors(
        &self,
        (index, columns): (usize, u64),
        block: &Block,
        tolerance: f32,
    ) -> Option<[f32; BLOCK_COLUMNS]> {
        let mut errors = [0.0; BLOCK_COLUMNS];
        for (column, node) in columns_in(columns).zip(nodes_in(index, columns)) {
            let strong = block.column(column).strong_entries(tolerance / 4.0).filter(|&(row, _)| self.differs(row));
            errors[column] = strong.fold(self.distance(node), |error, (row, flow)| error + self.distance(row) * flow);
        }
        errors.iter().any(|&error| error > 0.0).then_some(errors)
    }
}
