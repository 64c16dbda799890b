//! Reads a first matrix wherever its blocks are: in memory, in scratch files or in other processes.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::blocks::block_writer::Written;
use crate::blocks::layout::Layout;
use crate::blocks::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Block, Entries, Matrix, WHOLE};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{Leaders, expect_fit};

/// The blocks of a first matrix that this process has, in memory or stored.
pub(super) struct OwnBlocks {
    matrix: Matrix,
    stored: StoredBlocks,
    blocks: Range<usize>,
}

impl OwnBlocks {
    pub fn new(layout: &Layout, first: &Written) -> Self {
        let (mut matrix, mut stored) = (Matrix::empty(layout.ranges.columns), StoredBlocks::default());
        first.clone().put_into(&mut matrix, &mut stored);
        Self { matrix, stored, blocks: layout.blocks.clone() }
    }

    pub fn for_each_column(&self, take: &mut dyn FnMut(u32, Entries<'_>)) -> Result<()> {
        let mut reader = self.stored.reader(&self.matrix);
        for index in self.blocks.clone() {
            let (block, words) = (&self.matrix.blocks[index], reader.words(index)?);
            self.matrix.nodes_in(index).enumerate().for_each(|(own, node)| take(node, block.column_in(words, own)));
        }
        Ok(())
    }

    /// The number of columns in all processes.
    pub fn size(&self) -> usize {
        self.matrix.size
    }

    /// The blocks of all processes.
    pub async fn gather(self, leaders: &Leaders) -> Result<Self> {
        let (mut reader, mut own, size) = (self.stored.reader(&self.matrix), Vec::new(), self.matrix.size);
        for index in self.blocks.clone() {
            let block = &self.matrix.blocks[index];
            own.push(match self.stored.holds(index) {
                true => Arc::new(block.heads_in(reader.words(index)?, &[WHOLE; BLOCK_COLUMNS])),
                false => Arc::clone(block),
            });
        }
        let blocks = Vec::from_iter(leaders.all_gather(&Blocks(own)).await?.into_iter().flat_map(|blocks| blocks.0));
        let rows = 0..size as u32;
        let fits = |block: &Arc<Block>| (0..BLOCK_COLUMNS).all(|column| !block.column(column).has_row_outside(&rows));
        expect_fit(blocks.len() == self.matrix.blocks.len() && blocks.iter().all(fits), "columns")?;
        Ok(Self { blocks: 0..blocks.len(), matrix: Matrix { size, blocks }, stored: StoredBlocks::default() })
    }
}

struct Blocks(Vec<Arc<Block>>);

impl Wire for Blocks {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.records(&self.0)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        input.records().map(Self)
    }
}
