//! Tells whether a file is the same one as before, and whether it has changed.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};

/// The extensions that compressors add to a name.
pub(super) const PACKED: [&str; 4] = ["gz", "zst", "xz", "bz2"];

/// Which file. It survives a rename. The device is left out, as its number can change with each mount.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Identity {
    pub inode: u64,
    /// Inodes are reused at once, so the time of birth counts too, where it is known.
    #[serde(default)]
    pub born: Option<u64>,
}

impl Identity {
    pub fn is(self, other: Self) -> bool {
        self.inode == other.inode && self.born.zip(other.born).is_none_or(|(own, other)| own == other)
    }
}

/// A file at one moment. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub identity: Identity,
    pub length: u64,
    pub modified: i64,
    /// A copy can preserve the time of modification, but not this one.
    pub changed: i64,
}

impl Stamp {
    pub fn new(file: &Metadata) -> Self {
        let nanoseconds = |seconds: i64, part: i64| seconds.saturating_mul(1_000_000_000).saturating_add(part);
        let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self {
            identity: Identity { inode: file.ino(), born: born.map(|time| time.as_nanos() as u64) },
            length: file.len(),
            modified: nanoseconds(file.mtime(), file.mtime_nsec()),
            changed: nanoseconds(file.ctime(), file.ctime_nsec()),
        }
    }

    pub fn of(file: &File) -> io::Result<Self> {
        Ok(Self::new(&file.metadata()?))
    }
}

/// Refuses anything else: opening a pipe would block, or would release a writer that waits for its real reader.
pub(super) fn open_regular(path: &Path) -> io::Result<(File, Stamp)> {
    let regular = |found: Metadata| match found.is_file() {
        true => Ok(Stamp::new(&found)),
        false => Err(io::Error::other("it is not a regular file")),
    };
    regular(path.metadata()?)?;
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    regular(file.metadata()?).map(|stamp| (file, stamp))
}

/// An absolute path with its folder resolved. The last part stays, as it may be a link that rotation moves.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let within = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    within().unwrap_or(path)
}
