//! Sorts a stored matrix's columns, or their heads, into buckets in one pass, and reads a bucket back as a matrix.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::records::{self, Record, misfit};
use super::stored::{Segment, StoredBlocks, bytes_of};
use crate::error::Result;
use crate::graph::Threads;
use crate::kernel::mcl::{Block, Depths, Matrix, Words};
use crate::kernel::pages::Pages;
use crate::locks::lock;
use crate::scratch::{Buckets, Chunk, Scratch};

/// What a bucket takes for each block that it has a column of: the padding, the block and its place in a list.
pub(super) const BYTES_PER_BLOCK: usize = size_of::<[u32; 8]>() + size_of::<Block>() + 96;

/// Given a block, lists the buckets that want any of it.
pub(super) type Wanted<'a> = dyn Fn(usize, &mut Vec<(usize, Depths)>) + Sync + 'a;

/// Excerpts of blocks, in a scratch file.
#[derive(Debug, Default)]
pub(super) struct Heads {
    chunks: Vec<Chunk<u32>>,
    /// The memory that their words take when they are read.
    pub bytes: usize,
}

/// Reads the matrix once, and appends to each of `count` buckets what it wants.
pub(super) fn distribute(
    (matrix, stored): (&Matrix, &StoredBlocks),
    count: usize,
    wanted: &Wanted<'_>,
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<Vec<Heads>> {
    let (buckets, segments) = (Buckets::new(count, threads.count(), Some(scratch)), stored.segments());
    let sizes = Vec::from_iter((0..count).map(|_| AtomicUsize::new(0)));
    threads.share_out(segments.len(), &|unclaimed| {
        let (mut reader, mut writer) = (stored.reader(matrix), buckets.writer());
        let (mut wants, mut heads, mut record) = (Vec::new(), Vec::new(), Vec::new());
        for index in std::iter::from_fn(|| unclaimed.claim()).flat_map(|segment| segments[segment].blocks.clone()) {
            wanted(index, &mut wants);
            for (bucket, depths) in wants.drain(..) {
                heads.clear();
                record.clear();
                let offsets = matrix.blocks[index].append_heads(reader.words(index)?, &depths, &mut heads);
                records::append(index, &Block { offsets, ..Block::EMPTY }, &heads, &mut record);
                sizes[bucket].fetch_add(size_of_val(&heads[..]), Relaxed);
                writer.push(bucket, &record)?;
            }
        }
        writer.finish()
    })?;
    let buckets = buckets.finish().into_iter().zip(sizes);
    Ok(buckets.map(|(chunks, bytes)| Heads { chunks, bytes: bytes.into_inner() }).collect())
}

/// Memory to read a matrix into.
pub(super) fn pages_for(bytes: usize) -> Result<Arc<Pages>> {
    Pages::beyond_limit(bytes, "the columns that an iteration reads").map(Arc::new)
}

impl Heads {
    /// Each has whole records.
    pub fn chunks(&self) -> &[Chunk<u32>] {
        &self.chunks
    }

    pub fn prefetch(&self) {
        self.chunks.iter().for_each(Chunk::prefetch);
    }

    /// The matrix of `outlines`, with these heads and the `whole` segments in memory.
    pub fn read(&self, outlines: &Matrix, whole: &[Arc<Segment>], threads: &Threads) -> Result<Matrix> {
        self.read_into(&mut pages_for(self.bytes + bytes_of(whole))?, outlines, whole, threads)
    }

    /// As [`Self::read`], in `pages` that are large enough and that no block uses any more.
    pub fn read_into(
        &self,
        pages: &mut Arc<Pages>,
        outlines: &Matrix,
        whole: &[Arc<Segment>],
        threads: &Threads,
    ) -> Result<Matrix> {
        let unused = Arc::get_mut(pages).expect("the pages are not shared").words_mut();
        let (space, all) = (Mutex::new(Space { start: 0, unused }), Mutex::new(Vec::new()));
        threads.share_out(self.chunks.len() + whole.len(), &|unclaimed| {
            // These buffers take the place of a computing worker's new pages, for which the budget has slack.
            let (mut buffer, mut words, mut blocks) = (Vec::new(), Vec::new(), Vec::new());
            while let Some(each) = unclaimed.claim() {
                let mut unread = match self.chunks.get(each) {
                    Some(chunk) => chunk.read(&mut buffer)?,
                    None => whole[each - self.chunks.len()].extent.read(&mut buffer)?,
                };
                while !unread.is_empty() {
                    let record = Record::split_off(&mut unread)?;
                    let moving = outlines.blocks.get(record.index).ok_or_else(misfit)?.moving;
                    let (outline, words) = record.restore(&mut words)?;
                    let (place, target) = lock(&space).take(words.len()).ok_or_else(misfit)?;
                    target.copy_from_slice(words);
                    blocks.push((record.index, Arc::new(Block { moving, ..outline }), place));
                }
                lock(&all).append(&mut blocks);
            }
            Ok(())
        })?;

        let mut matrix = outlines.clone();
        for (index, mut block, place) in lock(&all).drain(..) {
            Arc::make_mut(&mut block).words = Words::packed(Arc::clone(pages), place);
            matrix.blocks[index] = block;
        }
        Ok(matrix)
    }
}

/// The end of some pages, which threads take their blocks' words from.
struct Space<'a> {
    start: usize,
    unused: &'a mut [u32],
}

impl<'a> Space<'a> {
    fn take(&mut self, length: usize) -> Option<(Range<usize>, &'a mut [u32])> {
        let words = self.unused.split_off_mut(..length)?;
        self.start += length;
        Some((self.start - length..self.start, words))
    }
}
