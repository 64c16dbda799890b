//! The debts that the columns of one iteration run up while they are not recomputed.

use std::ops::Range;

use super::Matrix;

/// Weak flow is charged for once in this many changes.
const CHARGES_IN_A_BATCH: u32 = 8;

/// One matrix's debts.
#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    pub debts: Vec<f32>,
    /// How far each column of the matrix before has moved since the weak flow to it was last charged.
    deferred: Vec<f32>,
    charges: u32,
}

impl Ledger {
    pub fn resize(&mut self, size: usize) {
        self.debts.resize(size, 0.0);
        self.deferred.resize(size, 0.0);
    }

    /// Charges for the changes in `before`, the matrix that this one is computed from. Most entries are
    /// too weak for one change to bring a column near its tolerance, so they are charged in batches.
    pub fn charge(&mut self, before: &Matrix, changes: &[(u32, f32)], tolerance: f32) {
        if changes.is_empty() {
            return;
        }
        let mut moved = vec![0.0; before.size];
        for &(node, distance) in changes {
            moved[node as usize] = distance;
            self.deferred[node as usize] += distance;
        }
        self.charges += 1;
        let closes_batch = self.charges.is_multiple_of(CHARGES_IN_A_BATCH);
        for ((node, debt), own) in (0..).zip(&mut self.debts).zip(&moved) {
            let column = before.column(node);
            let strong = column.reach(2.0 / tolerance);
            let owed = |entries: Range<usize>, moved: &[f32]| -> f32 {
                column.rows[entries.clone()]
                    .iter()
                    .zip(&column.values[entries])
                    .map(|(&row, value)| moved[row as usize] * value)
                    .sum()
            };
            *debt += own + owed(0..strong, &moved);
            if closes_batch {
                *debt += owed(strong..column.rows.len(), &self.deferred);
            }
        }
        if closes_batch {
            self.deferred.fill(0.0);
        }
    }

    /// The columns whose debt has passed the tolerance, and is now cleared.
    pub fn collect_due(&mut self, tolerance: f32) -> Vec<u32> {
        let due = Vec::from_iter((0..).zip(&self.debts).filter(|&(_, &debt)| debt > tolerance).map(|(node, _)| node));
        due.iter().for_each(|&node: &u32| self.debts[node as usize] = 0.0);
        due
    }
}
