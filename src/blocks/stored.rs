//! The blocks of a matrix that are in scratch files. The matrix itself has their outlines.

use std::ops::Range;
use std::sync::Arc;

use super::records::{Record, misfit};
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Matrix, Summary};
use crate::scratch::Extent;

/// Neighbouring blocks, whose records lie end to end in one extent.
#[derive(Debug)]
pub(crate) struct Segment {
    pub blocks: Range<usize>,
    pub extent: Extent,
    /// The memory that their words take when they are read.
    pub bytes: usize,
    /// One for each of their columns.
    pub summaries: Box<[Summary]>,
}

pub(super) fn bytes_of(segments: &[Arc<Segment>]) -> usize {
    segments.iter().map(|segment| segment.bytes).sum()
}

/// The segments of one matrix, which may cover none, some or all of its blocks.
#[derive(Clone, Debug, Default)]
pub(crate) struct StoredBlocks {
    /// In the order of their blocks.
    segments: Vec<Arc<Segment>>,
}

impl StoredBlocks {
    pub fn is_empty(&self) -> bool {
        self.segments.is_empty()
    }

    pub fn add(&mut self, segments: impl IntoIterator<Item = Arc<Segment>>) {
        self.segments.extend(segments);
        self.segments.sort_unstable_by_key(|segment| segment.blocks.start);
    }

    pub fn segments(&self) -> &[Arc<Segment>] {
        &self.segments
    }

    /// The index of the first segment that ends after `block`.
    pub(super) fn segment_of(&self, block: usize) -> usize {
        self.segments.partition_point(|segment| segment.blocks.end <= block)
    }

    pub fn holds(&self, block: usize) -> bool {
        self.segment_with(block).is_some()
    }

    fn segment_with(&self, block: usize) -> Option<&Arc<Segment>> {
        self.segments.get(self.segment_of(block)).filter(|segment| segment.blocks.contains(&block))
    }

    /// Those of a block's columns, if it is stored.
    pub(super) fn summaries(&self, block: usize) -> Option<&[Summary]> {
        self.segment_with(block).map(|segment| &segment.summaries[(block - segment.blocks.start) * BLOCK_COLUMNS..])
    }

    /// The peak and about the length of each column of a block of `matrix`, wherever it is.
    pub(super) fn sizes(&self, matrix: &Matrix, block: usize) -> [(f32, usize); BLOCK_COLUMNS] {
        let (summaries, block) = (self.summaries(block), &matrix.blocks[block]);
        std::array::from_fn(|column| match summaries {
            Some(summaries) => (summaries[column].peak, summaries[column].entries(block.column_bytes(column))),
            None => (block.column(column).peak, block.column(column).len()),
        })
    }

    /// Reads the words of `matrix`'s blocks, wherever they are. It is quickest in ascending order.
    pub fn reader<'a>(&'a self, matrix: &'a Matrix) -> BlockReader<'a> {
        let (starts, records, words) = Default::default();
        BlockReader { stored: self, matrix, blocks: 0..0, starts, records, restored: None, words }
    }
}

/// Holds the records of one segment at a time, and the words of one block.
pub(crate) struct BlockReader<'a> {
    stored: &'a StoredBlocks,
    matrix: &'a Matrix,
    /// The segment's blocks, and where the record of each starts in `records`.
    blocks: Range<usize>,
    starts: Vec<usize>,
    records: Vec<u32>,
    /// The block whose words have been restored from a compact record.
    restored: Option<usize>,
    words: Vec<u32>,
}

impl BlockReader<'_> {
    /// A block's words, for [`Block::column_in`](crate::kernel::mcl::Block::column_in).
    pub fn words(&mut self, block: usize) -> Result<&[u32]> {
        if self.restored == Some(block) {
            return Ok(&self.words);
        }
        if !self.blocks.contains(&block) {
            let Some(segment) = self.stored.segment_with(block) else {
                return Ok(&self.matrix.blocks[block].words);
            };
            self.blocks = 0..0;
            let all = segment.extent.read(&mut self.records)?;
            let mut rest = all;
            self.starts.clear();
            for _ in segment.blocks.clone() {
                self.starts.push(all.len() - rest.len());
                Record::split_off(&mut rest)?;
            }
            self.blocks = segment.blocks.clone();
        }
        self.restored = None;
        let record = Record::split_off(&mut &self.records[self.starts[block - self.blocks.start]..])?;
        let (outline, words) = record.restore(&mut self.words)?;
        if record.index != block || outline.offsets != self.matrix.blocks[block].offsets {
            return Err(misfit());
        }
        self.restored = record.is_compact().then_some(block);
        Ok(words)
    }
}
