//! A nameless file that is appended to, and its extents.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use xxhash_rust::xxh3::xxh3_64;

use super::Scratch;
use crate::error::{Error, Result};
use crate::locks::lock;

/// The system lets one thread at a time write to a file, so threads that append at once take different ones.
const PARTS: usize = 4;

/// Freeing this much takes long enough to be worth a thread.
const SLOWLY_FREED_BYTES: u64 = 16 << 20;

/// Any thread may append to it.
#[derive(Debug)]
pub(crate) struct ScratchFile {
    parts: [Part; PARTS],
    scratch: Arc<Scratch>,
}

/// One of the system's files. It is made when it is first needed.
#[derive(Debug, Default)]
struct Part {
    file: OnceLock<File>,
    /// Locked while it is written.
    end: Mutex<u64>,
}

/// Bytes that were written at once. It keeps its file open.
#[derive(Debug)]
pub(crate) struct Extent {
    file: Arc<ScratchFile>,
    part: usize,
    offset: u64,
    bytes: usize,
    hash: u64,
}

impl ScratchFile {
    pub fn new(scratch: &Arc<Scratch>) -> Arc<Self> {
        Arc::new(Self { parts: Default::default(), scratch: Arc::clone(scratch) })
    }

    pub fn scratch(&self) -> &Scratch {
        &self.scratch
    }

    /// A failure is not remembered, since closing other files may cure it.
    fn open(&self, part: usize) -> io::Result<&File> {
        let file = &self.parts[part].file;
        match file.get() {
            Some(file) => Ok(file),
            None => tempfile::tempfile_in(&self.scratch.folder).map(|made| file.get_or_init(|| made)),
        }
    }

    pub fn append<T: Pod>(self: &Arc<Self>, items: &[T]) -> Result<Extent> {
        let (bytes, scratch): (&[u8], _) = (cast_slice(items), &self.scratch);
        let hash = xxh3_64(bytes);
        // Without a file descriptor to spare, threads take turns at the first.
        let if_idle =
            |part: usize| Some((part, self.parts[part].end.try_lock().ok().filter(|_| self.open(part).is_ok())?));
        let (part, mut end) = (0..PARTS).find_map(if_idle).unwrap_or_else(|| (0, lock(&self.parts[0].end)));
        let offset = *end;
        *end += bytes.len() as u64;
        scratch.held.fetch_add(bytes.len() as u64, Relaxed);
        scratch.announce();
        let write = || self.open(part)?.write_all_at(bytes, offset);
        // The disk may be full only until other files have been closed.
        let again = |_| {
            scratch.closer.wait();
            write()
        };
        write().or_else(again).map_err(|error| scratch.write_failure(error))?;
        scratch.written.fetch_add(bytes.len() as u64, Relaxed);
        Ok(Extent { file: Arc::clone(self), part, offset, bytes: bytes.len(), hash })
    }
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        let bytes = self.parts.iter().map(|part| *lock(&part.end)).sum();
        self.scratch.held.fetch_sub(bytes, Relaxed);
        if bytes >= SLOWLY_FREED_BYTES {
            self.scratch.closer.close(self.parts.iter_mut().filter_map(|part| part.file.take()).collect());
        }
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
            .open(self.part)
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
        let items = grown(buffer, self.bytes / size_of::<T>());
        self.read_exact(items)?;
        Ok(items)
    }

    /// Asks the system to start reading, so that the disk works while we compute.
    pub fn prefetch(&self) {
        // Without the hint the read is only slower.
        #[cfg(target_os = "linux")]
        if let Ok(file) = self.file.open(self.part) {
            let _ = rustix::fs::fadvise(
                file,
                self.offset,
                (self.bytes as u64).try_into().ok(),
                rustix::fs::Advice::WillNeed,
            );
        }
    }
}

/// The first `length` items of a buffer, which is lengthened if need be.
pub(super) fn grown<T: Pod>(buffer: &mut Vec<T>, length: usize) -> &mut [T] {
    if buffer.len() < length {
        buffer.reserve_exact(length - buffer.len());
        buffer.resize(length, T::zeroed());
    }
    &mut buffer[..length]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extents_that_threads_append_at_once_are_read_back_and_their_space_is_freed() {
        let scratch = Arc::new(Scratch::with_room(1));
        let (file, items) = (ScratchFile::new(&scratch), |number: u32| vec![number; 50_000 + number as usize]);
        let append =
            |first: u32| Vec::from_iter((first..first + 12).map(|each| (each, file.append(&items(each)).unwrap())));
        let extents = std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..8).map(|thread| scope.spawn(move || append(12 * thread))));
            Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
        });
        assert!(scratch.held.load(Relaxed) > SLOWLY_FREED_BYTES);
        for (number, extent) in extents {
            assert!(extent.read::<u32>(&mut Vec::new()).unwrap() == items(number));
        }
        drop(file);
        scratch.closer.wait();
        assert_eq!(scratch.held.load(Relaxed), 0);
    }

    #[test]
    fn a_file_that_could_not_be_made_gives_the_systems_cause_and_is_tried_again() {
        let parent = tempfile::tempdir().unwrap();
        let scratch = Arc::new(Scratch::new(parent.path().join("later"), 1 << 30, 1, None));
        let file = ScratchFile::new(&scratch);
        let message = file.append(&[1u32]).unwrap_err().to_string();
        assert!(!scratch.is_usable() && message.contains("No such file"), "{message}");
        std::fs::create_dir(&scratch.folder).unwrap();
        assert!(scratch.is_usable());
        assert_eq!(file.append(&[2u32]).unwrap().read::<u32>(&mut Vec::new()).unwrap(), [2]);
    }

    #[test]
    fn a_changed_or_missing_byte_is_an_error_that_names_the_folder() {
        let file = ScratchFile::new(&Arc::new(Scratch::with_room(1)));
        let [first, second] = [[1u32, 2, 3], [4, 5, 6]].map(|items| file.append(&items).unwrap());
        file.open(0).unwrap().write_all_at(&[9], 5).unwrap();
        assert_eq!(second.read::<u32>(&mut Vec::new()).unwrap(), [4, 5, 6]);
        file.open(0).unwrap().set_len(20).unwrap();
        for (extent, cause) in [(first, "damaged"), (second, "cannot read back")] {
            let message = extent.read::<u32>(&mut Vec::new()).unwrap_err().to_string();
            assert!(message.contains(cause) && message.contains(&*file.scratch.folder.to_string_lossy()), "{message}");
        }
    }
}
