//! The workers that compute one component together.

use std::ops::Range;

/// A range of workers, as one of them sees it. The first leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Team {
    /// The leader's index among all workers.
    pub leader: usize,
    pub size: usize,
    /// This worker's index in the team.
    pub rank: usize,
}

impl Team {
    /// The team of `worker`, if all workers are in teams of `size`.
    pub fn of(worker: usize, size: usize) -> Self {
        Self { leader: worker - worker % size, size, rank: worker % size }
    }

    /// This worker's index among all workers.
    pub fn worker(self) -> usize {
        self.leader + self.rank
    }

    pub fn leads(self) -> bool {
        self.rank == 0
    }

    pub fn workers(self) -> Range<usize> {
        self.leader..self.leader + self.size
    }
}
