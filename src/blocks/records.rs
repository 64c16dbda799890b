//! How blocks lie in scratch files. A run that outgrows the system's cache waits for the disk, so they are compact.
//!
//! A record has its block's index, its own length, a bit for each compact column, and then those columns. Scattered
//! rows make that form slow, and no shorter. Such a record has no bits, and the block's offsets and words instead.

use bytemuck::cast;

use crate::error::{Error, Result};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Block;

const HEADER_WORDS: usize = 4;

/// One column in this many is made compact, to tell what that would gain.
const SAMPLE_STEP: usize = 16;

/// The compact form repays its time if it is at most this part of the plain one.
const MAX_COMPACT_SHARE: f64 = 0.875;

/// One block, or some heads of it.
pub(super) struct Record<'a> {
    pub index: usize,
    compact_columns: u64,
    body: &'a [u32],
}

/// Appends the record of a block or an outline, given its `own` words.
pub(super) fn append(index: usize, outline: &Block, own: &[u32], words: &mut Vec<u32>) {
    words.extend([0; HEADER_WORDS]);
    let body = words.len();
    let is_compact = is_worth_compacting(outline, own, words);
    let mut compact_columns = if is_compact { outline.append_compact(own, words) } else { 0 };
    // The sample may mislead.
    if !is_compact || words.len() - body > plain_words(outline) {
        debug_assert_eq!(own.len(), outline.word_count());
        words.truncate(body);
        words.extend(outline.offsets);
        words.extend_from_slice(own);
        compact_columns = 0;
    }
    let ([low, high], length) = (cast(compact_columns), words.len() - body);
    words[body - HEADER_WORDS..body].copy_from_slice(&[index as u32, length as u32, low, high]);
}

fn plain_words(outline: &Block) -> usize {
    outline.offsets.len() + outline.word_count()
}

/// Judges by a sample, which it writes after `words` and takes off again. True for a block with no entries.
fn is_worth_compacting(outline: &Block, own: &[u32], words: &mut Vec<u32>) -> bool {
    let (end, mut plain_bytes) = (words.len(), 0);
    for column in (0..BLOCK_COLUMNS).filter(|&column| outline.column_bytes(column) > 0).step_by(SAMPLE_STEP) {
        outline.column_in(own, column).append_compact(words);
        plain_bytes += outline.column_bytes(column);
    }
    let share = size_of_val(&words[end..]) as f64 / plain_bytes.max(1) as f64;
    words.truncate(end);
    share * outline.word_count() as f64 <= MAX_COMPACT_SHARE * plain_words(outline) as f64
}

impl<'a> Record<'a> {
    /// Takes the first record off `words`.
    pub fn split_off(words: &mut &'a [u32]) -> Result<Self> {
        let Some(&[index, length, low, high]) = words.split_off(..HEADER_WORDS) else { return Err(misfit()) };
        let body = words.split_off(..length as usize).ok_or_else(misfit)?;
        Ok(Self { index: index as usize, compact_columns: cast([low, high]), body })
    }

    /// The block's outline, in which no column moves, and its words. Those of a compact record are in `buffer`.
    pub fn restore(&self, buffer: &'a mut Vec<u32>) -> Result<(Block, &'a [u32])> {
        match self.body.split_first_chunk() {
            Some((&offsets, plain)) if !self.is_compact() => Ok((Block { offsets, ..Block::EMPTY }, plain)),
            _ => Ok((Block::restore(self.compact_columns, self.body, buffer).ok_or_else(misfit)?, buffer)),
        }
    }

    pub fn is_compact(&self) -> bool {
        self.compact_columns != 0
    }
}

/// For words that have passed their checksum, and yet are not what was written.
pub(super) fn misfit() -> Error {
    Error::Stored("a block in the scratch folder does not read back as it was written".into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::mcl::{BlockBuilder, Column, Entries};

    /// Columns of `length` wide rows that are `stride` apart, with values that fall from `peak` by up to 2^`steepness`.
    fn block(length: u32, stride: u32, peak: f32, steepness: f32) -> Block {
        let (mut random, mut column, mut builder) =
            (fastrand::Rng::with_seed(1), Column::default(), BlockBuilder::default());
        for node in 0..50 {
            let rows = (0..length * (node % 7).min(1)).map(|entry| 70_000 + node + entry * stride);
            column.set(node, rows.map(|row| (row, peak * (-steepness * random.f32()).exp2())));
            builder.push(&column, Entries::default());
        }
        builder.finish()
    }

    #[test]
    fn blocks_come_back_as_they_were_and_are_never_much_longer() {
        let (mut words, mut restored) = (Vec::new(), Vec::new());
        let shapes = [0, 1, 33, 5000].into_iter().flat_map(|length| [1, 200, 100_000].map(|stride| (length, stride)));
        for (length, stride) in shapes {
            for (peak, steepness) in [(1.0, 0.0), (1.0, 26.0), (1.0, 40.0), (9.0, 20.0)] {
                let block = block(length, stride, peak, steepness);
                words.clear();
                append(7, &block.outline(), &block.words, &mut words);
                assert!(words.len() <= HEADER_WORDS + block.offsets.len() + block.word_count());
                let record = Record::split_off(&mut &words[..]).unwrap();
                let (outline, restored) = record.restore(&mut restored).unwrap();
                assert_eq!((record.index, outline.offsets), (7, block.offsets));
                assert!(*restored == *block.words, "{length} {stride} {peak} {steepness}");
                assert!(Record::split_off(&mut &words[..words.len() - 1]).is_err());
            }
        }
    }

    #[test]
    fn a_block_that_would_hardly_shrink_stays_plain() {
        // With the second stride, two rows in five are too far for 16 bits, so the compact form is a twentieth shorter.
        for (stride, is_plain) in [(1, false), (110, true), (100_000, true)] {
            let (block, mut words) = (block(500, stride, 1.0, 0.0), Vec::new());
            append(0, &block, &block.words, &mut words);
            assert_eq!(words.len() == HEADER_WORDS + plain_words(&block), is_plain, "{stride}");
        }
    }

    #[test]
    fn near_rows_take_two_thirds_of_the_bytes_and_a_block_that_was_never_built_only_a_header() {
        let (block, mut words, mut restored) = (block(500, 1, 1.0, 26.0), Vec::new(), Vec::new());
        append(0, &Block::EMPTY, &[], &mut words);
        assert_eq!(words.len(), HEADER_WORDS);
        append(1, &block, &block.words, &mut words);
        assert!(3 * words.len() < 2 * block.word_count());
        let (_, restored) = Record::split_off(&mut &words[..]).unwrap().restore(&mut restored).unwrap();
        assert_eq!(restored.len(), Block::EMPTY.word_count());
    }
}
