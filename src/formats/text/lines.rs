//! Text as people save it, delivered as UTF-8 in whole lines that end in a line feed.

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use super::bytes::{Bytes, Reader, failure};
use super::cells;
use super::encoding::{Charset, repair};
use super::foreign::foreign;
use super::workbook::open_sheet;
use crate::error::{Error, Result};

/// The longest line of a graph file, in bytes.
const MAX_LINE: usize = 16 << 20;
/// A block, and what is made of it, should stay in a core's cache.
pub(crate) const BLOCK_BYTES: usize = 1 << 17;

/// Readers that take turns each get the blocks that begin within this many bytes. Near lines share labels,
/// so a long turn leaves each reader fewer.
const TURN_BYTES: u64 = 16 * BLOCK_BYTES as u64;

/// Some whole lines.
#[derive(Debug, Default)]
pub(crate) struct Block {
    pub bytes: Vec<u8>,
    /// The number of lines before it.
    pub lines_before: u64,
    /// The number of bytes before it, counted before line ends and code pages are changed.
    pub offset: u64,
}

/// An unpacked and decoded file.
pub(crate) struct Text {
    pub name: String,
    /// A longer line is refused.
    pub line_limit: usize,
    pub(crate) charset: Charset,
    pub(crate) compression: Option<&'static str>,
    consumed: Arc<AtomicU64>,
    /// None once it has ended.
    source: Option<Reader>,
    /// The start of the line that the last block stopped short of.
    unfinished: Vec<u8>,
    after_return: bool,
    lines: u64,
    offset: u64,
    first_guess: Option<u64>,
    /// A block that is being handed out line by line, and how much of it has been.
    held: Block,
    taken: usize,
    /// Set once [`Self::join_cells`] is called.
    joining: Option<Joining>,
    /// This reader's index, and the number of readers.
    turns: (u64, u64),
}

#[derive(Default)]
struct Joining {
    any: bool,
    /// The lines of a row that the last block ended within.
    unfinished: Block,
}

impl Joining {
    /// Joins the rows in a block, and keeps back one that may go on in the block at offset `next`.
    fn apply(&mut self, block: &mut Block, next: Option<u64>) {
        let joined = cells::join(&mut block.bytes);
        self.any |= joined.any;
        if let Some((start, next)) = joined.unfinished.zip(next) {
            let bytes = block.bytes.split_off(start);
            let lines_before = block.lines_before + lines(&block.bytes).count() as u64;
            self.unfinished = Block { bytes, lines_before, offset: next.min(block.offset + start as u64) };
        }
    }
}

impl Text {
    /// Opens `path`; `-` is standard input. `encoding` is the value of `--encoding`.
    pub fn open(path: &Path, encoding: Option<&str>) -> Result<Self> {
        Self::new(Bytes::open(path)?, encoding)
    }

    pub fn new(mut bytes: Bytes, encoding: Option<&str>) -> Result<Self> {
        if open_sheet(&mut bytes, None)?.is_some() {
            return Ok(Self::decoded(bytes, Charset::Guess));
        }
        if let Some(cause) = foreign(&bytes.head) {
            return Err(Error::input(bytes.name, None, cause));
        }
        let charset = Charset::named(encoding)?.marked_in(&bytes.head);
        Ok(Self::decoded(bytes, charset))
    }

    pub(crate) fn decoded(bytes: Bytes, charset: Charset) -> Self {
        Self {
            name: bytes.name.clone(),
            line_limit: MAX_LINE,
            charset,
            compression: bytes.compression,
            consumed: Arc::clone(&bytes.consumed),
            source: Some(charset.decode(bytes.into_reader())),
            unfinished: Vec::new(),
            after_return: false,
            lines: 0,
            offset: 0,
            first_guess: None,
            held: Block::default(),
            taken: 0,
            joining: None,
            turns: (0, 1),
        }
    }

    /// From here on, a row whose quoted cells span lines comes as one line: see [`cells`].
    pub(crate) fn join_cells(&mut self) {
        self.held.bytes.drain(..std::mem::take(&mut self.taken));
        let next = self.source.is_some().then_some(self.offset);
        self.joining.get_or_insert_default().apply(&mut self.held, next);
    }

    /// Whether there was such a row in what was read so far.
    pub(crate) fn has_joined(&self) -> bool {
        self.joining.as_ref().is_some_and(|joining| joining.any)
    }

    /// The next line, without its end, and its number.
    pub fn next_line(&mut self) -> Result<Option<(u64, &[u8])>> {
        let Some(length) = memchr(b'\n', self.peek()?) else { return Ok(None) };
        self.taken += length + 1;
        self.held.lines_before += 1;
        Ok(Some((self.held.lines_before, &self.held.bytes[self.taken - length - 1..self.taken - 1])))
    }

    pub(crate) fn skip_lines(&mut self, mut count: u64) -> Result<()> {
        while count > 0 && self.next_line()?.is_some() {
            count -= 1;
        }
        Ok(())
    }

    /// The number of lines that have been read one by one.
    pub(crate) fn lines_taken(&self) -> u64 {
        if self.held.bytes.is_empty() { self.lines } else { self.held.lines_before }
    }

    /// A warning for the user, if a code page had to be guessed in what was read so far.
    pub fn warning(&self) -> Option<String> {
        let (name, line) = (&self.name, self.first_guess?);
        Some(format!(
            "{name}, line {line}: the text is not UTF-8 and was read as Windows-1252; \
             name its code page with --encoding, or keep labels as they are with --encoding bytes"
        ))
    }

    /// For a text that starts within a file: makes the warning's line number count from the file's top.
    pub(crate) fn renumber(&mut self, lines_before: u64) {
        self.first_guess = self.first_guess.map(|line| line + lines_before);
    }

    /// The lines that come next, which stay unread. Empty only at the end.
    pub(crate) fn peek(&mut self) -> Result<&[u8]> {
        while self.is_between_blocks() {
            let mut block = std::mem::take(&mut self.held);
            self.taken = 0;
            if !self.fill(&mut block)? {
                break;
            }
            self.held = block;
        }
        Ok(&self.held.bytes[self.taken..])
    }

    /// As [`Self::peek`], with `count` lines if they fit the longest line's room; and whether they are all that is left.
    pub(crate) fn peek_lines(&mut self, count: usize) -> Result<(&[u8], bool)> {
        let (mut seen, mut block) = (lines(self.peek()?).take(count).count(), Block::default());
        while seen < count && self.held.bytes.len() < MAX_LINE && self.fill(&mut block)? {
            seen += lines(&block.bytes).count();
            self.held.bytes.append(&mut block.bytes);
        }
        Ok((&self.held.bytes[self.taken..], self.source.is_none()))
    }

    /// From here on, [`Self::next_block`] gives only the share of reader `index` among `count`.
    pub(crate) fn take_turns(&mut self, index: usize, count: usize) {
        self.turns = (index as u64, count as u64);
    }

    /// Replaces `block` by the next lines; false at the end.
    pub(crate) fn next_block(&mut self, block: &mut Block) -> Result<bool> {
        while self.any_next_block(block)? {
            if block.offset / TURN_BYTES % self.turns.1 == self.turns.0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Makes the block that was just given the next again.
    pub(crate) fn put_back(&mut self, block: Block) {
        (self.held, self.taken) = (block, 0);
    }

    /// Whether the text may go on past the block in hand.
    pub(crate) fn has_more_blocks(&self) -> bool {
        self.source.is_some()
    }

    /// Whether the lines that were read one by one have used up their block.
    pub(crate) fn is_between_blocks(&self) -> bool {
        self.taken == self.held.bytes.len()
    }

    fn any_next_block(&mut self, block: &mut Block) -> Result<bool> {
        if self.is_between_blocks() {
            return self.fill(block);
        }
        *block = std::mem::take(&mut self.held);
        block.bytes.drain(..std::mem::take(&mut self.taken));
        Ok(true)
    }

    /// This reader's share of the stored bytes that were read since the last call.
    pub(crate) fn take_consumed(&self) -> u64 {
        self.consumed.swap(0, Relaxed) / self.turns.1
    }

    fn fill(&mut self, block: &mut Block) -> Result<bool> {
        let mut more = self.read_block(block)?;
        let Some(joining) = &mut self.joining else { return Ok(more) };
        if !joining.unfinished.bytes.is_empty() {
            joining.unfinished.bytes.append(&mut block.bytes);
            (*block, more) = (std::mem::take(&mut joining.unfinished), true);
        }
        joining.apply(block, self.source.is_some().then_some(self.offset));
        Ok(more)
    }

    fn read_block(&mut self, block: &mut Block) -> Result<bool> {
        (block.lines_before, block.offset) = (self.lines, self.offset);
        let bytes = &mut block.bytes;
        self.read_lines(bytes)?;
        let Some(&last) = bytes.last() else { return Ok(false) };
        self.offset += bytes.len() as u64;
        if std::mem::replace(&mut self.after_return, last == b'\r') && bytes[0] == b'\n' {
            bytes.remove(0);
        }
        if memchr2(b'\r', 0, bytes).is_some() {
            unify_line_ends(bytes);
            if let Some(zero) = memchr(0, bytes) {
                let line = self.lines + 1 + memchr_iter(b'\n', &bytes[..zero]).count() as u64;
                return Err(Error::input(&self.name, line, "a zero byte: the file is damaged or is not text"));
            }
        }
        let guess = repair(bytes, self.charset == Charset::Guess);
        self.first_guess = self.first_guess.or(guess.map(|index| self.lines + index + 1));
        self.lines += memchr_iter(b'\n', bytes).count() as u64;
        Ok(true)
    }

    /// Reads about a block, up to a line end. A last line is given the end that it lacks.
    fn read_lines(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.clear();
        bytes.append(&mut self.unfinished);
        while let Some(source) = &mut self.source {
            let start = bytes.len();
            let full = append(source, bytes).map_err(|error| failure(&self.name, self.compression, error))?;
            if start + memchr2(b'\n', b'\r', &bytes[start..]).unwrap_or(bytes.len() - start) > self.line_limit {
                let cause = format!("the line is longer than {} MiB, which is the limit", self.line_limit >> 20);
                return Err(Error::input(&self.name, self.lines + 1, cause));
            }
            if !full {
                self.source = None;
                // DOS programs end a file with Ctrl-Z.
                bytes.pop_if(|last| *last == 0x1a);
                bytes.extend(bytes.last().filter(|last| !matches!(last, b'\n' | b'\r')).map(|_| b'\n'));
            } else if let Some(end) = memrchr2(b'\n', b'\r', &bytes[start..]) {
                self.unfinished.extend(bytes.drain(start + end + 1..));
                break;
            }
        }
        Ok(())
    }
}

/// For parsers that take a plain stream. A fault travels inside the [`io::Error`].
impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.peek().map_err(io::Error::other)?.read(buffer)?;
        self.taken += count;
        Ok(count)
    }
}

/// Appends a block's worth of bytes; false if the source ended first.
fn append(source: &mut Reader, bytes: &mut Vec<u8>) -> io::Result<bool> {
    let mut filled = bytes.len();
    bytes.resize(filled + BLOCK_BYTES, 0);
    while filled < bytes.len() {
        match source.read(&mut bytes[filled..]) {
            Ok(0) => {
                bytes.truncate(filled);
                return Ok(false);
            }
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(true)
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let (mut kept, mut after_return) = (0, false);
    for index in 0..bytes.len() {
        let byte = bytes[index];
        bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
        kept += usize::from(!(after_return && byte == b'\n'));
        after_return = byte == b'\r';
    }
    bytes.truncate(kept);
}

/// The lines of a block, without their ends.
pub(crate) fn lines(block: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let mut start = 0;
    memchr_iter(b'\n', block).map(move |end| &block[std::mem::replace(&mut start, end + 1)..end])
}
