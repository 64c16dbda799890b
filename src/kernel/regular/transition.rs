//! The graph's own transition matrix, which regularisation multiplies the flow by.

use std::ops::Range;

use super::matrices::from_columns;
use super::thin::keep_largest;
use super::{Balance, Tier};
use crate::graph::Lists;
use crate::kernel::flow::{Block, BlockBuilder, Column, Entries, Matrix, inflate};
use crate::kernel::simd::Path;

/// For each node, the share of its transformed weight that each neighbour, and its own loop, has.
#[derive(Debug)]
pub(crate) struct Transition(Lists<(u32, f32)>);

impl Transition {
    pub fn of(tier: &Tier) -> Self {
        let shares = |node: usize| {
            let arcs = tier.transformed_arcs(node).chain([(node as u32, tier.transformed_loop(node))]);
            let total: f64 = arcs.clone().map(|(_, weight)| weight).sum();
            arcs.map(move |(other, weight)| (other, (weight / total) as f32)).filter(|(_, share)| share.is_normal())
        };
        Self((0..tier.len()).map(shares).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The flow that the coarsest level starts from.
    pub fn first_flow(&self, path: Path) -> Matrix {
        from_columns(self.len(), |node, column| {
            column.set(node, self.0[node as usize].iter().copied());
            keep_largest(column);
            inflate(path, column, 1.0);
        })
    }

    /// Some nodes' columns of the balanced matrix, in which a crowded neighbour counts for less.
    pub fn balanced(&self, nodes: Range<u32>, balance: &Balance, builder: &mut BlockBuilder) -> Block {
        let (mut column, mut weights) = (Column::default(), Vec::new());
        for node in nodes {
            let shares = &self.0[node as usize];
            weights.clear();
            weights.extend(shares.iter().map(|&(other, share)| f64::from(share) * balance.discount(other)));
            let scale = weights.iter().sum::<f64>().recip();
            column.set(node, shares.iter().zip(&weights).map(|(&(other, _), weight)| (other, (weight * scale) as f32)));
            builder.push(&column, Entries::default());
        }
        builder.finish()
    }
}
