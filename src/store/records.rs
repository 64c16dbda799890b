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

use redb::{ReadOnlyTable, ReadableTable, Table, TableDefinition};

use crate::error::{Error, Result};
use crate::runtime::wire::{Decoder, Malformed, Wire};

/// redb rounds a value up to a power of two of pages, so long ones are cut to just under this.
const CHUNK_BYTES: usize = (1 << 17) - 128;
const PAGE_BYTES: usize = 4096;

type Bytes = &'static [u8];
pub(super) type Records = ReadOnlyTable<Bytes, Bytes>;

pub(super) const RECORDS: TableDefinition<Bytes, Bytes> = TableDefinition::new("records");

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
    FeedHashes = 10,
    Arcs = 11,
    Nodes = 12,
}

impl Space {
    fn key(self, key: &[u8]) -> Vec<u8> {
        [&[self as u8], key].concat()
    }
}

/// What the record with this key holds, in the user's words.
pub(super) fn describe(key: &[u8]) -> String {
    let (space, name) = key.split_first().unwrap_or((&0, &[]));
    let (number, text) = (name.first_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes)), name.escape_ascii());
    let known = [
        (Space::Components, format!("component {number}")),
        (Space::ComponentOf, format!("the index of nodes from \"{text}\" on")),
        (Space::Clusters, format!("cluster {number}")),
        (Space::Members, format!("the index of members from \"{text}\" on")),
        (Space::Changes, format!("the changes of epoch {number}")),
        (Space::Journal, format!("entry {number} of the journal")),
        (Space::Marks, format!("the position of \"{text}\"")),
        (Space::Meta, format!("the record \"{text}\"")),
        (Space::Dendrograms, "a dendrogram".into()),
        (Space::FeedHashes, format!("the feed's hash at epoch {number}")),
        (Space::Arcs, format!("block {number} of the large components' arcs")),
        (Space::Nodes, format!("block {number} of the large components' nodes")),
    ];
    let found = known.into_iter().find(|(each, _)| *each as u8 == *space);
    found.map_or_else(|| "a record of no known kind".into(), |(_, words)| words)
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

    /// The cause that was given to [`Self::damaged`]. Any other error is passed on.
    pub fn cause_of_damage(&self, error: Error) -> Result<String> {
        let (frame, message) = (self.damaged('\0').to_string(), error.to_string());
        let cause = frame.split_once('\0').and_then(|(start, end)| message.strip_prefix(start)?.strip_suffix(end));
        cause.map(str::to_owned).ok_or(error)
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
    pub(super) table: Arc<Records>,
    pub(super) folder: Folder,
    /// Keeps the file open, and so is dropped last.
    pub(super) _file: Arc<dyn Send + Sync>,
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

    /// Every record of every space as it is stored, with its checksum unchecked.
    pub(super) fn sealed_records(&self) -> Result<impl Iterator<Item = Result<Record>>> {
        let mut records = self.folder.guard(|| Ok(self.table.iter()?))?;
        Ok(std::iter::from_fn(move || self.folder.guard(|| copied(records.next())).transpose()))
    }

    /// Every record of every space, with its whole key.
    pub(super) fn records(&self) -> Result<impl Iterator<Item = Result<Record>>> {
        Ok(self.sealed_records()?.map(|record| self.unsealed(record?)))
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

    /// The error for records that pass their checksums and make no sense.
    pub fn damaged(&self, cause: &str) -> Error {
        self.folder.damaged(cause)
    }

    fn out_of_order(&self) -> Error {
        self.folder.damaged("its keys are out of order")
    }

    pub(super) fn get(&self, space: Space, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let key = space.key(key);
        // A range also reads the pages at its other end, so it is only for proving that a record is absent.
        let exact =
            self.checked(|| Ok(self.table.get(&key[..])?.map(|value| (key.clone(), value.value().to_vec()))))?;
        let found = if exact.is_some() { exact } else { self.below(&key)? };
        Ok(found.filter(|(found, _)| *found == key).map(|(_, value)| value))
    }

    /// A value written by [`Writer::put_long`]; empty if there is none.
    pub(super) fn get_long(&self, space: Space, number: u64) -> Result<Vec<u8>> {
        let mut whole = Vec::new();
        while let Some(chunk) = self.get(space, &chunk_key(number, whole.len() / CHUNK_BYTES))? {
            let is_last = chunk.len() < CHUNK_BYTES;
            if whole.is_empty() {
                whole = chunk
            } else {
                whole.extend_from_slice(&chunk)
            }
            if is_last {
                break;
            }
        }
        Ok(whole)
    }

    /// The number that a long value begins with, at the cost of one chunk.
    pub(super) fn first_number(&self, space: Space, number: u64) -> Result<u64> {
        self.decode(&self.get(space, &chunk_key(number, 0))?.unwrap_or_default())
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
        self.folder.guard(read)?.map(|record| self.unsealed(record)).transpose()
    }

    fn unsealed(&self, (key, mut value): Record) -> Result<Record> {
        if !is_sound(&key, &value) {
            return Err(self.folder.damaged("a record fails its checksum"));
        }
        value.truncate(value.len() - size_of::<u32>());
        Ok((key, value))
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
    /// The pages of the records written and removed, as if no two shared one.
    pub(super) pages: usize,
}

impl Writer<'_> {
    pub(super) fn put(&mut self, space: Space, key: &[u8], value: &[u8]) -> Result<()> {
        let key = space.key(key);
        let sealed = sealed(&key, value);
        self.pages += sealed.len().div_ceil(PAGE_BYTES);
        self.before.folder.guard(|| Ok(self.table.insert(&key[..], &sealed[..]).map(drop)?))
    }

    /// Removes a record, and gives the length of its value.
    pub(super) fn remove(&mut self, space: Space, key: &[u8]) -> Result<Option<usize>> {
        let length = |sealed: redb::AccessGuard<'_, Bytes>| sealed.value().len().saturating_sub(size_of::<u32>());
        let removed = self.before.folder.guard(|| Ok(self.table.remove(&space.key(key)[..])?.map(length)))?;
        self.pages += removed.unwrap_or(0).div_ceil(PAGE_BYTES);
        Ok(removed)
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

pub(super) fn sealed(key: &[u8], value: &[u8]) -> Vec<u8> {
    [value, &checksum(key, value)].concat()
}

pub(super) fn is_sound(key: &[u8], sealed: &[u8]) -> bool {
    sealed.split_last_chunk().is_some_and(|(value, &sum)| !key.is_empty() && sum == checksum(key, value))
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
    use crate::log::Log;
    use crate::store::Store;

    const LOG: Log = Log { quiet: true };

    #[test]
    fn a_damaged_key_never_passes_for_an_absent_record() {
        let folder = tempfile::tempdir().unwrap();
        Store::create(folder.path(), &Algorithm::Mcl(Mcl::default())).unwrap();
        let names: Vec<String> = (100..160).map(|number| format!("mark {number}")).collect();
        let fill = |writer: &mut Writer<'_>| {
            names.iter().try_for_each(|name| writer.put(Space::Marks, name.as_bytes(), &[7; 300]))
        };
        Store::open(folder.path(), LOG).unwrap().write(true, fill).unwrap();
        let file = folder.path().join("state.redb");
        let sound = std::fs::read(&file).unwrap();
        // Keys lie in the leaves and, shortened or not, in the branches.
        let places = Vec::from_iter(memchr::memmem::find_iter(&sound, "mark 1"));
        assert!(places.len() > names.len());
        for (at, byte) in places.into_iter().flat_map(|at| [(at + 6, b'0'), (at + 6, b'9')]) {
            let mut damaged = sound.clone();
            damaged[at] = byte;
            std::fs::write(&file, damaged).unwrap();
            let Ok(store) = Store::open_to_read(folder.path(), LOG) else { continue };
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
