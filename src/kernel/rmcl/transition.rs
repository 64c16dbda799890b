//! The graph's own transition matrix, which regularisation multiplies the flow by.

use std::ops::Range;

use super::matrices::from_columns;
use super::thin::keep_largest;
use super::{Balance, Order, Tier};
use crate::graph::Lists;
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries, Matrix, inflate};
use crate::kernel::simd::Path;

/// For each column, the share of its node's transformed weight that each neighbour, and its own loop, has.
#[derive(Debug)]
pub(crate) struct Transition {
    shares: Lists<(u32, f32)>,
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
    pub fn of(tier: &Tier, order: &Order) -> Self {
        let shares = |&node: &u32| {
            let arcs = tier.transformed_arcs(node as usize).chain([(node, tier.transformed_loop(node as usize))]);
            let total: f64 = arcs.clone().map(|(_, weight)| weight).sum();
            let shares = arcs.map(move |(other, weight)| (order.columns[other as usize], (weight / total) as f32));
            shares.filter(|(_, share)| share.is_normal())
        };
        Self { shares: order.nodes.iter().map(shares).collect(), nodes: order.nodes.clone() }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The flow that the coarsest level starts from.
    pub fn first_flow(&self, path: Path) -> Matrix {
        from_columns(self.len(), |own, column| {
            let shares = self.shares[own as usize].iter();
            column.set(own, shares.map(|&(other, share)| (self.nodes[other as usize], share)));
            keep_largest(column);
            inflate(path, column, 1.0);
        })
    }

    /// Some columns of the balanced matrix, in which a crowded neighbour counts for less.
    pub fn balanced(&self, columns: Range<u32>, balance: &Balance, buffers: &mut WeightBuffers) -> Block {
        let WeightBuffers { weights, column, builder } = buffers;
        for own in columns {
            let shares = &self.shares[own as usize];
            weights.clear();
            weights.extend(shares.iter().map(|&(other, share)| f64::from(share) * balance.discount(other)));
            let scale = weights.iter().sum::<f64>().recip();
            column.set(own, shares.iter().zip(&*weights).map(|(&(other, _), weight)| (other, (weight * scale) as f32)));
            builder.push(column, Entries::default());
        }
        builder.finish()
    }
}
