//! Reads gzip's members one after another, and checks how the file ends.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::source::Reader;

/// The empty member with which bgzip ends a file. Without it, a file that is cut between members would seem whole.
pub(super) const END_MARKER: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

/// The length of the bgzip member that `bytes` starts with, if all of it is there.
pub(super) fn member_length(bytes: &[u8]) -> Option<usize> {
    let [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high, ..] = *bytes else { return None };
    Some(usize::from(u16::from_le_bytes([low, high])) + 1).filter(|&length| length <= bytes.len())
}

pub(super) struct Members {
    /// None at the end.
    member: Option<GzDecoder<BufReader<Reader>>>,
    is_empty: bool,
}

impl Members {
    pub fn new(packed: BufReader<Reader>) -> Self {
        Self { member: Some(GzDecoder::new(packed)), is_empty: true }
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                self.is_empty = false;
                return Ok(count);
            }
            let is_bgzip =
                member.header().and_then(|header| header.extra()).is_some_and(|extra| extra.starts_with(b"BC"));
            if skip_padding(member.get_mut())? {
                *self = self.member.take().map(|member| Self::new(member.into_inner())).ok_or(io::ErrorKind::Other)?;
            } else if is_bgzip && !self.is_empty {
                return Err(io::Error::other("it lacks bgzip's end marker"));
            } else {
                self.member = None;
            }
        }
        Ok(0)
    }
}

/// Skips the zeros with which tapes and `dd` fill a last block, and tells whether a member follows instead.
fn skip_padding(packed: &mut BufReader<Reader>) -> io::Result<bool> {
    if packed.fill_buf()?.first().is_some_and(|&byte| byte != 0) {
        return Ok(true);
    }
    while let buffer @ [_, ..] = packed.fill_buf()? {
        // Zeros in the middle are a hole where members were lost.
        if buffer.iter().any(|&byte| byte != 0) {
            return Err(io::Error::other("it has a run of zeros between its members"));
        }
        let length = buffer.len();
        packed.consume(length);
    }
    Ok(false)
}
