//! The columns that the workers compute together, and all that those need.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::kernel::mcl::{Block, Matrix};

const MAX_SMALL_JOBS: usize = 8;
const MAX_SMALL_BYTES: usize = 4 << 10;

/// The work that the workers share until the leader is next needed.
pub(crate) struct Phase {
    /// Of the matrix before, the columns of the jobs and those that they flow to.
    pub sources: Matrix,
    pub(super) jobs: Vec<Job>,
    next_job: AtomicUsize,
    /// The size of the jobs' columns.
    pub(super) job_bytes: usize,
    /// For each block, the columns that are in `sources`, and the iteration from which it stays as it is.
    pub(super) wanted: Vec<u64>,
    pub(super) track_ends: Vec<u32>,
    pub(super) wanted_blocks: Vec<usize>,
    blank: Arc<Block>,
}

/// Columns of one block that are to be computed.
pub(crate) struct Job {
    pub block: usize,
    pub columns: u64,
    /// Those and others, which have been read with them.
    pub(super) loaded: u64,
    /// The blocks that they flow to.
    pub(super) source_blocks: Vec<u32>,
}

impl Phase {
    pub(super) fn new(columns: u32) -> Self {
        let sources = Matrix::empty(columns as usize);
        let (wanted, track_ends) = (vec![0; sources.blocks.len()], vec![0; sources.blocks.len()]);
        let (jobs, next_job, wanted_blocks) = Default::default();
        Self { sources, jobs, next_job, job_bytes: 0, wanted, track_ends, wanted_blocks, blank: Arc::new(Block::EMPTY) }
    }

    pub(super) fn clear(&mut self) {
        for block in self.wanted_blocks.drain(..) {
            (self.wanted[block], self.sources.blocks[block]) = (0, Arc::clone(&self.blank));
        }
        (self.jobs, self.next_job, self.job_bytes) = Default::default();
    }

    /// Whether the leader computes it sooner alone than it could meet the other workers. Most late phases are so.
    pub fn is_small(&self) -> bool {
        self.jobs.len() == 1 || self.jobs.len() <= MAX_SMALL_JOBS && self.job_bytes <= MAX_SMALL_BYTES
    }

    /// The next job that no worker has claimed.
    pub fn claim(&self) -> Option<&Job> {
        self.jobs.get(self.next_job.fetch_add(1, Relaxed))
    }

    /// The iteration from which a job's block and all its sources stay as they are.
    pub(super) fn horizon(&self, job: &Job) -> u32 {
        job.source_blocks
            .iter()
            .map(|&block| self.track_ends[block as usize])
            .fold(self.track_ends[job.block], u32::max)
    }

    /// Gives how many of the columns are new.
    pub(super) fn want(&mut self, block: usize, columns: u64) -> usize {
        if self.wanted[block] == 0 {
            self.wanted_blocks.push(block);
        }
        let new = columns & !self.wanted[block];
        self.wanted[block] |= columns;
        new.count_ones() as usize
    }
}
