//! The balance factor, which keeps large clusters from growing at the cost of small ones.
//!
//! A row's mass is all the flow that it receives, and a node's crowding is the mean mass of the rows
//! that it flows to: about the size of its cluster. Neighbours listen less to a crowded node.

use super::MAX_ENTRIES;
use super::matrices::strongest;
use crate::kernel::mcl::{Matrix, power};

/// A flow of 1 in integer units. The flow of 2^32 nodes fits an `i64`.
const UNIT: f64 = (1u32 << 30) as f64;

/// A node's own flow crowds it at least this much.
const MIN_CROWDING: f64 = 1.0 / MAX_ENTRIES as f64;

/// What is remembered of one level's flow from one iteration to the next.
#[derive(Debug, Default)]
pub(crate) struct Balance {
    /// The number of matrices that have been measured.
    pub measured: u32,
    /// How much the last differs from the one before, from 0 to 1: the mean change in a node's
    /// strongest flow, which counts as 1 if it goes to another row.
    pub change: f32,
    crowding: Vec<f64>,
    discounts: Vec<f64>,
    strongest: Vec<(u32, f32)>,
}

impl Balance {
    /// The factor on a node's edges: its crowding to the power of minus the balance, times a constant.
    pub(super) fn discount(&self, node: u32) -> f64 {
        self.discounts[node as usize]
    }

    /// Takes in the next flow matrix.
    pub fn measure(&mut self, flow: &Matrix, balance: f64) {
        let masses = masses(flow);
        let is_first = self.measured == 0;
        self.crowding.resize(flow.size, 0.0);
        self.strongest.resize(flow.size, (u32::MAX, 0.0));
        let mut change = 0;
        for ((node, crowding), before) in (0..).zip(&mut self.crowding).zip(&mut self.strongest) {
            let column = flow.column(node);
            let terms = column.iter().map(|(row, value)| (f64::from(value) * masses[row as usize] as f64) as i64);
            let present = (terms.sum::<i64>() as f64 / UNIT).max(MIN_CROWDING);
            // Damped: with the present crowding alone, nodes oscillate between clusters for ever.
            *crowding = if is_first { present } else { crowding.midpoint(present) };

            let now = strongest(column);
            change += units(if now.0 == before.0 { (now.1 - before.1).abs() } else { 1.0 });
            *before = now;
        }
        self.discounts.clear();
        self.discounts.extend(self.crowding.iter().map(|crowding| power(MIN_CROWDING / crowding, balance)));
        self.change = (change as f64 / UNIT / flow.size as f64) as f32;
        self.measured += 1;
    }
}

fn units(flow: f32) -> i64 {
    (f64::from(flow) * UNIT) as i64
}

fn masses(flow: &Matrix) -> Vec<i64> {
    let mut masses = vec![0; flow.size];
    for node in 0..flow.size as u32 {
        flow.column(node).iter().for_each(|(row, value)| masses[row as usize] += units(value));
    }
    masses
}
