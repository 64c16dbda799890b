//! A nameless file that is appended to, and its extents.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use xxhash_rust::xxh3::xxh3_64;

use super::Scratch;
use crate::error::{Error, Result};

/// Any thread may append to it. It is made when it is first needed.
#[derive(Debug)]
pub(crate) struct ScratchFile {
    file: OnceLock<Result<File, ErrorKind>>,
    end: AtomicU64,
    scratch: Arc<Scratch>,
}

/// Bytes that were written at once. It keeps its file open.
#[derive(Debug)]
pub(crate) struct Extent {
    file: Arc<ScratchFile>,
    offset: u64,
    bytes: usize,
    hash: u64,
}

impl ScratchFile {
    pub fn new(scratch: &Arc<Scratch>) -> Arc<Self> {
        Arc::new(Self { file: OnceLock::new(), end: AtomicU64::new(0), scratch: Arc::clone(scratch) })
    }

    pub fn scratch(&self) -> &Scratch {
        &self.scratch
    }

    /// Whether the folder takes files at all.
    pub fn can_be_made(&self) -> bool {
        self.open().is_ok()
    }

    fn open(&self) -> io::Result<&File> {
        let made = self.file.get_or_init(|| tempfile::tempfile_in(&self.scratch.folder).map_err(|error| error.kind()));
        made.as_ref().map_err(|&kind| kind.into())
    }

    pub fn append<T: Pod>(self: &Arc<Self>, items: &[T]) -> Result<Extent> {
        let (bytes, scratch): (&[u8], _) = (cast_slice(items), &self.scratch);
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        scratch.held.fetch_add(bytes.len() as u64, Relaxed);
        scratch.announce();
        self.open().and_then(|file| file.write_all_at(bytes, offset)).map_err(|error| scratch.write_failure(error))?;
        scratch.written.fetch_add(bytes.len() as u64, Relaxed);
        Ok(Extent { file: Arc::clone(self), offset, bytes: bytes.len(), hash: xxh3_64(bytes) })
    }
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        self.scratch.held.fetch_sub(*self.end.get_mut(), Relaxed);
    }
}

impl Extent {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Fills `items`, which must be of the extent's size.
    pub fn read_exact<T: Pod>(&self, items: &mut [T]) -> Result<()> {
        let (bytes, scratch): (&mut [u8], _) = (cast_slice_mut(items), &self.file.scratch);
        let action = || format!("cannot read back from the scratch folder {}", scratch.folder.display());
        self.file
            .open()
            .and_then(|file| file.read_exact_at(bytes, self.offset))
            .map_err(|error| Error::io(action(), error))?;
        scratch.read.fetch_add(bytes.len() as u64, Relaxed);
        if xxh3_64(bytes) == self.hash {
            return Ok(());
        }
        Err(Error::Stored(format!("{}: the data is damaged; use another disk (--scratch)", action())))
    }

    /// Reads the extent into `buffer`, which only ever grows, and gives that part of it.
    pub fn read<'a, T: Pod>(&self, buffer: &'a mut Vec<T>) -> Result<&'a [T]> {
        let length = self.bytes / size_of::<T>();
        if buffer.len() < length {
            buffer.reserve_exact(length - buffer.len());
            buffer.resize(length, T::zeroed());
        }
        self.read_exact(&mut buffer[..length]).map(|()| &buffer[..length])
    }

    /// Asks the system to start reading, so that the disk works while we compute.
    pub fn prefetch(&self) {
        // Without the hint the read is only slower.
        #[cfg(target_os = "linux")]
        if let Ok(file) = self.file.open() {
            let _ = rustix::fs::fadvise(
                file,
                self.offset,
                (self.bytes as u64).try_into().ok(),
                rustix::fs::Advice::WillNeed,
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_or_missing_byte_is_an_error_that_names_the_folder() {
        let file = ScratchFile::new(&Arc::new(Scratch::with_room(1)));
        let [first, second] = [[1u32, 2, 3], [4, 5, 6]].map(|items| file.append(&items).unwrap());
        file.open().unwrap().write_all_at(&[9], 5).unwrap();
        assert_eq!(second.read::<u32>(&mut Vec::new()).unwrap(), [4, 5, 6]);
        file.open().unwrap().set_len(20).unwrap();
        for (extent, cause) in [(first, "damaged"), (second, "cannot read back")] {
            let message = extent.read::<u32>(&mut Vec::new()).unwrap_err().to_string();
            assert!(message.contains(cause) && message.contains(&*file.scratch.folder.to_string_lossy()), "{message}");
        }
    }
}
