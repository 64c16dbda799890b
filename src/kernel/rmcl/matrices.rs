//! Flow matrices: carrying one down a level, and reading clusters from the last.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use crate::graph::{BLOCK_COLUMNS, Lists, NodeId};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix};

/// A matrix whose `own` columns `fill` sets, one by one. They are whole blocks.
pub(super) fn from_columns(size: usize, own: Range<u32>, mut fill: impl FnMut(u32, &mut Column)) -> Matrix {
    let (mut matrix, mut builder, mut column) = (Matrix::empty(size), BlockBuilder::default(), Column::default());
    for block in own.step_by(BLOCK_COLUMNS).map(|first| first as usize / BLOCK_COLUMNS) {
        for node in matrix.nodes_in(block) {
            fill(node, &mut column);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

/// The `own` columns of a finer level of `size` nodes, each of which has its parent's column.
pub(crate) fn project(flow: &Matrix, parents: &[u32], size: usize, own: Range<u32>) -> Matrix {
    let parent = |node: u32| flow.column(parents[(node - own.start) as usize]);
    from_columns(size, own.clone(), |node, column| column.set(node, parent(node).iter()))
}

/// A column's largest entry; in a tie, that of the lowest row.
pub(super) fn strongest(column: Entries<'_>) -> (u32, f32) {
    column.iter().max_by_key(|&(row, value)| (value.to_bits(), Reverse(row))).unwrap_or_default()
}

/// The row of each of some columns' strongest flow.
pub(crate) fn strongest_rows(flow: &Matrix, columns: Range<u32>) -> Vec<u32> {
    columns.map(|node| strongest(flow.column(node)).0).collect()
}

/// Groups ids by the number that comes before each.
pub(crate) fn clusters(memberships: impl Iterator<Item = [u32; 2]>) -> Lists<NodeId> {
    let mut memberships = Vec::from_iter(memberships.map(|[row, id]| (row, id)));
    memberships.sort_unstable();
    memberships.chunk_by(|a, b| a.0 == b.0).map(|members| members.iter().map(|&(_, id)| id)).collect()
}
