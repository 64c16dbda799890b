//! Bounds on the error that one iteration's columns gather while they are not recomputed.

use super::{Entries, Matrix};
use crate::graph::Lists;

/// Error that comes through weak flow is added once in this many updates.
const UPDATES_IN_A_BATCH: u32 = 8;

/// The index of strong flow is made again once more than one column in this many has been replaced.
const MAX_STALE: usize = 8;

/// An error bound for each column of one matrix.
#[derive(Clone, Debug, Default)]
pub(super) struct ErrorBounds {
    pub bounds: Vec<f32>,
    /// How far each column of the previous matrix has moved since weak flow was last accounted for.
    deferred: Vec<f32>,
    updates: u32,
    /// For each row of the matrix before, the columns that flow strongly to it, and how much.
    strong: Lists<(u32, f32)>,
    /// The columns that have been replaced since `strong` was made.
    stale: Vec<bool>,
}

impl ErrorBounds {
    pub fn resize(&mut self, size: usize) {
        self.bounds.resize(size, 0.0);
        self.deferred.resize(size, 0.0);
        self.stale.resize(size, true);
    }

    pub fn bytes(&self) -> usize {
        let per_node = 2 * size_of::<f32>() + size_of::<usize>() + size_of::<bool>();
        self.bounds.len() * per_node + size_of_val(self.strong.items.as_slice())
    }

    /// Raises the bounds for the changes in `before`, the matrix that this one is computed from. Most entries are
    /// too weak for one change to bring a column near its tolerance, so those are added in batches.
    /// The tolerance must be the same in every call.
    pub fn add_changes(&mut self, before: &Matrix, changes: &[(u32, f32)], tolerance: f32) {
        if changes.is_empty() {
            return;
        }
        let mut moved = vec![0.0; before.size];
        for &(node, distance) in changes {
            let node = node as usize;
            (moved[node], self.stale[node]) = (distance, true);
            self.deferred[node] += distance;
            self.bounds[node] += distance;
        }
        if self.stale.iter().filter(|&&stale| stale).count() > before.size / MAX_STALE {
            self.index(before, tolerance);
        }
        for &(row, distance) in changes.iter().filter(|&&(row, _)| (row as usize) < self.strong.len()) {
            for &(node, flow) in self.strong[row as usize].iter().filter(|&&(node, _)| !self.stale[node as usize]) {
                self.bounds[node as usize] += distance * flow;
            }
        }
        for ((node, bound), _) in (0..).zip(&mut self.bounds).zip(&self.stale).filter(|&(_, &stale)| stale) {
            *bound += error_through(strong_flow(before.column(node), tolerance), &moved);
        }
        self.updates += 1;
        if self.updates.is_multiple_of(UPDATES_IN_A_BATCH) {
            for (node, bound) in (0..).zip(&mut self.bounds) {
                let column = before.column(node);
                *bound += error_through(column.iter().skip(strong_flow(column, tolerance).len()), &self.deferred);
            }
            self.deferred.fill(0.0);
        }
    }

    fn index(&mut self, before: &Matrix, tolerance: f32) {
        let flows = (0..before.size as u32).flat_map(|node| {
            strong_flow(before.column(node), tolerance).map(move |(row, flow)| (row as usize, (node, flow)))
        });
        self.strong = Lists::grouped(before.size, flows);
        self.stale.fill(false);
    }

    /// The columns whose bound has passed the tolerance. Their bounds are reset, so they must be recomputed.
    pub fn take_exceeded(&mut self, tolerance: f32) -> Vec<u32> {
        let due =
            Vec::from_iter((0..).zip(&self.bounds).filter(|&(_, &bound)| bound > tolerance).map(|(node, _)| node));
        due.iter().for_each(|&node: &u32| self.bounds[node as usize] = 0.0);
        due
    }
}

/// The first entries of a column, among which are all that are over a quarter of the tolerance.
fn strong_flow(column: Entries<'_>, tolerance: f32) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone {
    column.strong_entries(tolerance / 4.0)
}

fn error_through(flows: impl Iterator<Item = (u32, f32)>, moved: &[f32]) -> f32 {
    flows.map(|(row, flow)| moved[row as usize] * flow).sum()
}
