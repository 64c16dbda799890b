//! Moves the blocks of a large matrix to huge pages, to save TLB misses.

use std::sync::Arc;

use super::words::Words;
use super::{Block, SparePages};
use crate::kernel::pages::{HUGE_PAGE, MAX_MAPS, Pages};

/// A smaller matrix fits the TLB even on ordinary pages.
const MIN_PACKED_BYTES: usize = 10 << 20;

/// Collects new blocks of a matrix, and moves those of a large one to huge pages as they fill them.
#[derive(Debug)]
pub(crate) struct Packer {
    /// None if the blocks stay on the heap.
    matrix_blocks: Option<usize>,
    done: Vec<(u64, Arc<Block>)>,
    waiting: Vec<(u64, Block)>,
    waiting_bytes: usize,
    spare: Option<Arc<SparePages>>,
    /// What has been left on the heap since spare pages were last freed to make up for it.
    heap_bytes: usize,
}

impl Packer {
    /// For a matrix of this many blocks.
    pub fn new(matrix_blocks: usize) -> Self {
        Self { matrix_blocks: Some(matrix_blocks), ..Self::on_heap() }
    }

    /// For blocks that will be freed one by one, and so must not share pages.
    pub fn on_heap() -> Self {
        Self {
            matrix_blocks: None,
            done: Vec::new(),
            waiting: Vec::new(),
            waiting_bytes: 0,
            spare: None,
            heap_bytes: 0,
        }
    }

    /// Takes pages from `spare` before fresh ones, and leaves its own there.
    pub fn reusing(self, spare: Option<Arc<SparePages>>) -> Self {
        Self { spare, ..self }
    }

    pub fn is_reusing(&self) -> bool {
        self.spare.is_some()
    }

    /// Frees the spare pages, and keeps no more.
    pub fn stop_reusing(&mut self) {
        self.spare.take().inspect(|spare| spare.clear());
    }

    pub fn push(&mut self, index: u64, block: Block) {
        // A converged block may outlive its neighbours, and would pin their pages.
        let Some(matrix_blocks) = self.matrix_blocks.filter(|_| block.moving != 0) else {
            self.leave_on_heap(block.bytes());
            return self.done.push((index, Arc::new(block)));
        };
        self.waiting_bytes += size_of_val(&*block.words);
        self.waiting.push((index, block));
        let matrix_bytes = (self.waiting_bytes / self.waiting.len()).saturating_mul(matrix_blocks);
        // A huge matrix takes larger mappings, so that it and the next two stay within `MAX_MAPS`.
        if self.waiting_bytes >= HUGE_PAGE.max(matrix_bytes / (MAX_MAPS / 4)) {
            match (matrix_bytes >= MIN_PACKED_BYTES).then(|| self.pages()).flatten() {
                Some(pages) => self.pack(pages),
                None => self.leave_on_heap(self.waiting_bytes),
            }
            self.release();
        }
    }

    /// Room for the waiting blocks.
    fn pages(&self) -> Option<Pages> {
        let old = self.spare.as_ref().and_then(|spare| spare.take());
        // Fresh pages get the longest tail short of another huge page, so that they will fit other blocks later.
        old.filter(|pages| size_of_val(pages.words()) >= self.waiting_bytes)
            .or_else(|| Pages::new((self.waiting_bytes / HUGE_PAGE + 1) * HUGE_PAGE - size_of::<u32>()))
    }

    /// Blocks on the heap take fresh memory, so about as much of the spare pages is freed.
    fn leave_on_heap(&mut self, bytes: usize) {
        self.heap_bytes += bytes;
        if self.heap_bytes >= HUGE_PAGE {
            self.heap_bytes = 0;
            drop(self.spare.as_ref().and_then(|spare| spare.take()));
        }
    }

    fn pack(&mut self, mut pages: Pages) {
        let mut end = 0;
        for (_, block) in &self.waiting {
            pages.words_mut()[end..][..block.words.len()].copy_from_slice(&block.words);
            end += block.words.len();
        }
        let pages = Arc::new(pages);
        self.spare.iter().for_each(|spare| spare.note(&pages));
        for (_, block) in self.waiting.iter_mut().rev() {
            let words = end - block.words.len()..end;
            end = words.start;
            block.words = Words::packed(Arc::clone(&pages), words);
        }
    }

    fn release(&mut self) {
        self.done.extend(self.waiting.drain(..).map(|(index, block)| (index, Arc::new(block))));
        self.waiting_bytes = 0;
    }

    /// The blocks, each with its index.
    pub fn finish(mut self) -> Vec<(u64, Arc<Block>)> {
        self.release();
        // What this matrix has not needed, the next is unlikely to.
        self.spare.inspect(|spare| spare.free_spare());
        self.done
    }
}
