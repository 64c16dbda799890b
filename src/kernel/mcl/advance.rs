//! Takes a block of columns through one iteration, computing as few of them as it can.

use super::duplicates::Duplicates;
use super::{Block, BlockBuilder, Column, Entries, Expander, Matrix, Pruning};
use crate::graph::BLOCK_COLUMNS;

/// In a matrix of no more nodes than this, looking for duplicates costs more than it saves.
pub(super) const FEW_NODES: usize = 1024;

/// Given some nodes, gives each one's column of a matrix's power, in order.
type Raise<'a> = dyn FnMut(&[u32], &mut dyn FnMut(&mut Column)) + 'a;

/// One worker's buffers for computing blocks.
#[derive(Debug, Default)]
pub(crate) struct Advancer {
    builder: BlockBuilder,
    duplicates: Duplicates,
    /// The nodes of the block in hand that have to be computed.
    nodes: Vec<u32>,
}

impl Advancer {
    /// Sets whether a column that has converged counts as at rest.
    pub fn set_lenient(&mut self, is_lenient: bool) {
        self.builder.is_lenient = is_lenient;
    }

    /// A block of `matrix` to a power, with `finish` applied to each column; none if the block is unchanged.
    /// Columns at rest and duplicates of earlier ones are copied. Those whose bit is not set in `wanted` may be empty.
    pub fn next_block(
        &mut self,
        expander: &mut Expander,
        (matrix, index): (&Matrix, usize),
        (power, wanted): (u32, u64),
        finish: &mut dyn FnMut(&mut Column),
    ) -> Option<Block> {
        let pruning = expander.pruning;
        let raise = &mut |nodes: &[u32], take: &mut dyn FnMut(&mut Column)| expander.raise(matrix, power, nodes, take);
        self.next_block_by((raise, pruning), (matrix, index), (power, wanted), finish)
    }

    /// The same, where `raise` computes the columns of some nodes, for which `finish` begins with `pruning`.
    pub fn next_block_by(
        &mut self,
        (raise, pruning): (&mut Raise<'_>, Option<Pruning>),
        (matrix, index): (&Matrix, usize),
        (power, wanted): (u32, u64),
        finish: &mut dyn FnMut(&mut Column),
    ) -> Option<Block> {
        let (Self { builder, duplicates, nodes }, all) = (self, matrix.nodes_in(index));
        let (mut original_of, seeks_duplicates) =
            ([None; BLOCK_COLUMNS], matrix.size > FEW_NODES && pruning.is_some_and(Pruning::never_empties));
        nodes.clear();
        duplicates.clear();
        let is_wanted = |node: u32| wanted >> (node - all.start) & 1 == 1;
        for node in all.clone().filter(|&node| is_wanted(node) && (power != 2 || matrix.is_unsettled(node))) {
            match seeks_duplicates.then(|| duplicates.find(node, |node| matrix.column(node))).flatten() {
                Some(original) => original_of[(node - all.start) as usize] = Some((original - all.start) as u8),
                None => nodes.push(node),
            }
        }
        // Keeping a packed block would pin the huge page that it shares, so it is rebuilt.
        if nodes.is_empty() && !matrix.blocks[index].words.are_packed() {
            return None;
        }
        let copy_until = |builder: &mut BlockBuilder, end: u32| {
            for node in all.start + builder.len() as u32..end {
                match original_of[builder.len()] {
                    Some(original) => builder.repeat(original.into()),
                    None if is_wanted(node) => builder.copy(matrix.column(node)),
                    None => builder.copy(Entries::default()),
                }
            }
        };
        raise(nodes, &mut |column| {
            finish(column);
            copy_until(builder, column.node);
            builder.push(column, matrix.column(column.node));
        });
        copy_until(builder, all.end);
        Some(builder.finish())
    }

    /// The product of `matrix` and the `weights` of one of its blocks, with `finish` applied to each column.
    pub fn product_block(
        &mut self,
        expander: &mut Expander,
        (matrix, index): (&Matrix, usize),
        weights: &Block,
        finish: &mut dyn FnMut(&mut Column),
    ) -> Block {
        let Self { builder, nodes, .. } = self;
        nodes.clear();
        nodes.extend(matrix.nodes_in(index));
        expander.multiply_block(matrix, weights, nodes, &mut |column| {
            finish(column);
            builder.push(column, Entries::default());
        });
        builder.finish()
    }
}
