//! A phase whose sources do not fit in memory, as in a small world, where a few columns reach most others.
//!
//! Only its own blocks are in memory. Each worker keeps sums for the columns in hand, and reads the heads past them.

use super::heads::Heads;
use super::records::Record;
use super::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Column, Matrix, PartialSums};

/// The sources that a phase has left on disk.
#[derive(Debug)]
pub(crate) struct Streamed {
    pub(super) heads: Heads,
    /// What each worker's sums may take.
    pub worker_bytes: usize,
}

impl Streamed {
    /// Gives `take` each node's column of the square, in order. `own` has the phase's blocks, and outlines of the rest.
    /// Once the run `is_stopped`, the remaining columns are left out.
    pub fn square(
        &self,
        (own, stored): (&Matrix, &StoredBlocks),
        nodes: &[u32],
        sums: &mut PartialSums,
        is_stopped: &dyn Fn() -> bool,
        take: &mut dyn FnMut(&mut Column),
    ) -> Result<()> {
        let peak = |node: u32| {
            let summaries = stored.summaries(node as usize / BLOCK_COLUMNS);
            summaries.map_or(0.0, |summaries| summaries[node as usize % BLOCK_COLUMNS].peak)
        };
        let (mut records, mut words) = (Vec::new(), Vec::new());
        for nodes in nodes.chunks(sums.capacity).take_while(|_| !is_stopped()) {
            sums.begin(nodes.iter().map(|&node| (node, own.column(node))), peak);
            for (index, block) in own.blocks.iter().enumerate().filter(|(_, block)| !block.words.is_empty()) {
                sums.add((index, block), &block.words);
            }
            for (at, chunk) in self.heads.chunks().iter().enumerate() {
                self.heads.chunks().get(at + 1).inspect(|next| next.prefetch());
                let mut unread = chunk.read(&mut records)?;
                while !unread.is_empty() {
                    let record = Record::split_off(&mut unread)?;
                    if sums.needs(record.index) {
                        let (outline, words) = record.restore(&mut words)?;
                        sums.add((record.index, &outline), words);
                    }
                }
            }
            sums.finish(take);
        }
        Ok(())
    }
}
