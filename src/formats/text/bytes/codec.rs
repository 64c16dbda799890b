//! The kinds of compression.

use std::io::{self, BufReader};

use super::gzip;
use super::source::Reader;

/// The most that `zstd --long` uses. Only as much of a window as is filled costs memory.
const ZSTD_WINDOW_BITS: u32 = 31;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] => {
                (rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8")).then_some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        ["gzip", "zstd", "bzip2", "xz"][self as usize]
    }

    pub fn unpack(self, packed: Reader) -> io::Result<Reader> {
        let packed = BufReader::with_capacity(1 << 16, packed);
        Ok(match self {
            Self::Gzip => Box::new(gzip::Members::new(packed)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                decoder.window_log_max(ZSTD_WINDOW_BITS)?;
                Box::new(decoder)
            }
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new(packed, true)),
        })
    }

    /// The length of the first frame, if it is whole and its end can be found without unpacking it.
    pub fn frame_length(self, packed: &[u8]) -> Option<usize> {
        match self {
            Self::Gzip => gzip::member_length(packed),
            Self::Zstd => zstd::zstd_safe::find_frame_compressed_size(packed).ok().filter(|&length| length > 0),
            Self::Bzip2 | Self::Xz => None,
        }
    }

    /// What makes a whole file of some frames.
    pub fn ending(self) -> &'static [u8] {
        if self == Self::Gzip { gzip::END_MARKER } else { &[] }
    }
}
