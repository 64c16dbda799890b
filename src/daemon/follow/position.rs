//! How far a followed file has been read, and how it is recognised again.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::daemon::stamp::{Identity, Stamp, resolved};
use crate::error::Result;
use crate::store::Snapshot;

/// A file is recognised by a hash of this many bytes before the position: inodes are reused, and copies get new ones.
const TAIL_BYTES: u64 = 4096;
const HEAD_BYTES: u64 = 256;
const MARKS: &str = "follow:";

/// The end of the last whole line of one file that was committed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Position {
    #[serde(flatten)]
    pub identity: Identity,
    pub offset: u64,
    pub line: u64,
    pub tail_hash: u64,
    pub head_hash: u64,
    /// Where the file was, with every link resolved.
    pub real: String,
    /// Its length when it had been rotated and read to its end, so that nothing is lost if it is deleted.
    pub left_at: Option<u64>,
    /// The beginning of its first line, if that was in the file before.
    pub line_start: Vec<u8>,
}

impl Position {
    pub fn is_in(&self, file: &File) -> bool {
        self.offset == 0 || tail_hash(file, self.offset).is_ok_and(|hash| hash == self.tail_hash)
    }

    /// With nothing read yet, only the file's identity can tell.
    pub fn recognises(&self, file: &File, stamp: &Stamp) -> bool {
        if self.offset == 0 { self.identity.is(stamp.identity) } else { self.is_in(file) }
    }

    /// Whether a file that is too short for the position may be the same content, being written again.
    pub fn may_come_in(&self, file: &File, length: u64) -> bool {
        let has_same_head = || head_hash(file, self.offset).is_ok_and(|hash| hash == self.head_hash);
        length < self.offset && (length == 0 || has_same_head())
    }

    pub fn update_hashes(&mut self, file: &File) -> io::Result<()> {
        (self.tail_hash, self.head_hash) = (tail_hash(file, self.offset)?, head_hash(file, self.offset)?);
        Ok(())
    }

    /// The present end of a file. While that is in it, the file has only grown.
    pub fn end_of(file: &File, length: u64) -> io::Result<Self> {
        Ok(Self { offset: length, tail_hash: tail_hash(file, length)?, ..Self::default() })
    }
}

fn hash(file: &File, from: u64, to: u64) -> io::Result<u64> {
    let mut bytes = vec![0; (to - from) as usize];
    file.read_exact_at(&mut bytes, from).map(|()| xxh3_64(&bytes))
}

fn tail_hash(file: &File, offset: u64) -> io::Result<u64> {
    hash(file, offset.saturating_sub(TAIL_BYTES), offset)
}

fn head_hash(file: &File, offset: u64) -> io::Result<u64> {
    hash(file, 0, offset.min(HEAD_BYTES))
}

/// A followed path's mark. Release 0.1 writes and reads only the first four fields of the last position.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Saved {
    #[serde(flatten)]
    pub last: Position,
    pub earlier: Vec<Position>,
    /// The path as the user gave it.
    pub given: String,
    /// A rotated file that was last modified before this has been dealt with, or was there before the first start.
    pub since: Option<i64>,
}

impl Saved {
    pub fn key(path: &Path) -> String {
        format!("{MARKS}{}\n", resolved(path).display())
    }

    /// The mark of this path, or failing that of another spelling of it, and its key.
    pub fn load(snapshot: &Snapshot, path: &Path) -> Result<Option<(String, Self)>> {
        let (mut marks, key) = (snapshot.marks::<Self>(MARKS)?, Self::key(path));
        let own = marks.iter().position(|(_, saved)| saved.given == path.to_string_lossy());
        let found = own.or_else(|| marks.iter().position(|(name, _)| *name == key));
        let mut found = found.map(|index| marks.swap_remove(index));
        if let Some((_, Self { last, .. })) = found.as_mut().filter(|(_, saved)| saved.given.is_empty()) {
            last.real = path.display().to_string();
        }
        Ok(found)
    }
}
