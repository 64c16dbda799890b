//! How blocks lie in scratch files. A run that outgrows the system's cache waits for the disk, so they are compact.
//!
//! A record has its block's index, its own length, a bit for each column that has entries, and then those columns.

use bytemuck::cast;

use crate::error::{Error, Result};
use crate::kernel::mcl::Block;

const HEADER_WORDS: usize = 4;

/// One block, or some heads of it.
pub(super) struct Record<'a> {
    pub index: usize,
    present: u64,
    columns: &'a [u32],
}

/// Appends the record of a block or an outline, given its `own` words.
pub(super) fn append(index: usize, outline: &Block, own: &[u32], words: &mut Vec<u32>) {
    let start = words.len();
    words.extend([0; HEADER_WORDS]);
    let [low, high] = cast(outline.append_compact(own, words));
    let length = (words.len() - start - HEADER_WORDS) as u32;
    words[start..][..HEADER_WORDS].copy_from_slice(&[index as u32, length, low, high]);
}

/// The records that lie end to end in `words`.
pub(super) fn records(mut words: &[u32]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let &[index, length, low, high] = words.split_off(..HEADER_WORDS)?.first_chunk()?;
        Some(Record { index: index as usize, present: cast([low, high]), columns: words.split_off(..length as usize)? })
    })
}

impl Record<'_> {
    /// Its length in the file.
    pub fn word_count(&self) -> usize {
        HEADER_WORDS + self.columns.len()
    }

    /// Replaces `words` with the block's, and gives its outline, in which no column moves.
    pub fn restore(&self, words: &mut Vec<u32>) -> Result<Block> {
        Block::restore(self.present, self.columns, words).ok_or_else(misfit)
    }
}

/// For words that have passed their checksum, and yet are not what was written.
pub(super) fn misfit() -> Error {
    Error::Stored("a block in the scratch folder does not read back as it was written".into())
}
