//! A file of records, each with its length and checksum, so that damage costs only what follows it.
//!
//! The file begins with a signature and the format version. Its first record is the job's fingerprint.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::runtime::JobFingerprint;
use crate::runtime::wire::{Decoder, Encoder, Wire};

/// The fingerprint's field for the input, which is known only once it has been read.
pub(super) const GRAPH_FIELD: &str = "the input graph";

const SIGNATURE: &[u8; 12] = b"flowclust-ck";

/// Stored in the machine's byte order, like the records, so another order reads as another version.
const FORMAT_VERSION: u32 = 1;

pub(super) struct Writer {
    path: PathBuf,
    file: BufWriter<File>,
    record: Vec<u8>,
}

impl Writer {
    pub(super) fn create(path: PathBuf, fingerprint: &JobFingerprint) -> Result<Self> {
        let file = File::create(&path).map_err(|error| unwritable(&path, error))?;
        let mut writer = Self { path, file: BufWriter::new(file), record: Vec::new() };
        let head = writer.file.write_all(&[SIGNATURE, &FORMAT_VERSION.to_ne_bytes()[..]].concat());
        head.map_err(|error| unwritable(&writer.path, error))?;
        writer.append(&serde_json::to_vec(fingerprint).unwrap_or_default())?;
        Ok(writer)
    }

    pub fn append(&mut self, record: &impl Wire) -> Result<()> {
        self.record.clear();
        let encoded = record.encode(&mut Encoder::new(&mut self.record));
        encoded.and_then(|()| self.write_record()).map_err(|error| unwritable(&self.path, error))
    }

    /// Marks the file as complete, with a record of no bytes.
    pub(super) fn seal(&mut self) -> Result<()> {
        self.record.clear();
        self.write_record().map_err(|error| unwritable(&self.path, error))
    }

    /// Hands the records to the system, and with `durably` waits until they are on the disk.
    pub(super) fn flush(&mut self, durably: bool) -> Result<()> {
        let flushed = self.file.flush().and_then(|()| if durably { self.file.get_ref().sync_data() } else { Ok(()) });
        flushed.map_err(|error| unwritable(&self.path, error))
    }

    fn write_record(&mut self) -> io::Result<()> {
        self.file.write_all(&(self.record.len() as u64).to_ne_bytes())?;
        self.file.write_all(&checksum(&self.record).to_ne_bytes())?;
        self.file.write_all(&self.record)
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::io(format!("cannot write the checkpoint {}", path.display()), error)
}

/// Not zero for no bytes, so a stretch that a crash left as zeros is never taken for a seal.
fn checksum(record: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(record)
}

/// Why a file has no further record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Sealed,
    /// The file stops after a whole record.
    Open,
    Damaged,
}

pub(super) struct Reader {
    file: BufReader<File>,
    bytes_left: u64,
    record: Vec<u8>,
}

impl Reader {
    /// Gives no reader if the damage reaches into the fingerprint.
    ///
    /// # Errors
    /// If the file is of another format version or another job.
    pub fn open(path: &Path, fingerprint: &JobFingerprint) -> Result<Option<Self>> {
        let unreadable = |error| Error::io(format!("cannot read the checkpoint {}", path.display()), error);
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let (size, mut head) = (file.get_ref().metadata().map_err(unreadable)?.len(), [0; 16]);
        if file.read_exact(&mut head).is_err() || !head.starts_with(SIGNATURE) {
            return Ok(None);
        }
        let refuse = |why: String| {
            let folder = path.parent().unwrap_or(path).display();
            Err(Error::Stored(format!("the checkpoint in {folder} {why}; use another folder, or delete this one")))
        };
        let version = u32::from_ne_bytes(head.as_chunks().0[3]);
        if version != FORMAT_VERSION {
            return refuse(format!("has format version {version}, and this program reads version {FORMAT_VERSION}"));
        }
        let mut reader = Self { file, bytes_left: size.saturating_sub(16), record: Vec::new() };
        match reader.next::<Vec<u8>>().ok().and_then(|json| serde_json::from_slice(&json).ok()) {
            None => Ok(None),
            // Settings are compared even before the input has been read.
            Some(theirs) => match fingerprint.clone().or_from(&theirs, GRAPH_FIELD).difference(&theirs) {
                Some(difference) => refuse(format!("belongs to another job: {difference}")),
                None => Ok(Some(reader)),
            },
        }
    }

    pub fn next<T: Wire>(&mut self) -> Result<T, End> {
        self.advance()?;
        T::decode(&mut Decoder::new(&self.record)).map_err(|_| End::Damaged)
    }

    /// Reads and checks the next record.
    pub fn advance(&mut self) -> Result<(), End> {
        if self.bytes_left == 0 {
            return Err(End::Open);
        }
        let mut head = [0; 16];
        self.file.read_exact(&mut head).map_err(|_| End::Damaged)?;
        let [length, sum] = [0, 1].map(|field| u64::from_ne_bytes(head.as_chunks().0[field]));
        self.bytes_left = self.bytes_left.checked_sub(length.saturating_add(16)).ok_or(End::Damaged)?;
        self.record.resize(length as usize, 0);
        match self.file.read_exact(&mut self.record) {
            Ok(()) if checksum(&self.record) == sum && length == 0 => Err(End::Sealed),
            Ok(()) if checksum(&self.record) == sum => Ok(()),
            _ => Err(End::Damaged),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_cut_or_flipped_byte_leaves_a_true_prefix_and_no_seal() {
        let folder = tempfile::tempdir().unwrap();
        let (path, fingerprint) = (folder.path().join("file"), JobFingerprint::default().with("a", 1));
        let mut writer = Writer::create(path.clone(), &fingerprint).unwrap();
        (0..3_u64).for_each(|number| writer.append(&number).unwrap());
        writer.seal().and_then(|()| writer.flush(false)).unwrap();
        let whole = std::fs::read(&path).unwrap();
        let is_sealed = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            let Ok(Some(mut reader)) = Reader::open(&path, &fingerprint) else { return false };
            let end = (0..).find_map(|expected| reader.next().map(|read: u64| assert_eq!(read, expected)).err());
            end == Some(End::Sealed)
        };
        assert!(is_sealed(&whole));
        for place in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[place] ^= 0x40;
            assert!(!is_sealed(&whole[..place]) && !is_sealed(&flipped), "{place}");
        }
    }
}
