//! Compares computed columns with the history, and writes those that differ.

use super::column_set::place;
use super::reach::News;
use super::sources::Job;
use super::{ColumnSet, Replay};
use crate::graph::BLOCK_COLUMNS;
use crate::history::{ALL_COLUMNS, Fault, Reader, columns_in};
use crate::kernel::mcl::{Block, BlockBuilder, Comparer, Entries};

/// The distance of a column that appears or vanishes. It passes any tolerance, so that every node ends in a cluster.
const FAR: f32 = 4.0;

/// What some jobs have come to.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(super) news: News,
    /// The blocks that must be looked at again even with no news, as their history or that of a source goes on.
    pub(super) unfinished: Vec<usize>,
    /// The columns whose limit has changed, and those that they flowed to.
    pub(super) ends: ColumnSet,
    pub chaos: f32,
    pub products: u64,
    /// Whether a job was left undone.
    pub is_incomplete: bool,
}

impl Findings {
    pub(super) fn absorb(&mut self, mut other: Self) {
        self.news.append(&mut other.news);
        self.unfinished.append(&mut other.unfinished);
        self.ends.add_all(&other.ends);
        (self.chaos, self.products) = (self.chaos.max(other.chaos), self.products + other.products);
        self.is_incomplete |= other.is_incomplete;
    }

    /// Whether they call for another iteration.
    pub(super) fn lead_on(&self) -> bool {
        !self.news.is_empty() || !self.unfinished.is_empty()
    }
}

/// One thread's buffers, and what it has found.
#[derive(Default)]
pub(crate) struct Recorder {
    pub findings: Findings,
    builder: BlockBuilder,
    comparer: Comparer,
    /// What the changed columns read, before and after.
    reads: [Reads; 2],
}

/// For each block, the columns of it that are read and the bits of the strongest flow to them.
#[derive(Default)]
struct Reads {
    by_block: Vec<(u64, u32)>,
    blocks: Vec<usize>,
}

impl Recorder {
    pub fn take_findings(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }

    /// Takes a job's block, or none if all its columns are at rest.
    pub fn finish_job(&mut self, replay: &Replay, job: &Job, block: Option<&Block>) {
        self.put(replay, job.block, job.columns, block);
        if replay.iteration <= replay.phase.horizon(job) {
            self.findings.unfinished.push(job.block);
        }
    }

    /// Makes these `columns` of a block the history's in the replay's iteration.
    pub(super) fn put(&mut self, replay: &Replay, index: usize, columns: u64, block: Option<&Block>) {
        let (new, moving) = block.map_or((&*replay.phase.sources.blocks[index], 0), |block| (block, block.moving));
        replay.checked(self.try_put(replay, index, columns, (new, moving)));
    }

    fn try_put(&mut self, replay: &Replay, index: usize, due: u64, (new, moving): (&Block, u64)) -> Result<(), Fault> {
        let (history, iteration) = (&replay.history, replay.iteration);
        let (record, track_end) = history.record(replay.version(), index, iteration)?;
        let old = history.load(&record, ALL_COLUMNS)?;
        let differs = |&column: &usize| !self.comparer.are_equal(new.column(column), old.column(column));
        let changed = columns_in(due).filter(differs).fold((moving ^ old.moving) & due, |bits, each| bits | 1 << each);
        if changed == 0 {
            return Ok(());
        }
        for column in 0..BLOCK_COLUMNS {
            self.builder.copy(if changed >> column & 1 == 1 { new } else { &old }.column(column));
        }
        let merged = Block { moving: moving & changed | old.moving & !changed, ..self.builder.finish() };
        let lasts = iteration == replay.keeper.rules.max_iterations || iteration >= track_end && merged.moving == 0;

        let size = replay.phase.sources.size;
        let distance = |column: usize| match (new.column(column), old.column(column)) {
            (new, old) if (new.len() == 0) != (old.len() == 0) => FAR,
            (new, old) => self.comparer.distance(new, old, size),
        };
        let measured = columns_in(if replay.is_provisional() { changed } else { 0 });
        self.findings.news.push(index, changed, lasts, measured.map(distance));
        if lasts && !replay.is_whole() {
            self.findings.ends.add(index, changed);
            self.findings.ends.extend(columns_in(changed).flat_map(|column| old.column(column).rows()));
        }
        self.add_readers(replay, index, [&old, new], changed, lasts)?;
        history.put(replay.version(), (index, iteration), merged, lasts)
    }

    /// Adds the rows that the new columns need and the old ones did not. Most changes need none.
    fn add_readers(
        &mut self,
        replay: &Replay,
        index: usize,
        blocks: [&Block; 2],
        changed: u64,
        lasts: bool,
    ) -> Result<(), Fault> {
        for (reads, block) in self.reads.iter_mut().zip(blocks) {
            reads.count(columns_in(changed).map(|column| block.column(column)), replay.phase.sources.blocks.len());
        }
        let [old, new] = &self.reads;
        new.blocks.iter().try_for_each(|&source| {
            let [(had, old_peak), (has, peak)] = [old, new].map(|reads| reads.by_block[source]);
            let [old_peak, peak] = [old_peak, peak].map(f32::from_bits);
            if has & !had == 0 && Reader::magnitude(peak) >= Reader::magnitude(old_peak) {
                return Ok(());
            }
            replay.history.add_reader(source, Reader::new(index, has, peak, replay.iteration, lasts))
        })
    }
}

impl Reads {
    fn count<'a>(&mut self, columns: impl Iterator<Item = Entries<'a>>, block_count: usize) {
        self.blocks.drain(..).for_each(|block| self.by_block[block] = (0, 0));
        if self.by_block.len() < block_count {
            self.by_block = vec![(0, 0); block_count];
        }
        for column in columns {
            column.iter().for_each(|(row, flow)| {
                let (block, bit) = place(row);
                let (bits, peak) = &mut self.by_block[block];
                if *bits == 0 {
                    self.blocks.push(block);
                }
                (*bits, *peak) = (*bits | bit, flow.to_bits().max(*peak));
            });
        }
    }
}
