//! Makes the first matrix of a large component, on all threads, in memory or in scratch files.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::block_writer::{BlockWriter, Written};
use crate::error::Result;
use crate::graph::{Arcs, BLOCK_COLUMNS, EdgeSource, Rows, Threads};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Packer, SparePages};
use crate::locks::lock;
use crate::scratch::{Scratch, ScratchFile};

const BUCKETS_BETWEEN_TRIMS: usize = 16;

/// Makes the column at a position from its arcs, given as rows and an index into them.
pub(crate) type MakeColumn<'a> = dyn Fn(u32, (&Rows, usize), &mut Column) + Sync + 'a;

/// What a first matrix is made with.
pub(crate) struct FirstMatrix<'a> {
    /// The position of each node.
    pub positions: &'a [u32],
    /// The columns to make. Arcs leave positions that count from the first of them.
    pub columns: Range<u32>,
    pub threads: &'a Threads,
    pub scratch: Option<&'a Arc<Scratch>>,
    /// Whether its blocks may share huge pages.
    pub packs: bool,
    /// Keeps such pages for the flow's later matrices.
    pub spare_pages: Option<&'a Arc<SparePages>>,
}

/// One thread's buffers for making blocks of new columns.
#[derive(Default)]
pub(crate) struct BlockMaker {
    column: Column,
    builder: BlockBuilder,
}

impl BlockMaker {
    /// Has `make` make the column at each of some `positions`, which begin with a block.
    pub fn write(
        &mut self,
        positions: Range<u32>,
        writer: &mut BlockWriter,
        make: impl Fn(u32, &mut Column),
    ) -> Result<()> {
        for position in positions.clone() {
            make(position, &mut self.column);
            self.builder.push(&self.column, Entries::default());
            if self.builder.len() == BLOCK_COLUMNS || position + 1 == positions.end {
                writer.push(position as usize / BLOCK_COLUMNS, self.builder.finish())?;
            }
        }
        Ok(())
    }
}

impl FirstMatrix<'_> {
    /// The blocks whose columns `make` makes from the arcs of `edges`.
    pub fn build(&self, edges: &dyn EdgeSource, directed: bool, make: &MakeColumn<'_>) -> Result<Written> {
        let arcs = Arcs::group(edges, directed, self.positions, self.threads, self.scratch)?;
        let (block_count, all) = (self.columns.len().div_ceil(BLOCK_COLUMNS), Mutex::new(Written::default()));
        let file = self.scratch.map(ScratchFile::new);
        self.threads.share_out(arcs.bucket_count(), &|buckets| {
            let (mut rows, mut maker) = (Rows::default(), BlockMaker::default());
            let packer = if self.packs { Packer::new(block_count) } else { Packer::on_heap() };
            let mut writer = BlockWriter::new(packer, file.clone()).reusing(self.spare_pages);
            if arcs.are_stored() {
                writer.spill();
            }
            while let Some(bucket) = buckets.claim() {
                // Emptied buckets are given back as it goes, while the other threads still have work.
                if bucket % BUCKETS_BETWEEN_TRIMS == BUCKETS_BETWEEN_TRIMS - 1 && !arcs.are_stored() {
                    crate::memory::trim();
                }
                let first = arcs.take(bucket, &mut rows)?;
                let (count, first) =
                    (rows.len().min(self.columns.len().saturating_sub(first)), self.columns.start as usize + first);
                maker.write(first as u32..(first + count) as u32, &mut writer, |position, column| {
                    make(position, (&rows, position as usize - first), column)
                })?;
            }
            writer.finish().map(|written| lock(&all).append(written))
        })?;
        drop(arcs);
        // The buckets were on the heap, and the next matrix will not be.
        crate::memory::trim();
        Ok(std::mem::take(&mut lock(&all)))
    }
}
