//! A spread flow that does not fit in memory. Once one process spills, all store their blocks, and columns go from
//! one process's scratch files to another's in rounds that fit every budget.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::needs::Needs;
use super::outlines::Outlines;
use super::requests::Requests;
use crate::blocks::block_writer::{BlockWriter, Written, store_all};
use crate::blocks::flow::Flow;
use crate::blocks::layout::Layout;
use crate::blocks::stored::StoredBlocks;
use crate::error::{Error, Result};
use crate::graph::{BLOCK_COLUMNS, Ranges, Threads, cut_into_parts};
use crate::kernel::mcl::{Block, Depths, Matrix, Precision, WHOLE};
use crate::locks::lock;
use crate::runtime::{Context, Leaders, expect_fit};
use crate::scratch::{Scratch, ScratchFile};

/// A round's columns are held as blocks and as messages, on their way out and in, and the next round's may have come.
const ROUND_COPIES: usize = 8;

/// Larger rounds are no quicker.
const MAX_ROUND_BYTES: usize = 8 << 20;

/// One process's columns of a spread flow.
#[derive(Clone)]
pub(crate) struct OwnColumns {
    pub matrix: Matrix,
    pub stored: StoredBlocks,
    /// Whether every process has stored all its blocks.
    pub is_spilled: bool,
}

impl OwnColumns {
    pub(super) fn parts(&self) -> (&Matrix, &StoredBlocks) {
        (&self.matrix, &self.stored)
    }

    /// Stores the blocks in all processes, if any has stored some or lacks room for `bytes` more.
    pub(super) async fn spill_unless_room(&mut self, bytes: usize, layout: &Layout, leaders: &Leaders) -> Result<()> {
        if self.is_spilled || !layout.can_spill() {
            return Ok(());
        }
        if leaders.any(self.must_spill(bytes, layout, &leaders.context)).await? {
            self.spill(layout, &leaders.context)?;
        }
        Ok(())
    }

    /// Whether this process has stored some blocks, or lacks room for `bytes` more.
    pub(super) fn must_spill(&self, bytes: usize, layout: &Layout, context: &Context) -> bool {
        let lacks_room = || context.scratch.as_ref().is_some_and(|scratch| scratch.should_take(bytes));
        layout.can_spill() && (lacks_room() || !self.stored.is_empty())
    }

    /// Stores the blocks. Every process must do so.
    pub(super) fn spill(&mut self, layout: &Layout, context: &Context) -> Result<()> {
        self.is_spilled = true;
        let (threads, scratch) = (Threads::new(context.threads), scratch_of(context)?);
        store_all((&mut self.matrix, &mut self.stored), layout.blocks.clone(), &threads, scratch)
    }

    /// Keeps only some `blocks`, and in each the columns that have a bit in its mask.
    pub(super) fn keep(
        &mut self,
        blocks: Range<usize>,
        mask: &(dyn Fn(usize) -> u64 + Sync),
        context: &Context,
    ) -> Result<()> {
        let kept = |block: &Block, words: &[u32], mask: u64| Block {
            moving: block.moving & mask,
            ..block.heads_in(words, &depths_of(mask))
        };
        if !self.is_spilled {
            // One at a time on each thread, so that each frees its old words.
            let changed = self.matrix.blocks[blocks.clone()].iter_mut().zip(blocks.map(mask));
            let changed = Vec::from_iter(changed.filter(|&(_, mask)| mask != u64::MAX));
            let threads = Threads::new(context.threads.min(changed.len()));
            threads.map(changed, |(block, mask)| *block = Arc::new(kept(block, &block.words, mask)));
            return Ok(());
        }
        let (threads, file) = (Threads::new(context.threads), ScratchFile::new(scratch_of(context)?));
        let (length, all) = (blocks.len().div_ceil(threads.count()), Mutex::new(Written::default()));
        threads.share_out(threads.count(), &|parts| {
            let (mut reader, mut writer) = (self.stored.reader(&self.matrix), BlockWriter::to_file(&file));
            let parts = std::iter::from_fn(|| parts.claim());
            for index in parts.flat_map(|part| blocks.clone().skip(part * length).take(length)) {
                writer.push(index, kept(&self.matrix.blocks[index], reader.words(index)?, mask(index)))?;
            }
            writer.finish().map(|written| lock(&all).append(written))
        })?;
        (self.matrix, self.stored) = (Matrix::empty(self.matrix.size), StoredBlocks::default());
        std::mem::take(&mut *lock(&all)).put_into(&mut self.matrix, &mut self.stored);
        Ok(())
    }

    /// Adds the `wanted` heads of other processes' blocks to the stored ones.
    pub(super) async fn add_remote(
        &mut self,
        wanted: &[(usize, Depths)],
        ranges: &Ranges,
        leaders: &Leaders,
    ) -> Result<()> {
        let scratch = scratch_of(&leaders.context)?;
        let sizes =
            self.matrix.blocks[ranges.blocks_of(leaders.process())].iter().map(|block| block.word_count() as u32);
        let all = leaders.all_gather(&(Vec::from_iter(sizes), scratch.measure_room() as u64)).await?;
        let lengths = (0..all.len()).map(|process| ranges.blocks_of(process).len());
        expect_fit(all.iter().map(|(sizes, _)| sizes.len()).eq(lengths), "sizes of blocks")?;
        let (rounds, round_of) = rounds(all);
        let wanted = wanted.iter().map(|&(block, depths)| (block, round_of[block] as usize, depths));
        let requests = Requests::exchange(wanted, (rounds, false), ranges, leaders).await?;

        let (threads, mut writer) =
            (Threads::new(leaders.context.threads), BlockWriter::to_file(&ScratchFile::new(scratch)));
        let mut readers = Vec::from_iter((0..threads.count()).map(|_| self.stored.reader(&self.matrix)));
        for round in 0..rounds {
            requests.answer_stored(round, (&self.matrix, &mut readers), &threads, leaders)?;
            let mut last = None;
            for (index, block) in requests.receive(round, self.matrix.size, &threads, leaders).await? {
                // A gap would end the segment.
                let before = last.replace(index).filter(|&last| ranges.block_owner(last) == ranges.block_owner(index));
                (before.map_or(index, |last| last + 1)..index).try_for_each(|gap| writer.push(gap, Block::EMPTY))?;
                writer.push(index, Arc::unwrap_or_clone(block))?;
            }
        }
        drop(readers);
        writer.finish().map(|written| written.put_into(&mut self.matrix, &mut self.stored))
    }
}

/// The number of rounds, and each block's, given every process's room and the words of each of its blocks.
fn rounds(processes: Vec<(Vec<u32>, u64)>) -> (usize, Vec<u32>) {
    let room = processes.iter().map(|&(_, room)| room as usize).min().unwrap_or(0);
    let round_bytes = (room / ROUND_COPIES / (processes.len() - 1).max(1)).clamp(1, MAX_ROUND_BYTES);
    let mut round_of = Vec::new();
    for (sizes, _) in processes {
        let parts = cut_into_parts(sizes.into_iter().map(|words| words as usize * size_of::<u32>()), round_bytes);
        round_of.extend(parts.into_iter().zip(0..).flat_map(|(blocks, round)| blocks.map(move |_| round)));
    }
    (round_of.iter().max().map_or(0, |&last| last as usize + 1), round_of)
}

/// The whole of each column that has a bit in `mask`.
pub(super) fn depths_of(mask: u64) -> Depths {
    std::array::from_fn::<_, BLOCK_COLUMNS, _>(|column| if mask >> column & 1 == 1 { WHOLE } else { 0 })
}

fn scratch_of(context: &Context) -> Result<&Arc<Scratch>> {
    let cause = "out of memory: another process spills to disk, and this one has no scratch folder (see --no-scratch)";
    context.scratch.as_ref().ok_or_else(|| Error::Memory(cause.into()))
}

/// The blocks of a spilled `flow`, with all the heads that its next iteration needs from other processes.
pub(crate) async fn store_heads(flow: &mut Flow, precision: Precision, leaders: &Leaders) -> Result<OwnColumns> {
    let (outlines, layout) = (Outlines::gather(flow, leaders).await?, &flow.worker.layout);
    let needs = Needs::new(&outlines, layout.positions(), flow.matrix.blocks.len());
    let needs = needs.of_stored((&flow.matrix, &flow.stored), precision, &Threads::new(leaders.context.threads))?;
    let wanted = Vec::from_iter(needs.into_iter().map(|need| (need.block, need.depths)));
    drop(outlines);
    let mut all = OwnColumns { matrix: flow.matrix.clone(), stored: flow.stored.clone(), is_spilled: true };
    all.add_remote(&wanted, &layout.ranges, leaders).await.map(|()| all)
}
