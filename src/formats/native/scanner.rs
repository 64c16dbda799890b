//! Cuts native text into chunks that end between words and hold no comments.

use std::io::Read;

use memchr::{memchr, memchr_iter};

use super::matrix::unreadable;
use crate::error::{Error, Result};

/// The size of a chunk, and so the limit on a word. Tests use a tiny one, to cut at every kind of place.
const CHUNK_BYTES: usize = if cfg!(test) { 61 } else { 1 << 18 };

/// Some whole words of the text.
#[derive(Default)]
pub(super) struct Chunk {
    pub text: Vec<u8>,
    /// The line on which the chunk starts.
    line: u64,
}

impl Chunk {
    pub fn line_at(&self, offset: usize) -> u64 {
        self.line + memchr_iter(b'\n', &self.text[..offset]).count() as u64
    }
}

/// Gives the text word by word for the header, then chunk by chunk for the columns.
pub(super) struct Scanner<'a, R> {
    input: R,
    name: &'a str,
    /// The chunk that words come from, and how much of it is used.
    current: Chunk,
    used: usize,
    /// The start of a word that the last chunk would have cut.
    carried: Vec<u8>,
    in_comment: bool,
    next_line: u64,
}

impl<'a, R: Read> Scanner<'a, R> {
    pub fn new(input: R, name: &'a str) -> Self {
        let current = Chunk { text: Vec::new(), line: 1 };
        Self { input, name, current, used: 0, carried: Vec::new(), in_comment: false, next_line: 1 }
    }

    /// An error at the last word given.
    pub fn error(&self, cause: impl ToString) -> Error {
        Error::input(self.name, self.current.line_at(self.used), cause)
    }

    /// The next word, which is empty at the end of the text. `$` and `)` need no space before them.
    pub fn word(&mut self) -> Result<&[u8]> {
        loop {
            let rest = self.current.text[self.used..].trim_ascii_start();
            if let Some((_, tail)) = rest.split_first() {
                let start = self.current.text.len() - rest.len();
                let length =
                    if is_mark(rest[0]) { 0 } else { tail.iter().take_while(|&&byte| !ends_word(byte)).count() };
                self.used = start + 1 + length;
                return Ok(&self.current.text[start..self.used]);
            }
            let Some(chunk) = self.read_chunk()? else { return Ok(b"") };
            (self.current, self.used) = (chunk, 0);
        }
    }

    /// The next chunk of what [`Self::word`] has not given.
    pub fn chunk(&mut self) -> Result<Option<Chunk>> {
        if self.used == self.current.text.len() {
            return self.read_chunk();
        }
        let line = self.current.line_at(self.used);
        Ok(Some(Chunk { text: self.current.text.split_off(self.used), line }))
    }

    fn read_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut text = std::mem::take(&mut self.carried);
        let start = text.len();
        text.reserve(CHUNK_BYTES - start);
        let mut input = self.input.by_ref().take((CHUNK_BYTES - start) as u64);
        input.read_to_end(&mut text).map_err(|error| unreadable(self.name, error))?;
        self.blank_comments(&mut text[start..]);
        if text.len() == CHUNK_BYTES {
            let too_long =
                || Error::input(self.name, self.next_line, format!("a word is over {CHUNK_BYTES} bytes long"));
            let last_space = text.iter().rposition(u8::is_ascii_whitespace).ok_or_else(too_long)?;
            self.carried = text.split_off(last_space + 1);
        }
        let chunk = Chunk { text, line: self.next_line };
        self.next_line = chunk.line_at(chunk.text.len());
        Ok((!chunk.text.is_empty()).then_some(chunk))
    }

    fn blank_comments(&mut self, mut text: &mut [u8]) {
        while let Some(start) = if self.in_comment { Some(0) } else { memchr(b'#', text) } {
            let length = memchr(b'\n', &text[start..]);
            let end = length.map_or(text.len(), |length| start + length);
            text[start..end].fill(b' ');
            self.in_comment = length.is_none();
            if self.in_comment {
                return;
            }
            text = &mut text[end..];
        }
    }
}

fn is_mark(byte: u8) -> bool {
    matches!(byte, b'$' | b')')
}

pub(super) fn ends_word(byte: u8) -> bool {
    byte.is_ascii_whitespace() || is_mark(byte)
}
