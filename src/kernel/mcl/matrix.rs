//! A square flow matrix in blocks.

use std::sync::Arc;

use super::{Block, Column, Entries};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::simd::{LANES, Simd};

/// The flow within one component. Clones share their blocks; those of other processes are empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Matrix {
    /// The number of rows, and of columns.
    pub size: usize,
    pub blocks: Vec<Arc<Block>>,
}

impl Matrix {
    /// A matrix of empty columns.
    pub fn empty(size: usize) -> Self {
        let empty = Arc::new(Block::EMPTY);
        Self { size, blocks: vec![empty; size.div_ceil(BLOCK_COLUMNS)] }
    }

    #[inline(always)]
    pub fn column(&self, node: u32) -> Entries<'_> {
        self.blocks[node as usize / BLOCK_COLUMNS].column(node as usize % BLOCK_COLUMNS)
    }

    /// Prefetches a column's offset.
    #[inline(always)]
    pub(super) fn prefetch_offset(&self, simd: impl Simd, node: u32) {
        let block = &self.blocks[node as usize / BLOCK_COLUMNS];
        simd.prefetch(&raw const block.words);
        simd.prefetch(&raw const block.offsets[node as usize % BLOCK_COLUMNS]);
    }

    /// Prefetches a column's header.
    #[inline(always)]
    pub(super) fn prefetch_header(&self, simd: impl Simd, node: u32) {
        let block = &self.blocks[node as usize / BLOCK_COLUMNS];
        let header = block.words.as_ptr().wrapping_add(block.offsets[node as usize % BLOCK_COLUMNS] as usize);
        simd.prefetch(header);
        simd.prefetch(header.wrapping_add(LANES));
    }

    /// The nodes whose columns are in a block.
    pub fn nodes_in(&self, block: usize) -> std::ops::Range<u32> {
        (block * BLOCK_COLUMNS) as u32..self.size.min((block + 1) * BLOCK_COLUMNS) as u32
    }

    /// Adds empty columns up to `size`.
    pub fn grow(&mut self, size: usize) {
        self.size = size;
        self.blocks.resize_with(size.div_ceil(BLOCK_COLUMNS), || Arc::new(Block::EMPTY));
    }

    /// Puts a column in the place of its node's.
    pub fn replace(&mut self, column: &Column) {
        let node = column.node as usize;
        Arc::make_mut(&mut self.blocks[node / BLOCK_COLUMNS]).replace(node % BLOCK_COLUMNS, column);
    }

    /// The memory that the blocks take here.
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.bytes()).sum()
    }

    /// The memory of the blocks that are not shared with `other`.
    pub fn bytes_beside(&self, other: &Self) -> usize {
        let unshared = self.blocks.iter().zip(&other.blocks).filter(|(own, other)| !Arc::ptr_eq(own, other));
        unshared.map(|(block, _)| block.bytes()).sum()
    }

    /// Whether squaring the matrix can change a column: only if it, or one that it flows to, is moving.
    pub fn is_unsettled(&self, node: u32) -> bool {
        self.is_moving(node) || self.column(node).rows().any(|source| self.is_moving(source))
    }

    #[inline]
    pub fn is_moving(&self, node: u32) -> bool {
        self.blocks[node as usize / BLOCK_COLUMNS].moving >> (node as usize % BLOCK_COLUMNS) & 1 == 1
    }

    /// The size of a column where it is held.
    #[inline]
    pub fn column_bytes(&self, node: u32) -> usize {
        self.blocks[node as usize / BLOCK_COLUMNS].column_bytes(node as usize % BLOCK_COLUMNS)
    }
}
