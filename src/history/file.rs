//! A history's file, in which any thread reads and writes extents.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;

use bytemuck::{Pod, cast_slice_mut};
use xxhash_rust::xxh3::xxh3_64;

use super::space::{FreeSpace, rounded};
use crate::locks::lock;
use crate::memory::Size;
use crate::runtime::wire::{Decoder, Wire, encoded};

/// The header comes before all extents.
pub(super) const HEADER_BYTES: u64 = 64;

/// Why a history cannot be used. Neither is an error for the user, as the clusters can be had without one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    /// It is not what was written, or cannot be read.
    Damaged,
    /// It cannot be written, for this cause.
    NoRoom(String),
}

impl Fault {
    pub(super) fn unwritable(error: io::Error) -> Self {
        Self::NoRoom(format!("it cannot be written: {error}"))
    }

    pub(super) fn over(limit: u64) -> Self {
        Self::NoRoom(format!("it needs more than {} (see --history)", Size(limit)))
    }
}

/// Some bytes of the file, and a hash that covers them. The default is no bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(super) offset: u64,
    pub(super) bytes: u64,
    pub(super) hash: u64,
}

impl From<[u64; 3]> for Extent {
    fn from([offset, bytes, hash]: [u64; 3]) -> Self {
        Self { offset, bytes, hash }
    }
}

impl From<Extent> for [u64; 3] {
    fn from(Extent { offset, bytes, hash }: Extent) -> Self {
        [offset, bytes, hash]
    }
}

pub(super) struct HistoryFile {
    pub file: File,
    pub limit: u64,
    room: Mutex<Room>,
}

struct Room {
    space: FreeSpace,
    /// Extents that only the saved history uses. They are kept until the next is saved, so that a kill loses neither.
    retired: Vec<Extent>,
    keeps_saved: bool,
    has_met_limit: bool,
}

impl HistoryFile {
    pub fn new(file: File, limit: u64) -> Self {
        let room =
            Room { space: FreeSpace::new(HEADER_BYTES), retired: Vec::new(), keeps_saved: true, has_met_limit: false };
        Self { file, limit, room: Mutex::new(room) }
    }

    /// The length that the file needs.
    pub fn end(&self) -> u64 {
        lock(&self.room).space.end
    }

    pub fn has_met_limit(&self) -> bool {
        lock(&self.room).has_met_limit
    }

    pub fn write(&self, bytes: &[u8], hash: u64) -> Result<Extent, Fault> {
        let offset = lock(&self.room).space.take(rounded(bytes.len() as u64), self.limit);
        let offset = offset.ok_or_else(|| {
            lock(&self.room).has_met_limit = true;
            Fault::over(self.limit)
        })?;
        self.file.write_all_at(bytes, offset).map_err(Fault::unwritable)?;
        Ok(Extent { offset, bytes: bytes.len() as u64, hash })
    }

    /// Reads some `items` of an extent into `buffer`, from `at` on. The buffer only ever grows. The caller checks them.
    pub fn read<'a, T: Pod>(
        &self,
        extent: Extent,
        items: Range<usize>,
        buffer: &'a mut Vec<T>,
        at: usize,
    ) -> Result<&'a [T], Fault> {
        buffer.resize(buffer.len().max(at + items.len()), T::zeroed());
        let (read, offset) = (&mut buffer[at..][..items.len()], extent.offset + (items.start * size_of::<T>()) as u64);
        self.file.read_exact_at(cast_slice_mut(read), offset).map_err(|_| Fault::Damaged)?;
        Ok(read)
    }

    pub fn put(&self, record: &impl Wire) -> Result<Extent, Fault> {
        let bytes = encoded(record);
        self.write(&bytes, xxh3_64(&bytes))
    }

    /// What [`Self::put`] wrote; the default for an extent of no bytes.
    pub fn get<T: Wire + Default>(&self, extent: Extent) -> Result<T, Fault> {
        if extent.bytes == 0 {
            return Ok(T::default());
        }
        let mut bytes = Vec::new();
        self.read(extent, 0..extent.bytes as usize, &mut bytes, 0)?;
        check(&bytes, extent.hash)?;
        T::decode(&mut Decoder::new(&bytes)).map_err(|_| Fault::Damaged)
    }

    /// Says that an extent will not be read again.
    pub fn release(&self, extent: Extent) {
        let mut room = lock(&self.room);
        match room.keeps_saved {
            _ if extent.bytes == 0 => {}
            true => room.retired.push(extent),
            false => room.space.free(extent.offset, rounded(extent.bytes)),
        }
    }

    /// Lets the saved history be overwritten, until the next is saved.
    pub fn give_up_saved(&self) {
        self.free_retired(false);
    }

    pub fn free_retired(&self, keeps_saved: bool) {
        let room = &mut *lock(&self.room);
        room.retired.drain(..).for_each(|extent| room.space.free(extent.offset, rounded(extent.bytes)));
        room.keeps_saved = keeps_saved;
    }

    /// The end of the file, and all that is free or retired before it.
    pub fn unused(&self) -> (u64, Vec<[u64; 2]>) {
        let room = lock(&self.room);
        let retired = room.retired.iter().map(|extent| [extent.offset, rounded(extent.bytes)]);
        (room.space.end, room.space.gaps().chain(retired).collect())
    }

    /// Takes up what [`Self::unused`] gave just before `root` was written.
    pub fn restore(&self, (end, unused): (u64, Vec<[u64; 2]>), root: Extent) {
        let mut space = FreeSpace::new(end);
        unused.into_iter().for_each(|[offset, size]| space.free(offset, size));
        space.take_at(root.offset, rounded(root.bytes));
        lock(&self.room).space = space;
    }
}

pub(super) fn check(bytes: &[u8], hash: u64) -> Result<(), Fault> {
    if xxh3_64(bytes) == hash { Ok(()) } else { Err(Fault::Damaged) }
}
