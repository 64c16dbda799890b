//! Gives each new block a home: memory while there is room, and otherwise a scratch file.

use std::ops::Range;
use std::sync::Arc;

use super::records;
use super::stored::{Segment, StoredBlocks};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Threads};
use crate::kernel::mcl::{Block, Matrix, Packer, SparePages, Summary};
use crate::scratch::{Scratch, ScratchFile};

/// The memory in use is looked at whenever this many bytes of blocks have been kept.
const BYTES_BETWEEN_LOOKS: usize = 1 << 18;

/// Spare pages count as memory in use, so they are kept only while less than this fraction of the budget is.
const FULLEST_WITH_SPARE_PAGES: f64 = 0.5;

/// A matrix's new blocks: each whole, or as an outline of what is in a segment.
#[derive(Clone, Debug, Default)]
pub(crate) struct Written {
    pub blocks: Vec<(u64, Arc<Block>)>,
    pub segments: Vec<Arc<Segment>>,
}

/// Takes one worker's blocks of one matrix.
pub(crate) struct BlockWriter {
    packer: Packer,
    /// None if blocks must stay in memory.
    file: Option<Arc<ScratchFile>>,
    /// Blocks stay in memory until this fraction of the budget is in use.
    fullest: f64,
    unlooked_bytes: usize,
    /// Once a block is spilled, so are all after it.
    spilling: Option<Spilling>,
}

struct Spilling {
    file: Arc<ScratchFile>,
    /// The most memory that a segment of several blocks may take.
    segment_bytes: usize,
    /// The open segment: its records, their size when restored, its columns' summaries, and the block after its last.
    words: Vec<u32>,
    bytes: usize,
    summaries: Vec<Summary>,
    end: usize,
    written: Written,
}

impl BlockWriter {
    /// All writers of a matrix should share its `file`.
    pub fn new(packer: Packer, file: Option<Arc<ScratchFile>>) -> Self {
        Self { packer, file, fullest: 1.0, unlooked_bytes: BYTES_BETWEEN_LOOKS, spilling: None }
    }

    /// The same for a spread flow, which needs room for the heads and requests that come meanwhile.
    pub fn leaving_room(self) -> Self {
        Self { fullest: 0.8, ..self }
    }

    /// The same, packing on `spare` pages first. That needs a file, whose scratch folder knows the budget.
    pub fn reusing(self, spare: Option<&Arc<SparePages>>) -> Self {
        Self { packer: self.packer.reusing(spare.filter(|_| self.file.is_some()).cloned()), ..self }
    }

    /// A writer that stores every block.
    pub fn to_file(file: &Arc<ScratchFile>) -> Self {
        Self { spilling: Some(Spilling::new(file)), ..Self::new(Packer::on_heap(), None) }
    }

    /// Sends all further blocks to the file, if there is one.
    pub fn spill(&mut self) {
        if self.spilling.is_none() {
            self.packer.stop_reusing();
            self.spilling = self.file.as_ref().map(Spilling::new);
        }
    }

    pub fn push(&mut self, index: usize, block: Block) -> Result<()> {
        if self.spilling.is_none() && self.unlooked_bytes >= BYTES_BETWEEN_LOOKS {
            self.unlooked_bytes = 0;
            let scratch = self.file.as_deref().map(ScratchFile::scratch);
            if self.packer.is_reusing() && scratch.is_some_and(|each| each.is_fuller_than(FULLEST_WITH_SPARE_PAGES)) {
                self.packer.stop_reusing();
            }
            if scratch.is_some_and(|scratch| scratch.is_fuller_than(self.fullest) && scratch.is_usable()) {
                self.spill();
            }
        }
        match &mut self.spilling {
            Some(spilling) => spilling.push(index, &block)?,
            None => {
                self.unlooked_bytes += block.bytes();
                self.packer.push(index as u64, block);
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Written> {
        let Some(mut spilling) = self.spilling else {
            return Ok(Written { blocks: self.packer.finish(), segments: Vec::new() });
        };
        spilling.close_segment()?;
        spilling.written.blocks.extend(self.packer.finish());
        Ok(spilling.written)
    }
}

/// Stores those of some `blocks` of `matrix` that are still in memory, and leaves their outlines.
pub(crate) fn store_all(
    (matrix, stored): (&mut Matrix, &mut StoredBlocks),
    blocks: Range<usize>,
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<()> {
    let resident = Vec::from_iter(blocks.filter(|&block| !stored.holds(block)));
    let parts = Vec::from_iter(resident.chunks(resident.len().div_ceil(threads.count()).max(1)));
    let file = ScratchFile::new(scratch);
    let write = |blocks: &[usize]| {
        let mut spilling = Spilling::new(&file);
        blocks.iter().try_for_each(|&block| spilling.push(block, &matrix.blocks[block]))?;
        spilling.close_segment().map(|()| spilling.written)
    };
    threads
        .map(parts, write)
        .into_iter()
        .try_for_each(|written| written.map(|written| written.put_into(matrix, stored)))
}

impl Spilling {
    fn new(file: &Arc<ScratchFile>) -> Self {
        // A phase is a run of segments, so a segment must be small beside the budget.
        let (file, segment_bytes) = (Arc::clone(file), file.scratch().buffer_bytes(16));
        let (words, summaries, written) = Default::default();
        Self { file, segment_bytes, words, bytes: 0, summaries, end: 0, written }
    }

    fn push(&mut self, index: usize, block: &Block) -> Result<()> {
        let bytes = block.word_count() * size_of::<u32>();
        if index != self.end || self.bytes + bytes > self.segment_bytes {
            self.close_segment()?;
        }
        records::append(index, block, &block.words, &mut self.words);
        self.bytes += bytes;
        self.summaries.extend((0..BLOCK_COLUMNS).map(|column| block.column(column).summary()));
        self.written.blocks.push((index as u64, Arc::new(block.outline())));
        self.end = index + 1;
        Ok(())
    }

    fn close_segment(&mut self) -> Result<()> {
        if !self.words.is_empty() {
            let blocks = self.end - self.summaries.len() / BLOCK_COLUMNS..self.end;
            let (extent, summaries) = (self.file.append(&self.words)?, self.summaries[..].into());
            let bytes = std::mem::take(&mut self.bytes);
            self.written.segments.push(Arc::new(Segment { blocks, extent, bytes, summaries }));
            self.words.clear();
            self.summaries.clear();
        }
        Ok(())
    }
}

impl Written {
    /// Puts the blocks in their places.
    pub fn put_into(self, matrix: &mut Matrix, stored: &mut StoredBlocks) {
        self.blocks.into_iter().for_each(|(index, block)| matrix.blocks[index as usize] = block);
        stored.add(self.segments);
    }

    pub fn append(&mut self, mut other: Self) {
        self.blocks.append(&mut other.blocks);
        self.segments.append(&mut other.segments);
    }
}
