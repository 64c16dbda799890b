//! Whole flow matrices: carrying one down a level, and reading clusters from the last.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::graph::{Lists, NodeId};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix};

/// A matrix whose columns `fill` sets, one by one.
pub(super) fn from_columns(size: usize, mut fill: impl FnMut(u32, &mut Column)) -> Matrix {
    let (mut matrix, mut builder, mut column) = (Matrix::empty(size), BlockBuilder::default(), Column::default());
    for block in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(block) {
            fill(node, &mut column);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

/// The flow of a finer level, in which each node has its parent's column.
pub(crate) fn project(flow: &Matrix, parents: &[u32]) -> Matrix {
    from_columns(parents.len(), |node, column| column.set(node, flow.column(parents[node as usize]).iter()))
}

/// A column's largest entry; in a tie, that of the lowest row.
pub(super) fn strongest(column: Entries<'_>) -> (u32, f32) {
    column.iter().max_by_key(|&(row, value)| (value.to_bits(), Reverse(row))).unwrap_or_default()
}

/// Groups the nodes by the row of their strongest flow, given the id of each column.
pub(crate) fn clusters(flow: &Matrix, ids: &[NodeId]) -> Lists<NodeId> {
    let memberships = (0..).zip(ids).map(|(node, &id)| (strongest(flow.column(node)).0, id));
    let mut memberships: Vec<(u32, NodeId)> = memberships.collect();
    memberships.sort_unstable();
    memberships.chunk_by(|a, b| a.0 == b.0).map(|members| members.iter().map(|&(_, id)| id)).collect()
}
