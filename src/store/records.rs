//! Checksummed records in one ordered table, read from a snapshot and written in a transaction.
//!
//! redb checks its own checksums only while it repairs a file, so each record carries another.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use redb::{ReadOnlyTable, Table};

use crate::error::{Error, Result};
use crate::runtime::wire::{Decoder, Malformed, Wire};

/// redb rounds a value up to a power of two of pages, so long ones are cut to just under this.
const CHUNK_BYTES: usize = (1 << 17) - 128;

type Bytes = &'static [u8];

/// The first byte of a key. The numbers are part of the stored format.
#[derive(Clone, Copy, Debug)]
pub(super) enum Space {
    Components = 1,
    Homes = 2,
    Clusters = 3,
    Members = 4,
    Changes = 5,
    Journal = 6,
    Marks = 7,
    Meta = 8,
    Dendrograms = 9,
}

impl Space {
    fn key(self, key: &[u8]) -> Vec<u8> {
        [&[self as u8], key].concat()
    }

    fn end(self) -> [u8; 1] {
        [self as u8 + 1]
    }
}

/// A state folder's name, for the errors that concern it.
#[derive(Clone, Debug)]
pub(super) struct Folder(pub Arc<Path>);

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would be caught, and reported as damage to a state.
pub(crate) fn is_guarded() -> bool {
    IS_GUARDED.get()
}

impl Folder {
    pub fn damaged(&self, cause: impl Display) -> Error {
        Error::Stored(format!("the state in {} is damaged ({cause}); restore it from a copy", self.0.display()))
    }

    /// Runs calls into redb, which panics on some damaged pages, and words their failures.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
        let was_guarded = IS_GUARDED.replace(true);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        IS_GUARDED.set(was_guarded);
        outcome.map_err(|_| self.damaged("a page cannot be read"))?.map_err(|error| self.explain(error))
    }

    fn explain(&self, error: redb::Error) -> Error {
        let folder = self.0.display();
        match error {
            redb::Error::DatabaseAlreadyOpen => Error::Stored(format!(
                "the state in {folder} is locked by another process; if that is a daemon, talk to it instead"
            )),
            redb::Error::Io(error)
                if !matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) =>
            {
                Error::io(format!("cannot use the state in {folder}"), error)
            }
            redb::Error::PreviousIo | redb::Error::DatabaseClosed => {
                Error::Stored(format!("the state in {folder} is closed after an earlier failure"))
            }
            error => self.damaged(error),
        }
    }
}

/// The state as one commit left it. While it lives, the pages that it sees are not reused.
pub(crate) struct Snapshot {
    pub(super) table: ReadOnlyTable<Bytes, Bytes>,
    pub(super) folder: Folder,
}

/// Takes a record's key and value, and says whether to go on.
type Visitor<'a> = dyn FnMut(&[u8], &[u8]) -> Result<bool> + 'a;

impl Snapshot {
    /// Visits the records from the key `from` on, in order.
    pub(super) fn scan(&self, space: Space, from: &[u8], visit: &mut Visitor<'_>) -> Result<()> {
        let mut records = self.folder.guard(|| Ok(self.table.range(&space.key(from)[..]..&space.end()[..])?))?;
        while let Some((key, sealed)) = self.folder.guard(|| copied(records.next()))? {
            if !visit(&key[1..], self.unseal(&key, &sealed)?)? {
                break;
            }
        }
        Ok(())
    }

    /// The last record whose key is at most `key`.
    pub(super) fn floor(&self, space: Space, key: &[u8]) -> Result<Option<Record>> {
        let range = || self.table.range(&[space as u8][..]..=&space.key(key)[..]);
        let Some((key, sealed)) = self.folder.guard(|| copied(range()?.next_back()))? else { return Ok(None) };
        let value = self.unseal(&key, &sealed)?.to_vec();
        Ok(Some((key[1..].to_vec(), value)))
    }

    pub(super) fn get(&self, space: Space, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.floor(space, key)?.filter(|(found, _)| found == key).map(|(_, value)| value))
    }

    /// A value written by [`Writer::put_long`]; empty if there is none.
    pub(super) fn get_long(&self, space: Space, number: u64) -> Result<Vec<u8>> {
        let mut whole = Vec::new();
        while let Some(chunk) = self.get(space, &chunk_key(number, whole.len() / CHUNK_BYTES))? {
            whole.extend_from_slice(&chunk);
            if chunk.len() < CHUNK_BYTES {
                break;
            }
        }
        Ok(whole)
    }

    /// The numbers of all the long values in a space.
    pub(super) fn numbers(&self, space: Space) -> Result<BTreeSet<u64>> {
        let mut numbers = BTreeSet::new();
        self.scan(space, &[], &mut |key, _| {
            numbers.insert(self.number(key)?);
            Ok(true)
        })?;
        Ok(numbers)
    }

    pub(super) fn decode<T: Wire>(&self, bytes: &[u8]) -> Result<T> {
        T::decode(&mut Decoder::new(bytes)).map_err(|Malformed(cause)| self.folder.damaged(cause))
    }

    /// The number that a key begins with.
    pub(super) fn number(&self, key: &[u8]) -> Result<u64> {
        key.first_chunk().map(|&bytes| u64::from_be_bytes(bytes)).ok_or_else(|| self.folder.damaged("a key is short"))
    }

    fn unseal<'a>(&self, key: &[u8], sealed: &'a [u8]) -> Result<&'a [u8]> {
        match sealed.split_last_chunk() {
            Some((value, &sum)) if !key.is_empty() && sum == checksum(key, value) => Ok(value),
            _ => Err(self.folder.damaged("a record fails its checksum")),
        }
    }
}

type Entry<'a> = (redb::AccessGuard<'a, Bytes>, redb::AccessGuard<'a, Bytes>);
type Record = (Vec<u8>, Vec<u8>);

fn copied(entry: Option<Result<Entry<'_>, redb::StorageError>>) -> Result<Option<Record>, redb::Error> {
    Ok(entry.transpose()?.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())))
}

/// Writes that take effect together or not at all.
pub(crate) struct Writer<'t> {
    pub(super) table: Table<'t, Bytes, Bytes>,
    /// The state before these writes.
    pub(super) before: Snapshot,
}

impl Writer<'_> {
    pub(super) fn put(&mut self, space: Space, key: &[u8], value: &[u8]) -> Result<()> {
        let key = space.key(key);
        let sealed = [value, &checksum(&key, value)].concat();
        self.before.folder.guard(|| Ok(self.table.insert(&key[..], &sealed[..]).map(drop)?))
    }

    /// Removes a record, and gives the length of its value.
    pub(super) fn remove(&mut self, space: Space, key: &[u8]) -> Result<Option<usize>> {
        let length = |sealed: redb::AccessGuard<'_, Bytes>| sealed.value().len().saturating_sub(size_of::<u32>());
        self.before.folder.guard(|| Ok(self.table.remove(&space.key(key)[..])?.map(length)))
    }

    /// Writes a value of any length, where there is none.
    pub(super) fn put_long(&mut self, space: Space, number: u64, value: &[u8]) -> Result<()> {
        let mut chunks = value.chunks(CHUNK_BYTES).enumerate();
        chunks.try_for_each(|(index, chunk)| self.put(space, &chunk_key(number, index), chunk))
    }

    /// Removes what [`Self::put_long`] wrote, and gives its length.
    pub(super) fn remove_long(&mut self, space: Space, number: u64) -> Result<usize> {
        let (mut index, mut length) = (0, 0);
        while let Some(chunk) = self.remove(space, &chunk_key(number, index))? {
            (index, length) = (index + 1, length + chunk);
        }
        Ok(length)
    }
}

fn chunk_key(number: u64, index: usize) -> Vec<u8> {
    [&number.to_be_bytes()[..], &(index as u32).to_be_bytes()].concat()
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(value);
    hasher.finalize().to_le_bytes()
}
