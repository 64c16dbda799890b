//! The graph's own transition matrix, which regularisation multiplies the flow by.

use std::ops::Range;

use super::matrices::from_columns;
use super::thin::keep_largest;
use super::{Balance, CoarseGraph, Order};
use crate::graph::Lists;
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries, Matrix, inflate};
use crate::kernel::simd::Path;

/// For each column, the fraction of its node's transformed weight that each neighbour, and its own loop, has.
#[derive(Debug)]
pub(crate) struct Transition {
    /// The columns that this process has.
    own: Range<u32>,
    fractions: Lists<(u32, f32)>,
    /// The node of each column.
    nodes: Vec<u32>,
}

/// One worker's buffers for [`Transition::balanced`].
#[derive(Debug, Default)]
pub(crate) struct WeightBuffers {
    weights: Vec<f64>,
    column: Column,
    builder: BlockBuilder,
}

impl Transition {
    pub fn of(tier: &CoarseGraph, order: &Order, own: Range<u32>) -> Self {
        let fractions = |&node: &u32| {
            let arcs = tier.transformed_arcs(node as usize).chain([(node, tier.transformed_loop(node as usize))]);
            let total: f64 = arcs.clone().map(|(_, weight)| weight).sum();
            let fractions = arcs.map(move |(other, weight)| (order.columns[other as usize], (weight / total) as f32));
            fractions.filter(|(_, fraction)| fraction.is_normal())
        };
        let fractions = order.nodes[own.start as usize..own.end as usize].iter().map(fractions).collect();
        Self { own, fractions, nodes: order.nodes.clone() }
    }

    fn fractions(&self, column: u32) -> &[(u32, f32)] {
        &self.fractions[(column - self.own.start) as usize]
    }

    /// The columns of flow that some of this process's are a mean of, with repeats.
    pub fn neighbours(&self, columns: Range<u32>) -> impl Iterator<Item = u32> {
        columns.flat_map(|column| self.fractions(column)).map(|&(other, _)| other)
    }

    /// The flow that the coarsest level starts from.
    pub fn first_flow(&self, path: Path) -> Matrix {
        from_columns(self.nodes.len(), self.own.clone(), |own, column| {
            let fractions = self.fractions(own).iter();
            column.set(own, fractions.map(|&(other, fraction)| (self.nodes[other as usize], fraction)));
            keep_largest(column);
            inflate(path, column, 1.0);
        })
    }

    /// Some columns of the balanced matrix, in which a crowded neighbour counts for less.
    pub fn balanced(&self, columns: Range<u32>, balance: &Balance, buffers: &mut WeightBuffers) -> Block {
        let WeightBuffers { weights, column, builder } = buffers;
        for own in columns {
            let fractions = self.fractions(own);
            weights.clear();
            weights.extend(
                fractions.iter().map(|&(other, fraction)| f64::from(fraction) * balance.discounts[other as usize]),
            );
            let scale = weights.iter().sum::<f64>().recip();
            column.set(
                own,
                fractions.iter().zip(&*weights).map(|(&(other, _), weight)| (other, (weight * scale) as f32)),
            );
            builder.push(column, Entries::default());
        }
        builder.finish()
    }
}
