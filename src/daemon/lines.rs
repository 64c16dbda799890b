//! Reads lines of bounded length from a stream that may pause within one.

use std::io::{self, BufRead, BufReader, Read};

use crate::formats::MAX_UPDATE_LINE;

const BUFFER_BYTES: usize = 1 << 16;

pub(super) struct Lines<R> {
    reader: BufReader<R>,
    line: Vec<u8>,
    /// One byte, or two in UTF-16.
    end: &'static [u8],
}

#[derive(Debug)]
pub(super) struct Line<'a> {
    /// With its end. Of an overlong line, only enough is kept for the parser to refuse it.
    pub text: &'a [u8],
    /// The bytes that it took in the stream.
    pub length: u64,
    /// False if the stream ended within it.
    pub is_whole: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(reader: R, end: &'static [u8]) -> Self {
        Self { reader: BufReader::with_capacity(BUFFER_BYTES, reader), line: Vec::new(), end }
    }

    /// Whether the next line can be had without waiting.
    pub fn is_ready(&self) -> bool {
        memchr::memchr(b'\n', self.reader.buffer()).is_some()
    }

    pub fn next(&mut self) -> io::Result<Option<Line<'_>>> {
        self.line.clear();
        let (mut length, mut is_whole) = (0, false);
        let mut letter = [0; 2];
        while !is_whole {
            let buffer = match self.reader.fill_buf() {
                Ok([]) => break,
                Ok(buffer) => buffer,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            let ends_wide = |(index, &byte): (u64, &u8)| {
                letter[index as usize % 2] = byte;
                index % 2 == 1 && letter == self.end
            };
            let end = if let [end] = *self.end {
                memchr::memchr(end, buffer)
            } else {
                (length..).zip(buffer).position(ends_wide)
            };
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.line.extend_from_slice(&buffer[..taken.min(MAX_UPDATE_LINE + 1 - self.line.len())]);
            self.reader.consume(taken);
            (length, is_whole) = (length + taken as u64, end.is_some());
        }
        Ok((length > 0).then_some(Line { text: &self.line, length, is_whole }))
    }
}
