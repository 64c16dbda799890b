//! The graph's own transition matrix, which regularisation multiplies the flow by.

use std::ops::Range;

use super::matrices::from_columns;
use super::thin::keep_largest;
use super::{Balance, CoarseGraph, MAX_ENTRIES, Order};
use crate::graph::{Lists, Threads};
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries, Matrix, inflate};
use crate::kernel::simd::Path;

/// Threads share the columns in parts of this many.
const PART_NODES: usize = 1 << 10;

/// For each column, the fraction of its node's transformed weight that each neighbour, and its own loop, has.
#[derive(Debug)]
pub(crate) struct Transition {
    /// The columns that this process has.
    own: Range<u32>,
    fractions: Lists<(u32, f32)>,
    /// The node of each column.
    pub nodes: Vec<u32>,
}

/// One worker's buffers for [`Transition::balanced`].
#[derive(Debug, Default)]
pub(crate) struct WeightBuffers {
    weights: Vec<(u32, f64)>,
    column: Column,
    builder: BlockBuilder,
}

impl Transition {
    pub fn of(graph: &CoarseGraph, order: &Order, own: Range<u32>, threads: &Threads) -> Self {
        let of_node =
            |&node: &u32| graph.fractions(node).map(|(other, fraction)| (order.columns[other as usize], fraction));
        let (nodes, mut fractions) = (&order.nodes[own.start as usize..own.end as usize], Lists::default());
        if threads.count() == 1 {
            fractions = nodes.iter().map(of_node).collect();
        } else {
            let of_part = |nodes: &[u32]| nodes.iter().map(of_node).collect();
            threads.map_into(nodes.chunks(PART_NODES).collect(), of_part, |part| fractions.append(&part));
        }
        Self { own, fractions, nodes: order.nodes.clone() }
    }

    fn fractions(&self, column: u32) -> impl Iterator<Item = (u32, f32)> + Clone {
        self.fractions[(column - self.own.start) as usize].iter().copied()
    }

    /// The columns of flow that some of this process's are a mean of, with repeats.
    pub fn neighbours(&self, columns: Range<u32>) -> impl Iterator<Item = u32> {
        columns.flat_map(|column| self.fractions(column)).map(|(other, _)| other)
    }

    /// The nodes next to one of this process's columns, with their fractions.
    pub fn arcs(&self, column: u32) -> impl Iterator<Item = (u32, f64)> {
        self.fractions(column).map(|(other, fraction)| (self.nodes[other as usize], fraction.into()))
    }

    /// The flow that the coarsest level starts from.
    pub fn first_flow(&self, path: Path, threads: &Threads) -> Matrix {
        from_columns(self.nodes.len(), self.own.clone(), threads, |own, column| {
            let fractions = self.fractions(own).map(|(other, fraction)| (self.nodes[other as usize], fraction));
            set_first_column(path, own, fractions, column);
        })
    }

    /// Some columns of the balanced matrix, in which a crowded neighbour counts for less.
    pub fn balanced(&self, columns: Range<u32>, balance: &Balance, buffers: &mut WeightBuffers) -> Block {
        let inertia = balance.inertia();
        for own in columns {
            if balance.is_fixed((own - self.own.start) as usize) {
                buffers.column.set(own, [(own, 1.0)]);
            } else {
                buffers.set(own, &self.fractions[(own - self.own.start) as usize], &balance.discounts, inertia);
            }
            buffers.builder.push(&buffers.column, Entries::default());
        }
        buffers.builder.finish()
    }
}

impl WeightBuffers {
    /// Makes one column of the balanced matrix. With any `inertia`, the last of the `fractions` must be the loop.
    fn set(&mut self, own: u32, fractions: &[(u32, f32)], discounts: &[f64], inertia: f64) {
        self.weights.clear();
        self.weights.extend(
            fractions.iter().map(|&(other, fraction)| (other, f64::from(fraction) * discounts[other as usize])),
        );
        let total: f64 = self.weights.iter().map(|&(_, weight)| weight).sum();
        self.weights.last_mut().into_iter().for_each(|(_, own)| *own += inertia * total);
        let scale = (total + inertia * total).recip();
        self.column.set(own, self.weights.iter().map(|&(other, weight)| (other, (weight * scale) as f32)));
    }
}

/// Makes one column of the first flow, from the fractions of its rows.
pub(super) fn set_first_column(path: Path, own: u32, fractions: impl Iterator<Item = (u32, f32)>, column: &mut Column) {
    column.set(own, fractions);
    keep_largest(column, MAX_ENTRIES);
    inflate(path, column, 1.0);
}
