//! How one block of one iteration lies in the file.
//!
//! It begins with the bits of the columns that move and of those that have entries, and ends with those columns in
//! their compact form. A small record is read whole. In a large one, a table in between gives each column's end and
//! hash, so that a few columns can be read alone.

use bytemuck::{cast, cast_slice};
use xxhash_rust::xxh3::xxh3_64;

use super::file::{Extent, Fault, HistoryFile, check};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Block;

pub(crate) const ALL_COLUMNS: u64 = u64::MAX;

const FLAG_WORDS: usize = 4;
const HEADER_WORDS: usize = FLAG_WORDS + 3 * BLOCK_COLUMNS;
const MAX_SMALL_WORDS: usize = 2048;
/// Reading past this many words costs less than another call.
const MAX_GAP_WORDS: usize = 1024;

/// The columns whose bits are set, ascending.
pub(crate) fn columns_in(mut bits: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let column = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(column)
    })
}

pub(super) fn write(file: &HistoryFile, block: &Block) -> Result<Extent, Fault> {
    if block.is_blank() {
        return Ok(Extent::default());
    }
    let (mut words, mut ends, mut present) = (Vec::with_capacity(HEADER_WORDS + block.word_count()), Vec::new(), 0);
    words.resize(HEADER_WORDS, 0);
    for column in 0..BLOCK_COLUMNS {
        present |= u64::from(block.column(column).len() > 0) << column;
        block.column(column).append_compact(&mut words);
        ends.push(words.len());
    }
    let flags: [u32; FLAG_WORDS] = cast([block.moving, present]);
    if words.len() - HEADER_WORDS + FLAG_WORDS <= MAX_SMALL_WORDS {
        let small = &mut words[HEADER_WORDS - FLAG_WORDS..];
        small[..FLAG_WORDS].copy_from_slice(&flags);
        return file.write(cast_slice(small), xxh3_64(cast_slice(small)));
    }
    words[..FLAG_WORDS].copy_from_slice(&flags);
    let mut start = HEADER_WORDS;
    for (column, end) in ends.into_iter().enumerate() {
        let [low, high] = cast(xxh3_64(cast_slice(&words[std::mem::replace(&mut start, end)..end])));
        words[FLAG_WORDS + 3 * column..][..3].copy_from_slice(&[end as u32, low, high]);
    }
    file.write(cast_slice(&words), xxh3_64(cast_slice(&words[..HEADER_WORDS])))
}

/// A block with at least the `wanted` columns, and the bits of those that it has.
pub(super) fn read(file: &HistoryFile, extent: Extent, wanted: u64) -> Result<(Block, u64), Fault> {
    let (length, mut header) = (extent.bytes as usize / size_of::<u32>(), Vec::<u32>::new());
    file.append(extent, 0, if length <= MAX_SMALL_WORDS { length } else { HEADER_WORDS }, &mut header)?;
    check(cast_slice(&header), extent.hash)?;
    let (&flags, rest) = header.split_first_chunk::<FLAG_WORDS>().ok_or(Fault::Damaged)?;
    let [moving, present]: [u64; 2] = cast(flags);
    if length <= MAX_SMALL_WORDS {
        return Ok((Block::from_compact(moving, present, rest).ok_or(Fault::Damaged)?, ALL_COLUMNS));
    }

    let table: &[[u32; 3]] = rest.as_chunks().0;
    let start = |column: usize| column.checked_sub(1).map_or(HEADER_WORDS, |before| table[before][0] as usize);
    let (mut columns, mut words, mut taken) = (columns_in(wanted).peekable(), Vec::<u32>::new(), 0);
    while let Some(first) = columns.next() {
        let mut last = first;
        while let Some(next) = columns.next_if(|&next| start(next) - start(last + 1) <= MAX_GAP_WORDS) {
            last = next;
        }
        let held = words.len();
        file.append(extent, start(first), start(last + 1) - start(first), &mut words)?;
        for (column, &[end, low, high]) in table.iter().enumerate().take(last + 1).skip(first) {
            let own = &words[held + start(column) - start(first)..held + end as usize - start(first)];
            check(cast_slice(own), cast([low, high]))?;
            taken |= 1 << column;
        }
    }
    Ok((Block::from_compact(moving, present & taken, &words).ok_or(Fault::Damaged)?, taken))
}
