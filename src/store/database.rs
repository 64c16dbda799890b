//! Creates, opens and locks a state folder, and begins its transactions.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use redb::{CompactionError, Database, DatabaseError, Durability, ReadOnlyDatabase, ReadableDatabase, TableDefinition};

use super::records::Folder;
use super::{Head, Snapshot, Writer};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};

const FILE_NAME: &str = "state.redb";
const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");
/// Components and memberships are cached above the store, so this only has to hold the tree.
const CACHE_BYTES: usize = 8 << 20;

enum Access {
    Write(Database),
    Read(ReadOnlyDatabase),
    Closed,
}

/// An open state folder. A writer locks out every other process; readers lock out only writers.
pub(crate) struct Store {
    access: RwLock<Access>,
    folder: Folder,
}

impl Store {
    pub fn exists(folder: &Path) -> bool {
        folder.join(FILE_NAME).exists()
    }

    pub fn require(folder: &Path) -> Result<()> {
        let missing =
            || format!("there is no state in {}; `flowclust update` makes one from a graph", folder.display());
        if Self::exists(folder) { Ok(()) } else { Err(Error::Stored(missing())) }
    }

    /// Makes an empty state. The file takes its name when it is complete, so a short one is a damaged one.
    pub fn create(path: &Path, algorithm: &Algorithm) -> Result<()> {
        let refused = |error| Error::io(format!("cannot create a state in {}", path.display()), error);
        fs::create_dir_all(path).map_err(refused)?;
        let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let (file, name) =
            tempfile::Builder::new().prefix(".new-").make_in(path, create).map_err(refused)?.into_parts();
        let folder = Folder(path.into());
        let database = folder.guard(|| {
            let database = Database::builder().create_file(file)?;
            let transaction = database.begin_write()?;
            transaction.open_table(RECORDS)?;
            transaction.commit()?;
            Ok(database)
        })?;
        Self { access: RwLock::new(Access::Write(database)), folder }.write(true, |writer| writer.begin(algorithm))?;
        name.persist_noclobber(path.join(FILE_NAME)).map_err(|refusal| refused(refusal.error))?;
        let sync = |folder: PathBuf| File::open(folder)?.sync_all();
        // Ignore a failure: if the parent cannot be read, this folder was not just made in it.
        let _ = sync(path.join(".."));
        sync(path.to_owned()).map_err(refused)
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, |file| Database::builder().set_cache_size(CACHE_BYTES).open(file).map(Access::Write))
    }

    /// Opens a state without changing its file, unless a crash left that in need of repair.
    pub fn open_to_read(path: &Path) -> Result<Self> {
        Self::open_with(path, |file| match ReadOnlyDatabase::open(file) {
            Err(DatabaseError::RepairAborted) => Database::open(file).map(Access::Write),
            opened => opened.map(Access::Read),
        })
    }

    fn open_with(path: &Path, open: impl FnOnce(&Path) -> Result<Access, DatabaseError>) -> Result<Self> {
        Self::require(path)?;
        let folder = Folder(path.into());
        let access = folder.guard(|| Ok(open(&path.join(FILE_NAME))?))?;
        let store = Self { access: RwLock::new(access), folder };
        store.snapshot()?.check_format()?;
        Ok(store)
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        let table = self.folder.guard(|| {
            let transaction = match &*self.access.read().unwrap_or_else(PoisonError::into_inner) {
                Access::Write(database) => database.begin_read()?,
                Access::Read(database) => database.begin_read()?,
                Access::Closed => return Err(redb::Error::DatabaseClosed),
            };
            Ok(transaction.open_table(RECORDS)?)
        })?;
        Ok(Snapshot { table, folder: self.folder.clone() })
    }

    /// Makes all of `write`'s changes or none. Those that are not `durable` become so with the next that are.
    pub fn write(&self, durable: bool, write: impl FnOnce(&mut Writer<'_>) -> Result<()>) -> Result<()> {
        let before = self.snapshot()?;
        self.folder.guard(|| {
            let mut transaction = match &*self.access.read().unwrap_or_else(PoisonError::into_inner) {
                Access::Write(database) => database.begin_write()?,
                _ => return Err(redb::Error::DatabaseClosed),
            };
            // With one phase, redb takes a damaged last commit for an unfinished one and drops it silently.
            transaction.set_two_phase_commit(true);
            transaction.set_durability(if durable { Durability::Immediate } else { Durability::None })?;
            let written = write(&mut Writer { table: transaction.open_table(RECORDS)?, before });
            if written.is_ok() {
                transaction.commit()?;
            }
            Ok(written)
        })?
    }

    /// Gives space back to the file system, if the file is several times what its content needs.
    pub fn shrink(&self, head: &Head) -> Result<()> {
        let length = fs::metadata(self.folder.0.join(FILE_NAME)).map_or(0, |file| file.len());
        if length <= 4 * head.expected_bytes() {
            return Ok(());
        }
        self.folder.guard(|| match &mut *self.access.write().unwrap_or_else(PoisonError::into_inner) {
            Access::Write(database) => match database.compact() {
                Ok(_) | Err(CompactionError::TransactionInProgress) => Ok(()),
                Err(error) => Err(error.into()),
            },
            _ => Ok(()),
        })
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // Closing writes to the file, and so may meet damage. The next open reports that.
        let access = std::mem::replace(self.access.get_mut().unwrap_or_else(PoisonError::into_inner), Access::Closed);
        let _ = self.folder.guard(|| {
            drop(access);
            Ok(())
        });
    }
}
