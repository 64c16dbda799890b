//! Iterates a small, dense flow without taking it apart into columns.
//!
//! Each tile is kept as a *panel*: a line for each row that any of its columns has, with zeros for the others. One
//! panel is the next one's weights as it stands, and every step of pruning and inflation takes a lane for each column.
//! So nothing is transposed or sorted between iterations, and the bits are those of [`super::Advancer`].

mod expand;
mod finish;
mod panels;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::finish::Finisher;
use self::panels::{MAX_NODES, Panels};
use super::aligned::Aligned;
use super::{Block, BlockBuilder, Column, Matrix, Rules};
use crate::kernel::simd::{LANES, Path, with_simd};

/// One worker's dense flow, in buffers that serve flow after flow.
#[derive(Debug)]
pub(crate) struct DenseFlow {
    path: Path,
    rules: Rules,
    current: Panels,
    next: Panels,
    /// A line for each row, all zero between panels.
    sums: Aligned<u32>,
    finisher: Finisher,
    column: Column,
    builder: BlockBuilder,
    /// The multiplications that the iterations so far stand for.
    pub products: u64,
}

impl DenseFlow {
    pub fn new(path: Path, rules: Rules) -> Self {
        let (current, next, sums, finisher, column, builder) = Default::default();
        Self { path, rules, current, next, sums, finisher, column, builder, products: 0 }
    }

    /// The most memory that a flow of this many nodes takes: two iterations of panels, and its blocks.
    pub fn max_bytes(nodes: usize) -> u64 {
        4 * (nodes as u64).pow(2) * size_of::<f32>() as u64
    }

    /// Takes a copy of `matrix` if it is quicker to iterate here, and says whether it did.
    pub fn load(&mut self, matrix: &Matrix) -> bool {
        // A column at rest is computed again with its panel. Only an empty one could change by that.
        let is_allowed = self.rules.expansion == 2
            && self.rules.pruning.never_empties()
            && matrix.size <= MAX_NODES
            && (0..matrix.size as u32).all(|node| matrix.column(node).len() > 0);
        let is_taken = is_allowed && {
            self.current.outline(matrix);
            self.is_quicker()
        };
        if is_taken {
            self.fill(matrix);
        }
        is_taken
    }

    fn fill(&mut self, matrix: &Matrix) {
        self.current.fill(matrix);
        self.sums.grow(matrix.size * LANES);
    }

    /// Whether the next iteration is quicker here than column by column.
    pub fn is_quicker(&self) -> bool {
        self.current.are_quicker()
    }

    pub fn is_moving(&self) -> bool {
        self.current.iter().any(|panel| panel.moving != 0)
    }

    /// Takes the flow through an iteration, and gives its chaos. Gives up, with none, once `is_abandoned`.
    pub fn advance(&mut self, iteration: u32, is_abandoned: &dyn Fn() -> bool) -> Option<f32> {
        let Self { path, rules, current, next, sums, finisher, products, .. } = self;
        let (sums, mut chaos) = (bytemuck::cast_slice_mut(sums), 0f32);
        next.clear(current.size);
        next.reserve();
        for old in current.iter() {
            if is_abandoned() {
                return None;
            }
            if !current.is_unsettled(old) {
                next.push_copy(current, old);
                continue;
            }
            let square = with_simd!(*path, |simd| expand::square(simd, current, old, rules.precision, sums));
            *products += square.products;
            let before = (current.rows(old), current.lines(old));
            chaos = chaos.max(finisher.finish(*path, (&square, sums), (rules, iteration), before, next));
        }
        std::mem::swap(current, next);
        Some(chaos)
    }

    /// The flow as blocks.
    pub fn unload(&mut self) -> Vec<Arc<Block>> {
        let Self { current, next, column, builder, .. } = self;
        next.release();
        let blocks = current.blocks(column, builder);
        current.release();
        blocks
    }
}
