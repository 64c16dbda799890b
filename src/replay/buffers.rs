//! What a thread keeps from one block to the next.

use std::sync::Mutex;

use super::Findings;
use super::column_set::place;
use crate::history::columns_in;
use crate::kernel::mcl::{Block, Comparer};
use crate::locks::lock;

/// One thread's buffers, and what it has found.
#[derive(Default)]
pub(crate) struct Recorder {
    pub findings: Findings,
    pub(super) comparer: Comparer,
    /// What the changed columns read, before and after.
    pub(super) reads: [Reads; 2],
}

/// What some columns read of each block.
#[derive(Default)]
pub(super) struct Reads {
    pub by_block: Vec<Read>,
    pub blocks: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Read {
    pub columns: u64,
    pub sources: u64,
    pub peak: f32,
}

impl Reads {
    /// Leaves out flow of `least` or less.
    pub fn count(&mut self, block: &Block, columns: u64, least: f32, block_count: usize) {
        self.blocks.drain(..).for_each(|block| self.by_block[block] = Read::default());
        self.by_block.resize(self.by_block.len().max(block_count), Read::default());
        let (by_block, blocks) = (&mut self.by_block[..], &mut self.blocks);
        for column in columns_in(columns) {
            let note = |row, flow| {
                let (source, bit) = place(row);
                let read = &mut by_block[source];
                // Neighbours read the same, so this is seldom true, and no entry waits for the last one's write.
                if (read.sources & bit == 0) | (read.columns >> column & 1 == 0) | (flow > read.peak) {
                    blocks.extend((read.columns == 0).then_some(source));
                    *read = Read {
                        columns: read.columns | 1 << column,
                        sources: read.sources | bit,
                        peak: read.peak.max(flow),
                    };
                }
            };
            block.column(column).for_each_over(least, note);
        }
    }
}

/// Buffers whose size follows the graph's, and which are therefore kept for whichever thread needs one next.
#[derive(Default)]
pub(super) struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut buffer = lock(&self.0).pop().unwrap_or_default();
        let result = work(&mut buffer);
        lock(&self.0).push(buffer);
        result
    }
}
