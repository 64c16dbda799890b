//! Turns text in any encoding into UTF-8.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::bytes::Reader;
use super::cause::Cause;
use crate::error::{Error, Result};

pub(crate) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// What is known of a text's encoding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Charset {
    /// UTF-8, except that bytes which are not valid as such are taken for Windows-1252.
    Guess,
    /// Labels keep their bytes, whatever they are.
    Bytes,
    Known(&'static Encoding),
}

impl Charset {
    /// The value of `--encoding`.
    pub fn named(name: Option<&str>) -> Result<Self> {
        match name {
            None => Ok(Self::Guess),
            Some("bytes") => Ok(Self::Bytes),
            Some(name) => Encoding::for_label_no_replacement(name.as_bytes()).map(Self::Known).ok_or_else(|| {
                Error::Setting(format!("unknown --encoding {name}; try utf-8, windows-1252, macintosh, gbk or bytes"))
            }),
        }
    }

    /// What a file's first bytes say of it overrules what was assumed.
    pub fn marked_in(self, head: &[u8]) -> Self {
        let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        match (Encoding::for_bom(head), zeros(0), zeros(1)) {
            (Some((encoding, _)), ..) if encoding != UTF_8 => Self::Known(encoding),
            (Some(_), ..) if self != Self::Bytes => Self::Guess,
            (None, even, odd) if odd > head.len() / 4 && even <= odd / 8 => Self::Known(UTF_16LE),
            (None, even, odd) if even > head.len() / 4 && odd <= even / 8 => Self::Known(UTF_16BE),
            _ => self,
        }
    }

    pub fn name(self) -> Option<&'static str> {
        if let Self::Known(encoding) = self { Some(encoding.name()) } else { None }
    }

    /// The bytes that end a line.
    pub fn line_end(self) -> &'static [u8] {
        match self {
            Self::Known(encoding) if encoding == UTF_16LE => b"\n\0",
            Self::Known(encoding) if encoding == UTF_16BE => b"\0\n",
            _ => b"\n",
        }
    }

    /// Decodes one line of a stream into `decoded`, as [`Self::decode`] and [`repair`] do a file.
    pub fn decode_line(self, line: &[u8], decoded: &mut Vec<u8>) -> Result<(), Cause> {
        decoded.clear();
        if let Self::Known(encoding) = self {
            let text = encoding.decode_without_bom_handling_and_without_replacement(line);
            decoded.extend_from_slice(
                text.ok_or_else(|| format!("the line is not valid {}", encoding.name()))?.as_bytes(),
            );
        } else {
            decoded.extend_from_slice(line);
        }
        repair(decoded, self == Self::Guess);
        Ok(())
    }

    pub fn decode(self, reader: Reader) -> Reader {
        let Self::Known(encoding) = self else { return reader };
        let (source, decoder) = (BufReader::with_capacity(1 << 16, reader), encoding.new_decoder_with_bom_removal());
        Box::new(Decoding { source, decoder: Some(decoder), ready: Cursor::default(), lines: 0 })
    }
}

struct Decoding {
    source: BufReader<Reader>,
    /// None once the source has ended.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
    lines: usize,
}

impl Read for Decoding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let (Some(decoder), []) = (&mut self.decoder, self.ready.fill_buf()?) {
            let (input, output) = (self.source.fill_buf()?, self.ready.get_mut());
            let last = input.is_empty();
            output.resize(3 * input.len() + 16, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, output, last);
            output.truncate(written);
            self.lines += memchr::memchr_iter(b'\n', output).count();
            if let DecoderResult::Malformed(..) = result {
                let (line, name) = (self.lines + 1, decoder.encoding().name());
                let cause =
                    format!("line {line} is not valid {name}: the file is cut short, or needs another --encoding");
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            }
            self.source.consume(read);
            self.ready.set_position(0);
            if last {
                self.decoder = None;
            }
        }
        self.ready.read(buffer)
    }
}

/// Drops byte-order marks, which joined files have in the middle too, and if `guess` is set decodes the bytes that
/// are not UTF-8. Gives the index of the first line with such bytes.
pub(crate) fn repair(lines: &mut Vec<u8>, guess: bool) -> Option<u64> {
    if lines.is_ascii() || (Encoding::utf8_valid_up_to(lines) == lines.len() && !has_mark(lines)) {
        return None;
    }
    let (mut repaired, mut first_guess) = (Vec::with_capacity(lines.len()), None);
    for (mut line, index) in lines.split_inclusive(|&byte| byte == b'\n').zip(0..) {
        while let Some(rest) = line.strip_prefix(UTF8_MARK) {
            line = rest;
        }
        if guess && std::str::from_utf8(line).is_err() {
            first_guess = first_guess.or(Some(index));
            for chunk in line.utf8_chunks() {
                repaired.extend_from_slice(chunk.valid().as_bytes());
                repaired.extend_from_slice(WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0.as_bytes());
            }
        } else {
            repaired.extend_from_slice(line);
        }
    }
    *lines = repaired;
    first_guess
}

fn has_mark(text: &[u8]) -> bool {
    memchr::memmem::find(text, UTF8_MARK).is_some()
}
