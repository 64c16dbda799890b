//! The heads of remote columns that a process holds.

use std::sync::Arc;

use super::needs::Need;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Block, Depths, Matrix};

/// A process's own blocks, with what it has of others'.
pub(super) struct Held {
    pub sources: Matrix,
    /// The remote blocks that are here or on their way, ascending, and how much of each.
    blocks: Vec<(usize, Depths)>,
    empty: Arc<Block>,
}

impl Held {
    pub fn new(own: &Matrix) -> Self {
        Self { sources: own.clone(), blocks: Vec::new(), empty: Arc::new(Block::EMPTY) }
    }

    /// Keeps only what is among `needs`, and gives for each what is lacking.
    pub fn retain(&mut self, needs: &[Need]) -> Vec<Depths> {
        let mut lacking = Vec::from_iter(needs.iter().map(|need| need.depths));
        let mut blocks = Vec::from_iter(needs.iter().map(|need| (need.block, need.depths)));
        for (block, held) in std::mem::take(&mut self.blocks) {
            let Ok(index) = needs.binary_search_by_key(&block, |need| need.block) else {
                self.release(block);
                continue;
            };
            let needed = needs[index].depths;
            let kept: Depths =
                std::array::from_fn(|each| if (1..=held[each]).contains(&needed[each]) { held[each] } else { 0 });
            if kept != held {
                self.sources.blocks[block] = Arc::new(self.sources.blocks[block].heads(&kept));
            }
            for column in (0..BLOCK_COLUMNS).filter(|&column| kept[column] > 0) {
                (lacking[index][column], blocks[index].1[column]) = (0, kept[column]);
            }
        }
        self.blocks = blocks;
        lacking
    }

    pub fn add(&mut self, index: usize, fresh: Arc<Block>) {
        let block = &mut self.sources.blocks[index];
        *block = if block.words.is_empty() { fresh } else { Arc::new(block.with_columns_of(&fresh, fresh.present())) };
    }

    /// Drops a block that no later pass will ask for.
    pub fn release(&mut self, index: usize) {
        self.sources.blocks[index] = Arc::clone(&self.empty);
    }

    /// Whether most of the columns that are here are among `needs`.
    pub fn is_mostly_among(&self, needs: &[Need]) -> bool {
        let (mut all, mut needed) = (0, 0);
        for &(block, _) in &self.blocks {
            let need = needs.binary_search_by_key(&block, |need| need.block).ok().map(|index| &needs[index]);
            for column in 0..BLOCK_COLUMNS {
                let bytes = self.sources.blocks[block].column_bytes(column);
                all += bytes;
                needed += if need.is_some_and(|need| need.depths[column] > 0) { bytes } else { 0 };
            }
        }
        2 * needed > all
    }

    /// The memory of the heads.
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(|&(block, _)| self.sources.blocks[block].bytes()).sum()
    }
}
