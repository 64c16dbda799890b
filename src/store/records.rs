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
    ComponentOf = 2,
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

    /// Runs calls into redb, and turns its errors, and its panics on some damaged pages, into ours.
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
        let from = space.key(from);
        let mut exact = self.below(&from)?.filter(|(key, _)| *key == from);
        let mut records = self.folder.guard(|| Ok(self.table.range(&from[..]..)?))?;
        while let Some((key, value)) = self.checked(|| copied(records.next()))? {
            if key < from || exact.take().is_some_and(|(first, _)| first != key) {
                return Err(self.out_of_order());
            }
            if key[0] != space as u8 || !visit(&key[1..], &value)? {
                break;
            }
        }
        Ok(())
    }

    /// The last record whose key is at most `key`.
    pub(super) fn floor(&self, space: Space, key: &[u8]) -> Result<Option<Record>> {
        let found = self.below(&space.key(key))?.filter(|(key, _)| key[0] == space as u8);
        Ok(found.map(|(key, value)| (key[1..].to_vec(), value)))
    }

    /// As [`Self::floor`], in the whole table. A damaged key can mislead a search, which then ends beside it.
    /// So a record only counts as absent if both its neighbours pass their checksums.
    fn below(&self, key: &[u8]) -> Result<Option<Record>> {
        let below = self.checked(|| copied(self.table.range(..=key)?.next_back()))?;
        if below.as_ref().is_some_and(|(found, _)| found == key) {
            return Ok(below);
        }
        let from = below.as_ref().map_or(&[][..], |(found, _)| found);
        let above = self.checked(|| copied(self.table.range(from..)?.nth(below.iter().len())))?;
        let is_between = from <= key && above.is_none_or(|(found, _)| key < &found[..]);
        if is_between { Ok(below) } else { Err(self.out_of_order()) }
    }

    fn out_of_order(&self) -> Error {
        self.folder.damaged("its keys are out of order")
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

    /// Reads a record, and takes its checksum off.
    fn checked(&self, read: impl FnOnce() -> Result<Option<Record>, redb::Error>) -> Result<Option<Record>> {
        let Some((key, mut value)) = self.folder.guard(read)? else { return Ok(None) };
        match value.split_last_chunk() {
            Some((unsealed, &sum)) if !key.is_empty() && sum == checksum(&key, unsealed) => {
                value.truncate(unsealed.len());
                Ok(Some((key, value)))
            }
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

    /// Writes a value of any length, in chunks. Any earlier value must have been removed.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::{Algorithm, Mcl};
    use crate::store::Store;

    #[test]
    fn a_damaged_key_never_passes_for_an_absent_record() {
        let folder = tempfile::tempdir().unwrap();
        Store::create(folder.path(), &Algorithm::Mcl(Mcl::default())).unwrap();
        let names: Vec<String> = (100..160).map(|number| format!("mark {number}")).collect();
        let fill = |writer: &mut Writer<'_>| {
            names.iter().try_for_each(|name| writer.put(Space::Marks, name.as_bytes(), &[7; 300]))
        };
        Store::open(folder.path()).unwrap().write(true, fill).unwrap();
        let file = folder.path().join("state.redb");
        let sound = std::fs::read(&file).unwrap();
        // Keys lie in the leaves and, shortened or not, in the branches.
        let places = Vec::from_iter(memchr::memmem::find_iter(&sound, "mark 1"));
        assert!(places.len() > names.len());
        for (at, byte) in places.into_iter().flat_map(|at| [(at + 6, b'0'), (at + 6, b'9')]) {
            let mut damaged = sound.clone();
            damaged[at] = byte;
            std::fs::write(&file, damaged).unwrap();
            let Ok(store) = Store::open_to_read(folder.path()) else { continue };
            let snapshot = store.snapshot().unwrap();
            for name in &names {
                assert!(!matches!(snapshot.get(Space::Marks, name.as_bytes()), Ok(None)), "{name}, byte {at}");
                let mut first = Vec::new();
                let scanned = snapshot.scan(Space::Marks, name.as_bytes(), &mut |key, _| {
                    first = key.to_vec();
                    Ok(false)
                });
                assert!(scanned.is_err() || first == name.as_bytes(), "{name}, byte {at}");
            }
        }
    }
}
