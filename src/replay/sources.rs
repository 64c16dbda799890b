//! Cuts an iteration into phases that fit in memory, and brings each its columns and their sources, from this
//! process's history or another's.

use std::sync::Arc;

use super::Replay;
use super::column_set::place;
use super::parcels::Parcels;
use super::phase::Job;
use crate::error::{Error, Result};
use crate::history::{Fault, History, columns_in};
use crate::kernel::mcl::{Block, WHOLE};
use crate::runtime::Leaders;

/// A phase takes at most this fraction of the memory that is left, as sizes are estimates and results need room too.
const ROOM_FRACTION: usize = 3;
const USUAL_PHASE_BYTES: usize = 12 << 20;
const WIDE_FRACTION: usize = 16;
const MIN_PHASE_BYTES: usize = 2 << 20;
/// Blocks are looked at in batches, with one for each so many bytes that the phase may take.
const BYTES_PER_BATCHED_BLOCK: usize = 4 << 20;
const MAX_BATCH: usize = 256;

/// A job, its block in the matrix before, and the columns that it wants of each source block.
type Scanned = (Job, Arc<Block>, Vec<u64>);

impl Replay {
    /// Takes the next phase off the queue, and says whether it has any jobs. Every leader must call it.
    pub(super) async fn prepare_phase(&mut self, leaders: &Leaders) -> Result<bool> {
        let own_blocks = self.choose_jobs();
        let mut requests = vec![Vec::new(); leaders.processes()];
        for &block in &self.phase.wanted_blocks {
            requests[self.owner(block)].push([block as u64, self.phase.wanted[block]]);
        }
        let own = std::mem::take(&mut requests[leaders.process()]);
        let mut replies = vec![Parcels::default(); leaders.processes()];
        for (asker, request) in leaders.exchange(requests.into_iter().enumerate()).await? {
            if request.iter().any(|&[block, _]| block as usize >= self.phase.wanted.len()) {
                return Err(Error::Peer(format!("process {asker} asked for a block that does not exist")));
            }
            replies[asker].0 = self.recall(&request, &[], true);
        }
        replies[leaders.process()].0 = self.recall(&own, &own_blocks, false);
        for (block, end, columns) in Parcels::exchange(replies, self.parameters.columns, leaders).await? {
            (self.phase.sources.blocks[block], self.phase.track_ends[block]) = (columns, end as u32);
        }
        Ok(!self.phase.jobs.is_empty())
    }

    /// Gives the block of each job.
    fn choose_jobs(&mut self) -> Vec<Arc<Block>> {
        let room = MIN_PHASE_BYTES.max(self.replayer.room() / ROOM_FRACTION);
        let batch = (room / BYTES_PER_BATCHED_BLOCK).clamp(1, MAX_BATCH);
        let (mut blocks, mut bytes) = (Vec::new(), 0);
        // Memory that is used again is quicker than fresh. So a phase goes on past its usual size only if later ones
        // would read its sources again: if those are mostly others' columns, and much of the matrix is queued.
        let queued: usize = self.queue.iter().map(|(_, columns)| columns.count_ones() as usize).sum();
        let is_wide = WIDE_FRACTION * queued > self.parameters.columns as usize;
        while bytes < room
            && (bytes < USUAL_PHASE_BYTES || is_wide && bytes > 2 * self.phase.job_bytes)
            && !self.queue.is_empty()
            && !self.has_fault()
        {
            let batch = Vec::from_iter(self.queue.drain(..batch.min(self.queue.len())));
            let scanned = self.share_out(&batch, |batch| {
                self.replayer.zeros.lend(|wanted| {
                    wanted.resize(self.phase.wanted.len(), 0);
                    batch.iter().filter_map(|&queued| self.checked(self.scan(queued, wanted)).flatten()).collect()
                })
            });
            for (job, block, wanted) in scanned {
                // Neighbours are alike, so a source is taken to be as long as the columns that read it.
                let mut new = self.phase.want(job.block, job.columns);
                for (&source, columns) in job.source_blocks.iter().zip(wanted) {
                    new += self.phase.want(source as usize, columns);
                }
                let own: usize = columns_in(job.columns).map(|column| block.column_bytes(column)).sum();
                bytes += block.bytes().max(new * own / job.columns.count_ones() as usize);
                self.phase.job_bytes += own;
                self.phase.jobs.push(job);
                blocks.push(block);
            }
        }
        blocks
    }

    /// A queued block's job, if it has one. `wanted` is a zero for each block, before and after.
    fn scan(&self, queued @ (index, columns): (usize, u64), wanted: &mut [u64]) -> Result<Option<Scanned>, Fault> {
        let (record, _) = self.history.record(self.edition(), index, self.iteration - 1)?;
        let (block, tolerance) = (self.history.load(&record, columns)?, self.parameters.tolerance);
        let loaded = History::loaded_with(columns);
        let columns = if self.is_provisional() {
            let errors = self.replayer.distances.errors(self.replayer.context.simd, queued, &block, tolerance);
            errors.map_or(0, |errors| self.replayer.bounds.raise((index, self.iteration), &errors, tolerance))
        } else {
            self.differences.due(queued, &block)
        };
        let mut source_blocks = Vec::new();
        for column in columns_in(columns) {
            block.column(column).for_each(|row, _| {
                let (source, bit) = place(row);
                if wanted[source] & bit == 0 {
                    source_blocks.extend((wanted[source] == 0).then_some(source as u32));
                    wanted[source] |= bit;
                }
            });
        }
        let wanted = source_blocks.iter().map(|&source| std::mem::take(&mut wanted[source as usize])).collect();
        Ok((columns != 0).then_some((Job { block: index, columns, loaded, source_blocks }, block, wanted)))
    }

    /// Some columns of some blocks of the matrix before, with the ends of their tracks. `loaded` are the jobs' blocks,
    /// or none. If they are `sent`, they have no other columns.
    fn recall(&self, request: &[[u64; 2]], loaded: &[Arc<Block>], sent: bool) -> Vec<(usize, u64, Arc<Block>)> {
        let recall = |&[index, columns]: &[u64; 2]| {
            let (record, end) = self.history.record(self.edition(), index as usize, self.iteration - 1)?;
            let job = self.phase.jobs.binary_search_by_key(&(index as usize), |job| job.block).ok();
            let mut block =
                match job.filter(|&job| columns & !self.phase.jobs[job].loaded == 0).and_then(|job| loaded.get(job)) {
                    Some(block) => Arc::clone(block),
                    None => self.history.load(&record, columns)?,
                };
            if sent {
                let depths = std::array::from_fn(|column| if columns >> column & 1 == 1 { WHOLE } else { 0 });
                block = Arc::new(block.heads(&depths));
            }
            Ok((index as usize, end.into(), block))
        };
        self.share_out(request, |request| request.iter().filter_map(|each| self.checked(recall(each))).collect())
    }
}
