//! Sorts a stored matrix's columns, or their heads, into buckets in one pass, and reads a bucket back as a matrix.

use std::sync::{Arc, Mutex};

use super::stored::{Segment, StoredBlocks, bytes_of};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Threads};
use crate::kernel::mcl::{Block, Depths, Matrix, Words};
use crate::kernel::pages::Pages;
use crate::locks::lock;
use crate::scratch::{Buckets, Chunk, Scratch};

/// A record is a block's index, its offsets, and then its words.
const HEADER_WORDS: usize = 2 + BLOCK_COLUMNS;

/// What a bucket takes for each block that it has a column of: the record's header and padding, and the block.
pub(super) const BYTES_PER_BLOCK: usize = (HEADER_WORDS + 8) * size_of::<u32>() + size_of::<Block>() + 32;

/// Given a block, lists the buckets that want any of it.
pub(super) type Wanted<'a> = dyn Fn(usize, &mut Vec<(usize, Depths)>) + Sync + 'a;

/// Excerpts of blocks, in a scratch file.
#[derive(Debug, Default)]
pub(super) struct Heads(Vec<Chunk<u32>>);

/// Reads the matrix once, and appends to each of `count` buckets what it wants.
pub(super) fn distribute(
    (matrix, stored): (&Matrix, &StoredBlocks),
    count: usize,
    wanted: &Wanted<'_>,
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<Vec<Heads>> {
    let (buckets, segments) = (Buckets::new(count, threads.count(), Some(scratch)), stored.segments());
    threads.share_out(segments.len(), &|unclaimed| {
        let (mut reader, mut writer) = (stored.reader(matrix), buckets.writer());
        let (mut wants, mut record) = (Vec::new(), Vec::new());
        for index in std::iter::from_fn(|| unclaimed.claim()).flat_map(|segment| segments[segment].blocks.clone()) {
            wanted(index, &mut wants);
            for (bucket, depths) in wants.drain(..) {
                write_record(index, &matrix.blocks[index], reader.words(index)?, &depths, &mut record);
                writer.push(bucket, &record)?;
            }
        }
        writer.finish()
    })?;
    Ok(buckets.finish().into_iter().map(Heads).collect())
}

fn write_record(index: usize, outline: &Block, words: &[u32], depths: &Depths, record: &mut Vec<u32>) {
    record.clear();
    record.resize(HEADER_WORDS, 0);
    record[0] = index as u32;
    let offsets = outline.append_heads(words, depths, record);
    record[1..HEADER_WORDS].copy_from_slice(&offsets);
}

/// Memory to read a matrix into.
pub(super) fn pages_for(bytes: usize) -> Result<Arc<Pages>> {
    Pages::beyond_limit(bytes, "the columns that an iteration reads").map(Arc::new)
}

impl Heads {
    /// The memory that they take when they are read.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(Chunk::len).sum::<usize>() * size_of::<u32>()
    }

    pub fn prefetch(&self) {
        self.0.iter().for_each(Chunk::prefetch);
    }

    /// The matrix of `outlines`, with these heads and the `whole` segments in memory.
    pub fn read(&self, outlines: &Matrix, whole: &[Arc<Segment>], threads: &Threads) -> Result<Matrix> {
        self.read_into(&mut pages_for(self.bytes() + bytes_of(whole))?, outlines, whole, threads)
    }

    /// As [`Self::read`], in `pages` that are large enough and that no block uses any more.
    pub fn read_into(
        &self,
        pages: &mut Arc<Pages>,
        outlines: &Matrix,
        whole: &[Arc<Segment>],
        threads: &Threads,
    ) -> Result<Matrix> {
        let lengths =
            self.0.iter().map(Chunk::len).chain(whole.iter().map(|segment| segment.extent.bytes() / size_of::<u32>()));
        let mut rest = Arc::get_mut(pages).expect("the pages are not shared").words_mut();
        let targets =
            Vec::from_iter(lengths.map(|length| Mutex::new(rest.split_off_mut(..length).unwrap_or_default())));
        threads.share_out(targets.len(), &|unclaimed| {
            std::iter::from_fn(|| unclaimed.claim()).try_for_each(|each| match self.0.get(each) {
                Some(chunk) => chunk.read_exact(&mut lock(&targets[each])),
                None => whole[each - self.0.len()].extent.read_exact(&mut lock(&targets[each])),
            })
        })?;

        let (mut matrix, mut start) = (outlines.clone(), 0);
        let heads_end = self.bytes() / size_of::<u32>();
        while start < heads_end {
            let (index, mut block) = (pages.words()[start] as usize, Block::EMPTY);
            block.offsets.copy_from_slice(&pages.words()[start + 1..start + HEADER_WORDS]);
            let words = start + HEADER_WORDS..start + HEADER_WORDS + block.word_count();
            start = words.end;
            let (moving, words) = (outlines.blocks[index].moving, Words::packed(Arc::clone(pages), words));
            matrix.blocks[index] = Arc::new(Block { moving, words, ..block });
        }
        for segment in whole {
            for (index, words) in segment.layout(outlines) {
                let words = Words::packed(Arc::clone(pages), start + words.start..start + words.end);
                matrix.blocks[index] = Arc::new(Block { words, ..outlines.blocks[index].outline() });
            }
            start += segment.extent.bytes() / size_of::<u32>();
        }
        Ok(matrix)
    }
}
