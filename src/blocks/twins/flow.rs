//! Takes a quotient through its iterations, and makes the full matrix that the loop goes on with.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::blocks::block_writer::{BlockWriter, Written};
use crate::blocks::flow::NewBlocks;
use crate::blocks::layout::Layout;
use crate::blocks::plan::Plan;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Counters, Threads};
use crate::kernel::mcl::twins::{Outlook, Quotient, QuotientStepper};
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries, Packer, Rules};
use crate::locks::lock;
use crate::runtime::Context;
use crate::scratch::{SLACK_PER_THREAD, ScratchFile};

/// A thread takes this many blocks at once, where they are only read or copied.
const PART_BLOCKS: usize = 64;

/// The most that an entry takes, and about what a column takes besides.
const ENTRY_BYTES: u64 = 8;
const COLUMN_BYTES: u64 = 16;

/// A thread's sums and tiles, for each node of the quotient.
const THREAD_BYTES_PER_NODE: u64 = 32;

/// The matrix that a flow enters the loop with, and the work that led to it.
#[derive(Debug, Default)]
pub(crate) struct Begun {
    pub new: NewBlocks,
    pub counters: Counters,
}

impl Begun {
    pub fn abandoned() -> Self {
        Self { new: NewBlocks { abandoned: true, ..NewBlocks::default() }, ..Self::default() }
    }

    pub(super) fn with(written: Written) -> Self {
        Self { new: NewBlocks::first(written), ..Self::default() }
    }
}

/// What a component's twins are merged under.
pub(crate) struct TwinFlow<'a> {
    pub rules: Rules,
    pub context: &'a Context,
    pub plan: &'a Plan,
    /// The workers of this process that share the component.
    pub threads: usize,
}

impl TwinFlow<'_> {
    /// This team's part of the memory that is left.
    pub(super) fn room(&self) -> u64 {
        crate::memory::trim();
        let room = self.context.scratch.as_ref().map_or_else(|| self.context.room(), |scratch| scratch.room() as u64);
        room / (self.context.threads / self.threads) as u64
    }

    /// Iterates, unless the first iteration would not pay. `agreed_room` is for a spread component.
    pub(super) fn go_on(
        &self,
        layout: &mut Layout,
        first: Written,
        quotient: Option<Quotient>,
        agreed_room: Option<u64>,
    ) -> Result<Begun> {
        let Some(mut quotient) = quotient else { return Ok(Begun::with(first)) };
        let (rules, size) = (&self.rules, layout.ranges.columns);
        let (room, columns) = (agreed_room.unwrap_or_else(|| self.room()), quotient.matrix.size);
        let workers = workers_within(room, self.threads, columns);
        let threads = Threads::new(workers);
        // An iteration holds two full matrices, and the next may be larger.
        let full_room = room / (4 * ENTRY_BYTES);
        let processes = layout.ranges.processes();
        let pays = |outlook: &Outlook, iteration| outlook.favours_quotient(size, iteration, processes, full_room);
        let mut outlook = outlook_of(&quotient, &threads);
        if !pays(&outlook, 0) {
            return Ok(Begun::with(first));
        }
        drop(first);
        let room = agreed_room.unwrap_or_else(|| self.room().saturating_add(matrix_bytes(outlook.entries, columns)));
        // A quarter is left for the blocks in hand, and for the full matrix to begin in.
        let room = (room / 4 * 3).saturating_sub(columns as u64 * workers as u64 * THREAD_BYTES_PER_NODE);

        let (mut begun, mut iteration, mut is_finished) = (Begun::with(Written::default()), 0, false);
        while !is_finished && pays(&outlook, iteration) {
            let max_entries = room.saturating_sub(matrix_bytes(outlook.entries, 2 * columns)) / ENTRY_BYTES;
            let next = self.step(&quotient, iteration + 1, max_entries, &threads)?;
            if self.is_stopped() {
                return Ok(Begun::abandoned());
            }
            let Some(Step { blocks, chaos, products }) = next else { break };
            blocks.into_iter().for_each(|(index, block)| quotient.matrix.blocks[index] = Arc::new(block));
            iteration += 1;
            // Iterations are counted, and end, as in `Flow::goes_on`.
            if !rules.has_converged(begun.new.chaos) {
                begun.counters.iterations = iteration.into();
            }
            begun.counters.products += products;
            begun.new.chaos = chaos;
            begun.new.is_moving = quotient.matrix.blocks.iter().any(|block| block.moving != 0);
            let goes_on = if layout.runs_to_rest { begun.new.is_moving } else { !rules.has_converged(chaos) };
            is_finished = !goes_on || iteration >= rules.max_iterations;
            outlook = outlook_of(&quotient, &threads);
        }
        begun.new.written = match is_finished {
            true => self.write(layout, &quotient, &quotient.link_columns(), &threads)?,
            false => self.write(layout, &quotient, &|node, column| quotient.full_column(node, column), &threads)?,
        };
        (layout.first_iteration, begun.new.abandoned) = (iteration, self.is_stopped());
        Ok(begun)
    }

    fn is_stopped(&self) -> bool {
        self.plan.is_cancelled() || self.context.has_failed()
    }

    /// One iteration, unless its new blocks have more than `max_entries`.
    fn step(&self, quotient: &Quotient, iteration: u32, max_entries: u64, threads: &Threads) -> Result<Option<Step>> {
        let (count, entries, all) = (quotient.matrix.blocks.len(), AtomicU64::new(0), Mutex::new(Step::default()));
        let (progress, fits) = (&self.context.progress, || entries.load(Relaxed) <= max_entries);
        progress.step(format!("iteration {iteration} on a component of {} nodes", quotient.full_size()), count as u64);
        threads.share_out(count, &|blocks| {
            let (mut stepper, mut own) = (QuotientStepper::new(self.context.simd, self.rules), Step::default());
            while let Some(index) = blocks.claim().filter(|_| fits() && !self.is_stopped()) {
                if let Some(block) = stepper.next_block(quotient, index, iteration, &mut own.chaos) {
                    entries.fetch_add((0..BLOCK_COLUMNS).map(|each| block.column(each).len() as u64).sum(), Relaxed);
                    own.blocks.push((index, block));
                }
                progress.advance(1);
            }
            let mut all = lock(&all);
            all.blocks.append(&mut own.blocks);
            (all.chaos, all.products) = (all.chaos.max(own.chaos), all.products + stepper.products());
            Ok(())
        })?;
        Ok(fits().then(|| std::mem::take(&mut *lock(&all))))
    }

    /// Has `make` make this process's columns of the full matrix.
    fn write(
        &self,
        layout: &Layout,
        quotient: &Quotient,
        make: &(dyn Fn(u32, &mut Column) + Sync),
        threads: &Threads,
    ) -> Result<Written> {
        let (parts, all) = (parts_of(layout.blocks.clone()), Mutex::new(Written::default()));
        let file = self.context.scratch.as_ref().filter(|_| layout.can_spill()).map(ScratchFile::new);
        let packer =
            || if layout.ranges.processes() == 1 { Packer::new(layout.blocks.len()) } else { Packer::on_heap() };
        threads.share_out(parts.len(), &|claims| {
            let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
            let mut writer = BlockWriter::new(packer(), file.clone()).reusing(layout.spare_pages.as_ref());
            while let Some(part) = claims.claim() {
                for index in parts[part].clone().take_while(|_| !self.is_stopped()) {
                    let mut moving = 0;
                    for node in index * BLOCK_COLUMNS..layout.ranges.columns.min((index + 1) * BLOCK_COLUMNS) {
                        make(node as u32, &mut column);
                        moving |= u64::from(quotient.is_moving(node as u32)) << builder.len();
                        builder.push(&column, Entries::default());
                    }
                    writer.push(index, Block { moving, ..builder.finish() })?;
                }
            }
            writer.finish().map(|written| lock(&all).append(written))
        })?;
        Ok(std::mem::take(&mut lock(&all)))
    }
}

/// What an iteration of a quotient gives.
#[derive(Default)]
struct Step {
    blocks: Vec<(usize, Block)>,
    chaos: f32,
    products: u64,
}

pub(super) fn matrix_bytes(entries: u64, columns: usize) -> u64 {
    entries.saturating_mul(ENTRY_BYTES).saturating_add(columns as u64 * COLUMN_BYTES)
}

/// How many `threads` fit a quarter of `room`, with their sums for a quotient's `columns`. Two always may.
fn workers_within(room: u64, threads: usize, columns: usize) -> usize {
    (room / 4 / (columns as u64 * THREAD_BYTES_PER_NODE + SLACK_PER_THREAD)).max(2).min(threads as u64) as usize
}

fn parts_of(blocks: Range<usize>) -> Vec<Range<usize>> {
    blocks.clone().step_by(PART_BLOCKS).map(|first| first..blocks.end.min(first + PART_BLOCKS)).collect()
}

fn outlook_of(quotient: &Quotient, threads: &Threads) -> Outlook {
    let (parts, lengths) = (parts_of(0..quotient.matrix.blocks.len()), quotient.full_lengths());
    threads.map(parts, |blocks| quotient.outlook(blocks, &lengths)).into_iter().fold(Outlook::default(), Outlook::plus)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fewer_workers_take_a_quotient_only_where_their_sums_would_crowd_the_room() {
        assert_eq!([1, 2, 64].map(|threads| workers_within(0, threads, 1_000_000)), [1, 2, 2]);
        assert_eq!([1 << 30, u64::MAX].map(|room| workers_within(room, 64, 1_000_000)), [7, 64]);
        assert_eq!(workers_within(100 << 20, 64, 5000), 6);
    }
}
