//! Compares computed columns with the history, and writes those that differ.

use super::column_set::place;
use super::reach::News;
use super::sources::Job;
use super::{ColumnSet, Replay};
use crate::graph::BLOCK_COLUMNS;
use crate::history::{ALL_COLUMNS, Fault, Reader, columns_in};
use crate::kernel::mcl::{Block, BlockBuilder, Comparer};

/// The distance of a column that appears or vanishes. It passes any tolerance, so that every node ends in a cluster.
const FAR: f32 = 4.0;

/// What some jobs have come to.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(super) news: News,
    /// The columns that must be looked at again even with no news, as their history or that of a source goes on.
    pub(super) unfinished: Vec<(usize, u64)>,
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

/// What some columns read of each block.
#[derive(Default)]
struct Reads {
    by_block: Vec<Read>,
    blocks: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
struct Read {
    columns: u64,
    sources: u64,
    peak: f32,
}

impl Recorder {
    pub fn take_findings(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }

    /// Takes a job's block, or none if all its columns are at rest.
    pub fn finish_job(&mut self, replay: &Replay, job: &Job, block: Option<&Block>) {
        self.put(replay, job.block, job.columns, block);
        if replay.iteration <= replay.phase.horizon(job) {
            self.findings.unfinished.push((job.block, job.columns));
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
        let old = history.load(&record, due)?;
        let differs = |&column: &usize| !self.comparer.are_equal(new.column(column), old.column(column));
        let changed = columns_in(due).filter(differs).fold((moving ^ old.moving) & due, |bits, each| bits | 1 << each);
        if changed == 0 {
            return Ok(());
        }
        let old = if due == ALL_COLUMNS { old } else { history.load(&record, ALL_COLUMNS)? };
        for column in 0..BLOCK_COLUMNS {
            self.builder.copy(if changed >> column & 1 == 1 { new } else { &old }.column(column));
        }
        let merged = Block { moving: moving & changed | old.moving & !changed, ..self.builder.finish() };
        let lasts = iteration == replay.keeper.rules.max_iterations || iteration >= track_end && merged.moving == 0;

        let size = replay.phase.sources.size;
        let distance = |column: usize| match (new.column(column), old.column(column)) {
            (new, old) if (new.len() == 0) != (old.len() == 0) => FAR,
            (new, old) => self.comparer.distance(new, old.iter(), size),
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
            reads.count(block, changed, replay.phase.sources.blocks.len());
        }
        let [old, new] = &self.reads;
        new.blocks.iter().try_for_each(|&source| {
            let (had, Read { columns, sources, peak }) = (old.by_block[source], new.by_block[source]);
            let is_covered = columns & !had.columns == 0 && sources & !had.sources == 0;
            if is_covered && Reader::magnitude(peak) >= Reader::magnitude(had.peak) {
                return Ok(());
            }
            replay.history.add_reader(source, Reader::new(index, [columns, sources], peak, replay.iteration, lasts))
        })
    }
}

impl Reads {
    fn count(&mut self, block: &Block, columns: u64, block_count: usize) {
        self.blocks.drain(..).for_each(|block| self.by_block[block] = Read::default());
        self.by_block.resize(self.by_block.len().max(block_count), Read::default());
        let (by_block, blocks) = (&mut self.by_block[..], &mut self.blocks);
        for column in columns_in(columns) {
            block.column(column).for_each(|row, flow| {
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
            });
        }
    }
}
