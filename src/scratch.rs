//! Disk for what does not fit in memory.
//!
//! A scratch file has no name, so nothing is left behind however the process ends. It is only appended to, in
//! extents that are read back whole and checked against a hash. Its space is freed with its last extent.
//!
//! The trap: the budget is on resident memory, which the allocator inflates. Size a step by [`Scratch::measure_room`].

mod buckets;
mod chunk;
mod closer;
mod file;
mod spool;

use std::io;
use std::path::PathBuf;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(crate) use buckets::Buckets;
pub(crate) use chunk::{Chunk, Item};
pub(crate) use file::{Extent, ScratchFile};
pub(crate) use spool::Spool;

use self::closer::Closer;
use crate::error::Error;
use crate::log::Log;
use crate::memory::{Size, resident_bytes, trim};

/// What each worker may allocate between two looks at the memory in use: a huge page of blocks, and one of sums.
pub(crate) const SLACK_PER_THREAD: u64 = 4 << 20;

/// Larger extents would take more buffers, and the system reads ahead in any case.
const MAX_EXTENT_BYTES: usize = 1 << 20;

/// A step is given at least this much, as it could not run in less. The watchdog stops a run that lacks it.
const MIN_ROOM: u64 = 2 << 20;

/// How a user names the folder. A pipeline that calls `mcl` can pass no flag of ours.
const SETTINGS: &str = "--scratch, or FLOWCLUST_SCRATCH for compat mcl";

/// One process's scratch folder, and the budget that decides when to use it.
#[derive(Debug)]
pub(crate) struct Scratch {
    folder: PathBuf,
    budget: Budget,
    /// None in the library, which prints nothing.
    log: Option<Log>,
    announced: Once,
    announced_streaming: Once,
    closer: Closer,
    written: AtomicU64,
    read: AtomicU64,
    /// The size of all files that are open.
    held: AtomicU64,
    /// The most that the run is forecast to hold, or 0.
    expected: AtomicU64,
}

#[derive(Clone, Copy, Debug)]
enum Budget {
    /// On resident memory. Steps leave `slack` of it unused.
    Resident { bytes: u64, slack: u64 },
    /// Everything spills, and every step has this much room.
    #[cfg(test)]
    Fixed(usize),
}

impl Scratch {
    pub fn new(folder: PathBuf, bytes: u64, threads: usize, log: Option<Log>) -> Self {
        let slack = (bytes / 32 + SLACK_PER_THREAD * threads as u64).min(bytes / 3);
        Self::with(folder, Budget::Resident { bytes, slack }, log)
    }

    /// Spills everything, whatever is resident.
    #[cfg(test)]
    pub fn with_room(room: usize) -> Self {
        Self::with(std::env::temp_dir(), Budget::Fixed(room), None)
    }

    fn with(folder: PathBuf, budget: Budget, log: Option<Log>) -> Self {
        let [written, read, held, expected] = Default::default();
        let (announced, announced_streaming, closer) = (Once::new(), Once::new(), Closer::default());
        Self { folder, budget, log, announced, announced_streaming, closer, written, read, held, expected }
    }

    /// The bytes that a step may take. It costs microseconds, and leaves out what the allocator could give back.
    pub fn room(&self) -> usize {
        match self.budget {
            Budget::Resident { bytes, slack } => {
                bytes.saturating_sub(slack + resident_bytes().unwrap_or(0)).max(MIN_ROOM) as usize
            }
            #[cfg(test)]
            Budget::Fixed(room) => room,
        }
    }

    /// The part of the budget that [`Self::room`] holds back.
    pub fn slack(&self) -> usize {
        match self.budget {
            Budget::Resident { slack, .. } => slack as usize,
            #[cfg(test)]
            Budget::Fixed(_) => 0,
        }
    }

    /// As [`Self::room`], after freed memory has been given back. It costs up to milliseconds.
    pub fn measure_room(&self) -> usize {
        trim();
        self.room()
    }

    /// Whether the folder takes files at all. If not, spilling should not begin, as the job may yet fit.
    pub fn is_usable(&self) -> bool {
        tempfile::tempfile_in(&self.folder).is_ok()
    }

    /// Whether the folder is on a disk that has so many bytes free, or does not tell its size.
    pub fn has_disk_for(&self, bytes: u64) -> bool {
        let disk = rustix::fs::statvfs(&self.folder).ok().filter(|disk| disk.f_blocks > 0);
        let has_space = disk.is_none_or(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) >= bytes);
        has_space && self.is_usable() && !self.is_in_memory()
    }

    /// Whether `bytes` more should go to disk.
    pub fn should_take(&self, bytes: usize) -> bool {
        bytes > self.room() && bytes > self.measure_room() && self.is_usable()
    }

    /// Whether more than this fraction of the budget, less its slack, is in use.
    pub fn is_fuller_than(&self, fraction: f64) -> bool {
        match self.budget {
            Budget::Resident { bytes, slack } => {
                resident_bytes().unwrap_or(0) as f64 > (bytes - slack) as f64 * fraction
            }
            #[cfg(test)]
            Budget::Fixed(_) => true,
        }
    }

    /// The size for each of `count` buffers that are written out when full, so that together they take a small part
    /// of the budget.
    pub fn buffer_bytes(&self, count: usize) -> usize {
        let (share, least) = match self.budget {
            Budget::Resident { bytes, .. } => (bytes as usize / 12, 4096),
            #[cfg(test)]
            Budget::Fixed(room) => (room / 4, 256),
        };
        (share / count.max(1)).clamp(least, MAX_EXTENT_BYTES)
    }

    /// How many threads may each hold `bytes` besides their slack, so that together they take a quarter of the budget.
    /// Two always may.
    pub fn most_threads(&self, bytes: usize) -> usize {
        match self.budget {
            Budget::Resident { bytes: budget, .. } => (budget / 4 / (bytes as u64 + SLACK_PER_THREAD)).max(2) as usize,
            #[cfg(test)]
            Budget::Fixed(_) => 3,
        }
    }

    /// Notes the most disk that the run is forecast to need, to be told if the disk fills.
    pub fn expect(&self, bytes: u64) {
        self.expected.fetch_max(bytes, Relaxed);
    }

    /// The bytes written so far, and those read back.
    pub fn traffic(&self) -> [u64; 2] {
        [self.written.load(Relaxed), self.read.load(Relaxed)]
    }

    /// Says once that spilling has begun.
    pub fn announce(&self) {
        self.announced.call_once(|| {
            let (Some(log), folder) = (self.log, self.folder.display()) else { return };
            log.note(format!("the job does not fit its memory budget, so it spills to {folder}"));
            if self.is_in_memory() {
                log.warn(format!("{folder} is itself in memory (tmpfs); give a folder on a disk with {SETTINGS}"));
            }
        });
    }

    /// Says once that the same data will be read many times.
    pub fn announce_streaming(&self) {
        self.announced_streaming.call_once(|| {
            let Some(log) = self.log else { return };
            log.note("some nodes reach more flow than fits, so it is read many times; more --memory would be quicker");
        });
    }

    #[cfg(test)]
    pub fn has_streamed(&self) -> bool {
        self.announced_streaming.is_completed()
    }

    pub fn is_announced(&self) -> bool {
        self.announced.is_completed()
    }

    #[cfg(target_os = "linux")]
    fn is_in_memory(&self) -> bool {
        const TMPFS: u32 = 0x0102_1994;
        const RAMFS: u32 = 0x8584_58f6;
        rustix::fs::statfs(&self.folder).is_ok_and(|system| [TMPFS, RAMFS].contains(&(system.f_type as u32)))
    }

    #[cfg(not(target_os = "linux"))]
    fn is_in_memory(&self) -> bool {
        false
    }

    fn write_failure(&self, error: io::Error) -> Error {
        let (held, expected) = (self.held.load(Relaxed), self.expected.load(Relaxed));
        let need = if expected > held { format!("about {}", Size(expected)) } else { format!("over {}", Size(held)) };
        let folder = self.folder.display();
        Error::io(
            format!("cannot write to the scratch folder {folder}, where this process needs {need} (see {SETTINGS})"),
            error,
        )
    }
}
