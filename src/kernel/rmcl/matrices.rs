//! Flow matrices: carrying one down a level, and reading clusters from the last.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use crate::graph::{BLOCK_COLUMNS, Lists, NodeId, Threads};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix};

/// Threads make a matrix in parts of this many columns.
const PART_COLUMNS: usize = 16 * BLOCK_COLUMNS;

/// A matrix whose `own` columns `fill` sets, one by one. They are whole blocks.
pub(super) fn from_columns(
    size: usize,
    own: Range<u32>,
    threads: &Threads,
    fill: impl Fn(u32, &mut Column) + Sync,
) -> Matrix {
    let mut matrix = Matrix::empty(size);
    let parts = threads.map(own.clone().step_by(PART_COLUMNS).collect(), |first| {
        let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
        Vec::from_iter((first..own.end).take(PART_COLUMNS).step_by(BLOCK_COLUMNS).map(|first| {
            for node in matrix.nodes_in(first as usize / BLOCK_COLUMNS) {
                fill(node, &mut column);
                builder.push(&column, Entries::default());
            }
            Arc::new(builder.finish())
        }))
    });
    let places = &mut matrix.blocks[own.start as usize / BLOCK_COLUMNS..];
    places.iter_mut().zip(parts.into_iter().flatten()).for_each(|(place, block)| *place = block);
    matrix
}

/// The `own` columns of a finer level of `size` nodes, each of which has its parent's column.
pub(crate) fn project(flow: &Matrix, parents: &[u32], size: usize, own: Range<u32>, threads: &Threads) -> Matrix {
    let parent = |node: u32| flow.column(parents[(node - own.start) as usize]);
    from_columns(size, own.clone(), threads, |node, column| column.set(node, parent(node).iter()))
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
