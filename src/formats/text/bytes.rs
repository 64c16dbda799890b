//! Opens a file or standard input, and unpacks it if it is compressed.

mod ahead;
mod archive;
mod codec;
mod gzip;
mod source;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use self::archive::Archive;
use self::codec::Codec;
use self::source::Counted;
pub(crate) use self::source::Reader;
use super::cause::Cause;
use crate::error::{Error, Result};

const HEAD_BYTES: u64 = 512;
/// An archive may hold another, as when a browser packs a download again, but not without end.
const MAX_LAYERS: usize = 3;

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
    /// Set if the file is an xlsx workbook, whose sheet is still to be chosen.
    pub(crate) workbook: Option<Archive>,
    /// A regular file, until a layer has been taken off it.
    file: Option<Arc<File>>,
}

impl Bytes {
    /// Opens `path`; `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_for(path, 1)
    }

    /// The same for a reader with so many threads. With more than two, unpacking has threads of its own.
    pub fn open_for(path: &Path, threads: usize) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Self::plain("standard input".into(), io::stdin()).unpacked(threads);
        }
        let name = path.display().to_string();
        let file = Arc::new(File::open(path).map_err(|error| failure(&name, None, error))?);
        let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Self { size, file: size.map(|_| Arc::clone(&file)), ..Self::plain(name, file) }.unpacked(threads)
    }

    /// Reads from anything, such as the body of a request; `name` is for messages.
    pub fn new(name: impl ToString, reader: impl Read + Send + 'static) -> Result<Self> {
        Self::plain(name.to_string(), reader).unpacked(1)
    }

    fn unpacked(mut self, threads: usize) -> Result<Self> {
        for _ in 0..=MAX_LAYERS {
            let read = self.rest.by_ref().take(HEAD_BYTES).read_to_end(&mut self.head);
            read.map_err(|error| failure(&self.name, self.compression, error))?;
            let file = self.file.take();
            if self.head.starts_with(b"PK\x03\x04") {
                self.unzip(file).map_err(|cause| Error::input(&self.name, None, cause))?;
                if self.workbook.is_some() {
                    return Ok(self);
                }
                continue;
            }
            let Some(codec) = Codec::of(&self.head) else { return Ok(self) };
            let packed = Box::new(Cursor::new(std::mem::take(&mut self.head)).chain(self.rest));
            self.compression = Some(codec.name());
            // Two parsers that take turns to unpack keep two cores busy, and a third thread only slows them.
            let unpacked = if threads > 2 { ahead::unpack(codec, packed, threads) } else { codec.unpack(packed) };
            self.rest = unpacked.map_err(|error| failure(&self.name, self.compression, error))?;
        }
        Err(Error::input(self.name, None, format!("it is compressed more than {MAX_LAYERS} times over")))
    }

    fn unzip(&mut self, file: Option<Arc<File>>) -> Result<(), Cause> {
        let stream = Cursor::new(self.head.clone()).chain(std::mem::replace(&mut self.rest, Box::new(io::empty())));
        let archive = file.map_or_else(|| Archive::of_stream(Box::new(stream)), Archive::of_file)?;
        self.compression = Some("zip");
        if archive.has("xl/workbook.xml") {
            self.workbook = Some(archive);
        } else {
            self.rest = archive.only_file()?;
            self.head.clear();
        }
        Ok(())
    }

    /// Bytes that are taken as they are.
    pub(crate) fn plain(name: String, reader: impl Read + Send + 'static) -> Self {
        let consumed = Arc::new(AtomicU64::new(0));
        let rest = Box::new(Counted(reader, Arc::clone(&consumed)));
        Self { name, head: Vec::new(), rest, compression: None, size: None, consumed, workbook: None, file: None }
    }

    /// Everything, from the first byte on.
    pub fn into_reader(self) -> Reader {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

/// The error for a failed read: the system's, or a decoder's complaint about the content.
pub(crate) fn failure(name: &str, compression: Option<&str>, error: io::Error) -> Error {
    let error = match error.downcast::<Error>() {
        Ok(own) => return own,
        Err(error) => error,
    };
    match (error.raw_os_error(), compression) {
        (None, Some(kind)) => Error::input(name, None, format!("the {kind} archive is truncated or damaged ({error})")),
        (None, None) if error.kind() == io::ErrorKind::InvalidData => Error::input(name, None, error),
        _ => Error::io(format!("cannot read {name}"), error),
    }
}
