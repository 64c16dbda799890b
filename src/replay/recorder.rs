//! Compares computed columns with the history, and writes those that differ.

use std::sync::Arc;

use super::buffers::Read;
use super::distances::least_heeded_flow;
use super::phase::Job;
use super::{Findings, Recorder, Replay};
use crate::history::{ALL_COLUMNS, Fault, Reader, columns_in};
use crate::kernel::mcl::Block;

/// The distance of a column that appears or vanishes. It passes any tolerance, so that every node ends in a cluster.
const FAR: f32 = 4.0;

impl Recorder {
    pub fn take_findings(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }

    /// Takes a job's block, or none if all its columns are at rest.
    pub fn finish_job(&mut self, replay: &Replay, job: &Job, block: Option<&Arc<Block>>) {
        self.put(replay, job.block, job.columns, block);
        if replay.iteration <= replay.phase.horizon(job) {
            self.findings.unfinished.push((job.block, job.columns));
        }
    }

    /// Makes these `columns` of a block the history's in the replay's iteration.
    pub(super) fn put(&mut self, replay: &Replay, index: usize, columns: u64, block: Option<&Arc<Block>>) {
        let (new, moving) = block.map_or((&replay.phase.sources.blocks[index], 0), |block| (block, block.moving));
        replay.checked(self.try_put(replay, index, columns, (new, moving)));
    }

    fn try_put(
        &mut self,
        replay: &Replay,
        index: usize,
        due: u64,
        (new, moving): (&Arc<Block>, u64),
    ) -> Result<(), Fault> {
        let (history, iteration) = (&replay.history, replay.iteration);
        let (record, track_end) = history.record(replay.edition(), index, iteration)?;
        // Most of what is due has changed, and the block is then needed whole.
        let old = history.load(&record, ALL_COLUMNS)?;
        let differs = |&column: &usize| !self.comparer.are_equal(new.column(column), old.column(column));
        let changed = columns_in(due).filter(differs).fold((moving ^ old.moving) & due, |bits, each| bits | 1 << each);
        if changed == 0 {
            return Ok(());
        }
        let moving = moving & changed | old.moving & !changed;
        let is_all_new = (new.present() | old.present()) & !changed == 0 && new.moving == moving;
        let lasts = iteration == replay.replayer.rules.max_iterations || iteration >= track_end && moving == 0;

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
        if replay.is_provisional() {
            history.release_draft((index, iteration));
        }
        drop(record);
        let block = if is_all_new { Arc::clone(new) } else { merged(old, new, changed, moving) };
        history.put(replay.edition(), (index, iteration), block, lasts)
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
        // Only provisional replays read a draft. They ignore weak flow, except that they follow all of a limit's.
        let least = if lasts { 0.0 } else { least_heeded_flow(replay.parameters.tolerance) };
        for (reads, block) in self.reads.iter_mut().zip(blocks) {
            reads.count(block, changed, least, replay.phase.sources.blocks.len());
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

/// The `old` block with the `changed` columns of the `new` one. It is copied only if another holds it.
fn merged(mut old: Arc<Block>, new: &Block, changed: u64, moving: u64) -> Arc<Block> {
    let Some(own) = Arc::get_mut(&mut old) else {
        return Arc::new(Block { moving, ..old.with_columns_of(new, changed) });
    };
    own.take_columns_of(new, changed);
    own.moving = moving;
    old
}
