//! What every source and route holds of the running daemon.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;

use super::access::Access;
use super::limits::{Budget, PartLimit};
use super::source::Source;
use crate::error::{Error, Result};
use crate::formats::{OutputFormat, ReadOptions};
use crate::live::{Client, Commit, Wanted};
use crate::locks::lock;
use crate::log::Log;
use crate::memory::{Size, resident_bytes, trim};
use crate::scratch::Spool;
use crate::store::{Listing, Snapshot};

/// A smaller listing takes no more than any other query.
const MIN_REFUSED_LISTING_BYTES: u64 = 1 << 20;

/// What all sources and routes share.
pub(super) struct Daemon {
    pub client: Client,
    pub options: ReadOptions,
    pub access: Arc<Access>,
    pub budget: Budget,
    pub part: PartLimit,
    /// The resident memory past which the daemon is ended.
    pub memory_limit: u64,
    pub log: Log,
    pub sources: Mutex<Vec<Arc<Source>>>,
    /// The epoch of the last commit from a file, and the cost of those that the clusters may not reflect.
    pub backlog: Mutex<(u64, u64)>,
    /// Whether the clusters have caught up with the start, and the daemon is not stopping.
    pub is_ready: AtomicBool,
    /// Each backup takes the state's size on its disk, so there is one at a time.
    pub backups: Arc<Semaphore>,
    /// Each listing takes a few words a cluster while it is made, and then waits for its client in a `spool` file.
    pub listings: Arc<Semaphore>,
    pub spool: Spool,
}

impl Daemon {
    /// The source of this name, which the metrics list from now on.
    pub fn source(&self, name: &str) -> Arc<Source> {
        let mut sources = lock(&self.sources);
        sources.iter().find(|source| source.name == name).cloned().unwrap_or_else(|| {
            let source = Arc::new(Source::new(name.into(), self.log));
            sources.push(Arc::clone(&source));
            source
        })
    }

    /// Commits what was read from a file. Changed components stay in memory until they are clustered, and a file
    /// can be read faster than that, so this first waits for the clusters if they are a whole part behind.
    pub fn commit_from_file(&self, commit: Commit) -> Result<u64> {
        let (epoch, cost) = &mut *lock(&self.backlog);
        let added = commit.updates.cost();
        if *cost + added > self.part.most {
            self.client.wait(Wanted { epoch: *epoch, settled: false })?;
            *cost = 0;
        }
        (*epoch, *cost) = (self.client.commit(commit)?, *cost + added);
        Ok(*epoch)
    }

    /// All the clusters, unless putting them in order would end the daemon.
    pub fn listing(&self, snapshot: Snapshot, format: OutputFormat) -> Result<Listing> {
        let bytes = snapshot.listing_bytes(format)?;
        let needed = || bytes + resident_bytes().unwrap_or(0);
        if needed() > self.memory_limit {
            trim();
        }
        match needed() {
            needed if needed > self.memory_limit && bytes >= MIN_REFUSED_LISTING_BYTES => Err(Error::Memory(format!(
                "out of memory: listing all clusters now needs about {}; try again, or raise --memory",
                Size(needed)
            ))),
            _ => snapshot.listing(format)?.numbered_by(&self.options),
        }
    }

    /// Runs `work` on a thread that the daemon does not wait for.
    pub fn spawn(self: &Arc<Self>, work: impl FnOnce(&Arc<Self>) + Send + 'static) -> Result<()> {
        let daemon = Arc::clone(self);
        let thread = std::thread::Builder::new().spawn(move || work(&daemon));
        thread.map(drop).map_err(|error| Error::io("cannot start a thread", error))
    }
}
