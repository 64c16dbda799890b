//! Lists a zip archive, and streams its parts.
//!
//! The `zip` crate reads the directory. Its readers borrow the archive, so parts are inflated here instead.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use zip::{CompressionMethod, ZipArchive};

use super::source::Reader;
use crate::formats::text::cause::{Cause, quoted};

const MAX_PARTS: usize = 10_000;
/// The directory is at the end, so an archive that is no file of its own is first copied to one.
const MAX_COPIED: u64 = 1 << 30;

pub(crate) struct Archive {
    file: Arc<File>,
    parts: Vec<Part>,
}

struct Part {
    name: String,
    start: u64,
    packed_size: u64,
    size: u64,
    checksum: u32,
    /// None if it is encrypted.
    method: Option<CompressionMethod>,
}

impl Archive {
    pub(super) fn of_stream(stream: Reader) -> Result<Self, Cause> {
        let copy = || {
            let mut file = tempfile::tempfile()?;
            io::copy(&mut stream.take(MAX_COPIED + 1), &mut file).map(|size| (file, size))
        };
        match copy().map_err(|error| format!("cannot copy the zip archive to a temporary file ({error})"))? {
            (file, ..=MAX_COPIED) => Self::of_file(Arc::new(file)),
            _ => Err("a zip archive in a stream may have 1 GiB, which is the limit; give it as a file".into()),
        }
    }

    pub(super) fn of_file(file: Arc<File>) -> Result<Self, Cause> {
        let damaged = |error| format!("the zip archive is truncated or damaged ({error})");
        let mut directory = ZipArchive::new(BufReader::new(&*file)).map_err(damaged)?;
        if directory.len() > MAX_PARTS {
            return Err(format!("the zip archive has more than {MAX_PARTS} files, which is the limit"));
        }
        let mut parts = Vec::new();
        for index in 0..directory.len() {
            let part = directory.by_index_raw(index).map_err(damaged)?;
            parts.push(Part {
                name: part.name().into(),
                start: part.data_start().unwrap_or_default(),
                packed_size: part.compressed_size(),
                size: part.size(),
                checksum: part.crc32(),
                method: (!part.encrypted()).then(|| part.compression()),
            });
        }
        drop(directory);
        Ok(Self { file, parts })
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.iter().any(|part| part.name == name)
    }

    /// The one file, apart from folders and what macOS adds.
    pub(super) fn only_file(&self) -> Result<Reader, Cause> {
        let is_file =
            |name: &&str| !name.ends_with('/') && !name.starts_with("__MACOSX/") && !name.ends_with(".DS_Store");
        let names: Vec<&str> = self.parts.iter().map(|part| &*part.name).filter(is_file).collect();
        match names[..] {
            [name] => self.open(name),
            _ if self.has("xl/workbook.bin") || self.has("content.xml") => {
                Err("it is an xlsb or OpenDocument workbook, which cannot be read; save it as xlsx or CSV".into())
            }
            _ => {
                let shown: Vec<String> = names.iter().take(5).map(|name| quoted(name.as_bytes())).collect();
                let (count, shown) = (names.len(), shown.join(", "));
                Err(format!("the zip archive holds {count} files ({shown}); unpack it, and name those to read"))
            }
        }
    }

    pub fn open(&self, name: &str) -> Result<Reader, Cause> {
        let shown = quoted(name.as_bytes());
        let part = self.parts.iter().find(|part| part.name == name);
        let part = part.ok_or_else(|| format!("the zip archive lacks {shown}"))?;
        let packed = Tail { file: Arc::clone(&self.file), offset: part.start }.take(part.packed_size);
        let content: Reader = match part.method {
            Some(CompressionMethod::STORE) => Box::new(packed),
            Some(CompressionMethod::DEFLATE) => Box::new(flate2::read::DeflateDecoder::new(packed)),
            _ => return Err(format!("{shown} in the zip archive is encrypted, or not deflated; unpack it first")),
        };
        Ok(Box::new(Checked { content, sum: crc32fast::Hasher::new(), left: part.size, checksum: part.checksum }))
    }
}

/// A file from some offset on.
struct Tail {
    file: Arc<File>,
    offset: u64,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.offset).inspect(|&count| self.offset += count as u64)
    }
}

/// Holds a part to the size and the checksum in the directory.
struct Checked {
    content: Reader,
    sum: crc32fast::Hasher,
    left: u64,
    checksum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.content.read(buffer)?;
        self.sum.update(&buffer[..count]);
        self.left =
            self.left.checked_sub(count as u64).ok_or_else(|| io::Error::other("a file is longer than listed"))?;
        if count == 0 && !buffer.is_empty() && (self.left > 0 || self.sum.clone().finalize() != self.checksum) {
            return Err(io::Error::other("a file does not match its checksum"));
        }
        Ok(count)
    }
}
