//! Copies a snapshot into a new file with no free space in it: a backup, or a compacted state.

use std::fs::File;
use std::io::Seek;
use std::path::Path;

use redb::{Database, ReadableTableMetadata};

use super::Snapshot;
use super::backend::Writable;
use super::records::{Folder, RECORDS, sealed};
use crate::error::{Error, Result};
use crate::runtime::Size;

const CACHE_BYTES: usize = 2 << 20;
/// redb keeps a note of each page of an open transaction, so a large copy is made in several.
const TRANSACTION_BYTES: usize = 32 << 20;
/// A copy must leave this much of the disk to the commits that go on beside it.
const SPARE_BYTES: u64 = 64 << 20;

/// A database in an empty file. The file is complete once the database is closed and the file is synced.
pub(super) fn draft(folder: &Folder, file: &File) -> Result<Database> {
    folder.guard(|| {
        let backend = Writable { file: file.try_clone()?, claim: None };
        Ok(Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(backend)?)
    })
}

impl Snapshot {
    /// A state's file with this content, ready to be read. It has no name, and takes room in the state's folder.
    pub fn backup(&self) -> Result<File> {
        let failed = |error| Error::io(format!("cannot copy the state in {}", self.folder.0.display()), error);
        let mut file = tempfile::tempfile_in(&self.folder.0).map_err(failed)?;
        self.copy_to(&file)?;
        file.rewind().map_err(failed)?;
        Ok(file)
    }

    /// Every record is checked on the way, so that damage is never given a new checksum.
    pub(super) fn copy_to(&self, file: &File) -> Result<()> {
        let (copy, mut records) = (draft(&self.folder, file)?, self.records()?.peekable());
        let mut copied = 0;
        while records.peek().is_some() {
            require_room(&self.folder.0)?;
            self.folder.guard(|| {
                let (transaction, mut bytes) = (copy.begin_write()?, 0);
                let mut table = transaction.open_table(RECORDS)?;
                while bytes < TRANSACTION_BYTES {
                    let (key, value) = match records.next() {
                        Some(Ok(record)) => record,
                        Some(Err(error)) => return Ok(Err(error)),
                        None => break,
                    };
                    table.insert(&key[..], &sealed(&key, &value)[..])?;
                    (copied, bytes) = (copied + 1, bytes + key.len() + value.len());
                }
                drop(table);
                transaction.commit()?;
                Ok(Ok(()))
            })??;
        }
        if copied != self.folder.guard(|| Ok(self.table.len()?))? {
            return Err(self.folder.damaged("records are missing"));
        }
        self.folder.guard(|| Ok(copy.close()?))
    }
}

fn require_room(folder: &Path) -> Result<()> {
    let needed = SPARE_BYTES + 2 * TRANSACTION_BYTES as u64;
    // Some file systems do not tell their size.
    let disk = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0);
    if disk.is_none_or(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) >= needed) {
        return Ok(());
    }
    let cause = std::io::Error::other(format!("less than {} of the disk is free", Size(needed)));
    Err(Error::io(format!("cannot copy the state in {}", folder.display()), cause))
}
