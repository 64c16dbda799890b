//! How one block of one iteration lies in the file.
//!
//! It begins with the bits of the columns that move and of those that have entries, and ends with those columns in
//! their compact form. A small record is read whole. In a large one, a table in between gives each column's end and
//! hash, so that a few columns can be read alone.

use std::cell::RefCell;
use std::ops::Range;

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

thread_local! {
    /// For a record's header, its columns and its block.
    static BUFFERS: RefCell<[Vec<u32>; 3]> = RefCell::default();
}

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
    BUFFERS.with_borrow_mut(|[.., words]| write_through(file, block, words))
}

fn write_through(file: &HistoryFile, block: &Block, words: &mut Vec<u32>) -> Result<Extent, Fault> {
    let (mut ends, mut present) = ([0; BLOCK_COLUMNS], 0);
    words.clear();
    words.resize(HEADER_WORDS, 0);
    for (column, end) in ends.iter_mut().enumerate() {
        present |= u64::from(block.column(column).len() > 0) << column;
        block.column(column).append_compact(words);
        *end = words.len();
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
    file.write(cast_slice(words), xxh3_64(cast_slice(&words[..HEADER_WORDS])))
}

/// A block with at least the `wanted` columns, and the bits of those that it has.
pub(super) fn read(file: &HistoryFile, extent: Extent, wanted: u64) -> Result<(Block, u64), Fault> {
    BUFFERS.with_borrow_mut(|[first, columns, block]| {
        let length = extent.bytes as usize / size_of::<u32>();
        let (is_small, is_whole) = (length <= MAX_SMALL_WORDS, length <= MAX_SMALL_WORDS || wanted == ALL_COLUMNS);
        let words = file.read(extent, 0..if is_whole { length } else { HEADER_WORDS }, first, 0)?;
        let (header, body) = words.split_at(if is_small { length } else { HEADER_WORDS });
        check(cast_slice(header), extent.hash)?;
        let (&flags, rest) = header.split_first_chunk::<FLAG_WORDS>().ok_or(Fault::Damaged)?;
        let [moving, present]: [u64; 2] = cast(flags);
        let (compact, taken) = match Table(rest.as_chunks().0) {
            _ if is_small => (rest, ALL_COLUMNS),
            table if is_whole => table.check(0..BLOCK_COLUMNS, body).map(|()| (body, ALL_COLUMNS))?,
            table => table.read(file, extent, wanted, columns)?,
        };
        Ok((Block::from_compact_in(moving, present & taken, compact, block).ok_or(Fault::Damaged)?, taken))
    })
}

/// Each column's end and hash.
#[derive(Clone, Copy)]
struct Table<'a>(&'a [[u32; 3]]);

impl Table<'_> {
    fn start(self, column: usize) -> usize {
        column.checked_sub(1).map_or(HEADER_WORDS, |before| self.0[before][0] as usize)
    }

    fn check(self, columns: Range<usize>, mut words: &[u32]) -> Result<(), Fault> {
        columns.into_iter().try_for_each(|column| {
            let [end, low, high] = self.0[column];
            let own = words.split_off(..end as usize - self.start(column)).ok_or(Fault::Damaged)?;
            check(cast_slice(own), cast([low, high]))
        })
    }

    /// Gives the words of the `wanted` columns, and their bits. Columns near each other are read in one call.
    fn read<'b>(
        self,
        file: &HistoryFile,
        extent: Extent,
        wanted: u64,
        buffer: &'b mut Vec<u32>,
    ) -> Result<(&'b [u32], u64), Fault> {
        let (mut columns, mut kept) = (columns_in(wanted).peekable(), 0);
        while let Some(first) = columns.next() {
            let mut last = first;
            while let Some(next) = columns.next_if(|&next| self.start(next) - self.start(last + 1) <= MAX_GAP_WORDS) {
                last = next;
            }
            file.read(extent, self.start(first)..self.start(last + 1), buffer, kept)?;
            let read_at = kept;
            for column in (first..=last).filter(|column| wanted >> column & 1 == 1) {
                let [start, end] = [column, column + 1].map(|each| read_at + self.start(each) - self.start(first));
                self.check(column..column + 1, &buffer[start..end])?;
                buffer.copy_within(start..end, kept);
                kept += end - start;
            }
        }
        Ok((&buffer[..kept], wanted))
    }
}
