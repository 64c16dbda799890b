//! Opens a file or standard input, and unpacks it if it is compressed.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

const HEAD_BYTES: u64 = 512;
/// An archive may hold another, as when a browser packs a download again, but not without end.
const MAX_LAYERS: usize = 3;
/// The most that `zstd --long` uses. Only as much of a window as is filled costs memory.
const ZSTD_WINDOW_BITS: u32 = 31;

pub(crate) type Reader = Box<dyn Read + Send>;

/// A stream of unpacked bytes whose beginning can be looked at.
pub(crate) struct Bytes {
    pub name: String,
    pub(crate) head: Vec<u8>,
    pub(crate) rest: Reader,
    pub(crate) compression: Option<&'static str>,
    /// The size of a regular file, as stored.
    pub(crate) size: Option<u64>,
    /// Stored bytes that have been read and not yet reported as progress.
    pub(crate) consumed: Arc<AtomicU64>,
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Relaxed))
    }
}

impl Bytes {
    /// Opens `path`; `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Self::new("standard input", io::stdin());
        }
        let file = File::open(path).map_err(|error| failure(&path.display().to_string(), None, error))?;
        let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Ok(Self { size, ..Self::new(path.display(), file)? })
    }

    /// Reads from anything, such as the body of a request; `name` is for messages.
    pub fn new(name: impl ToString, reader: impl Read + Send + 'static) -> Result<Self> {
        let mut bytes = Self::plain(name.to_string(), reader);
        for _ in 0..=MAX_LAYERS {
            let read = bytes.rest.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes.head);
            read.map_err(|error| failure(&bytes.name, bytes.compression, error))?;
            let Some((compression, unpack)) = packing(&bytes.head) else { return Ok(bytes) };
            let packed = Cursor::new(std::mem::take(&mut bytes.head)).chain(bytes.rest);
            bytes.compression = Some(compression);
            bytes.rest = unpack(BufReader::with_capacity(1 << 16, Box::new(packed)))
                .map_err(|error| failure(&bytes.name, bytes.compression, error))?;
        }
        Err(Error::input(bytes.name, None, format!("it is compressed more than {MAX_LAYERS} times over")))
    }

    /// Bytes that are taken as they are.
    pub(crate) fn plain(name: String, reader: impl Read + Send + 'static) -> Self {
        let consumed = Arc::new(AtomicU64::new(0));
        let rest = Box::new(Counted(reader, Arc::clone(&consumed)));
        Self { name, head: Vec::new(), rest, compression: None, size: None, consumed }
    }

    /// Everything, from the first byte on.
    pub fn into_reader(self) -> Reader {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

type Unpack = fn(BufReader<Reader>) -> io::Result<Reader>;

fn packing(head: &[u8]) -> Option<(&'static str, Unpack)> {
    Some(match head {
        [0x1f, 0x8b, ..] => ("gzip", |packed| Ok(Box::new(flate2::bufread::MultiGzDecoder::new(packed)))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => ("zstd", |packed| {
            let mut decoder = zstd::Decoder::with_buffer(packed)?;
            decoder.window_log_max(ZSTD_WINDOW_BITS)?;
            Ok(Box::new(decoder))
        }),
        [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8") => {
            ("bzip2", |packed| Ok(Box::new(bzip2::bufread::MultiBzDecoder::new(packed))))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => ("xz", |packed| Ok(Box::new(lzma_rust2::XzReader::new(packed, true)))),
        _ => return None,
    })
}

/// The error for a failed read: the system's, or a decoder's complaint about the content.
pub(crate) fn failure(name: &str, compression: Option<&str>, error: io::Error) -> Error {
    match (error.raw_os_error(), compression) {
        (None, Some(kind)) => Error::input(name, None, format!("the {kind} archive is truncated or damaged ({error})")),
        (None, None) if error.kind() == io::ErrorKind::InvalidData => Error::input(name, None, error),
        _ => Error::io(format!("cannot read {name}"), error),
    }
}
