//! The debts that the columns of one iteration run up while they are not recomputed.

use super::{Entries, Matrix};
use crate::graph::Lists;

/// Weak flow is charged for once in this many changes.
const CHARGES_IN_A_BATCH: u32 = 8;

/// The index of strong flow is made again once more than one column in this many has been replaced.
const MOST_STALE: usize = 8;

/// One matrix's debts.
#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    pub debts: Vec<f32>,
    /// How far each column of the matrix before has moved since the weak flow to it was last charged.
    deferred: Vec<f32>,
    charges: u32,
    /// For each row of the matrix before, the columns that flow strongly to it, and how much.
    strong: Lists<(u32, f32)>,
    /// The columns that have been replaced since `strong` was made.
    stale: Vec<bool>,
}

impl Ledger {
    pub fn resize(&mut self, size: usize) {
        self.debts.resize(size, 0.0);
        self.deferred.resize(size, 0.0);
        self.stale.resize(size, true);
    }

    pub fn bytes(&self) -> usize {
        let per_node = 2 * size_of::<f32>() + size_of::<usize>() + size_of::<bool>();
        self.debts.len() * per_node + size_of_val(self.strong.items.as_slice())
    }

    /// Charges for the changes in `before`, the matrix that this one is computed from. Most entries are
    /// too weak for one change to bring a column near its tolerance, so they are charged in batches.
    /// The tolerance must be the same in every call.
    pub fn charge(&mut self, before: &Matrix, changes: &[(u32, f32)], tolerance: f32) {
        if changes.is_empty() {
            return;
        }
        let mut moved = vec![0.0; before.size];
        for &(node, distance) in changes {
            let node = node as usize;
            (moved[node], self.stale[node]) = (distance, true);
            self.deferred[node] += distance;
            self.debts[node] += distance;
        }
        if self.stale.iter().filter(|&&stale| stale).count() > before.size / MOST_STALE {
            self.index(before, tolerance);
        }
        for &(row, distance) in changes.iter().filter(|&&(row, _)| (row as usize) < self.strong.len()) {
            for &(node, flow) in self.strong[row as usize].iter().filter(|&&(node, _)| !self.stale[node as usize]) {
                self.debts[node as usize] += distance * flow;
            }
        }
        for ((node, debt), _) in (0..).zip(&mut self.debts).zip(&self.stale).filter(|&(_, &stale)| stale) {
            *debt += owed(strong_flow(before.column(node), tolerance), &moved);
        }
        self.charges += 1;
        if self.charges.is_multiple_of(CHARGES_IN_A_BATCH) {
            for (node, debt) in (0..).zip(&mut self.debts) {
                let column = before.column(node);
                *debt += owed(column.iter().skip(strong_flow(column, tolerance).len()), &self.deferred);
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

    /// The columns whose debt has passed the tolerance, and is now cleared.
    pub fn collect_due(&mut self, tolerance: f32) -> Vec<u32> {
        let due = Vec::from_iter((0..).zip(&self.debts).filter(|&(_, &debt)| debt > tolerance).map(|(node, _)| node));
        due.iter().for_each(|&node: &u32| self.debts[node as usize] = 0.0);
        due
    }
}

/// The first entries of a column, among which are all that are over a quarter of the tolerance.
fn strong_flow(column: Entries<'_>, tolerance: f32) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone {
    column.iter().take(column.reach(2.0 / tolerance))
}

fn owed(flows: impl Iterator<Item = (u32, f32)>, moved: &[f32]) -> f32 {
    flows.map(|(row, flow)| moved[row as usize] * flow).sum()
}
