//! Takes a block of columns through one iteration, computing as few of them as it can.

use super::twins::Twins;
use super::{Block, BlockBuilder, Column, Expander, Matrix, Pruning};
use crate::graph::BLOCK_COLUMNS;

/// In a matrix of no more nodes than this, looking for twins costs more than it saves.
const FEW_NODES: usize = 1024;

/// One worker's buffers for computing blocks.
#[derive(Debug, Default)]
pub(crate) struct Advancer {
    builder: BlockBuilder,
    twins: Twins,
    /// The nodes of the block in hand that have to be computed.
    nodes: Vec<u32>,
}

impl Advancer {
    /// A block of `matrix` to a power, with `finish` done to each column; none if it is as it was.
    /// Settled columns, and twins of earlier ones, are copied.
    pub fn next_block(
        &mut self,
        expander: &mut Expander,
        (matrix, index): (&Matrix, usize),
        power: u32,
        finish: &mut dyn FnMut(&mut Column),
    ) -> Option<Block> {
        let (Self { builder, twins, nodes }, all) = (self, matrix.nodes_in(index));
        let (mut twin_of, seeks_twins) =
            ([None; BLOCK_COLUMNS], matrix.size > FEW_NODES && expander.pruning.is_some_and(Pruning::never_empties));
        nodes.clear();
        twins.clear();
        for node in all.clone().filter(|&node| power != 2 || matrix.is_unsettled(node)) {
            match seeks_twins.then(|| twins.find(node, |node| matrix.column(node))).flatten() {
                Some(twin) => twin_of[(node - all.start) as usize] = Some((twin - all.start) as u8),
                None => nodes.push(node),
            }
        }
        // A packed block that stayed would hold on to its neighbours' memory, so it is made again.
        if nodes.is_empty() && !matrix.blocks[index].words.are_packed() {
            return None;
        }
        let copy_until = |builder: &mut BlockBuilder, end: u32| {
            for node in all.start + builder.len() as u32..end {
                match twin_of[builder.len()] {
                    Some(twin) => builder.repeat(twin.into()),
                    None => builder.copy(matrix.column(node)),
                }
            }
        };
        expander.raise(matrix, power, nodes, &mut |column| {
            finish(column);
            copy_until(builder, column.node);
            builder.push(column, matrix.column(column.node));
        });
        copy_until(builder, all.end);
        Some(builder.finish())
    }
}
