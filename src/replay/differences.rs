//! Which columns differ from the history, and so which others are due.

use std::collections::BTreeMap;

use super::column_set::place;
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
        let (passing, watchers) = Default::default();
        Self {
            differing: zeros(),
            lasting: zeros(),
            passing,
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
        }
    }

    /// Notes one block's news.
    pub fn note(&mut self, (block, columns, lasts): (usize, u64, bool)) {
        self.differing[block] |= columns;
        if lasts {
            self.lasting[block] |= columns;
        } else {
            self.passing.push(block);
        }
    }

    #[inline(always)]
    fn differs(&self, node: u32) -> bool {
        let (block, bit) = place(node);
        self.differing[block] & bit != 0
    }

    /// Those of some columns of a block that differ, or flow to one that does.
    pub fn due(&self, (index, columns): (usize, u64), block: &Block) -> u64 {
        let reads_change = |&column: &usize| block.column(column).rows().any(|row| self.differs(row));
        let own = self.differing[index] & columns;
        columns_in(columns & !own).filter(reads_change).fold(own, |due, column| due | 1 << column)
    }
}
