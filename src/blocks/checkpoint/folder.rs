//! The checkpoint folder: its lock and its files.

use std::fmt;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::frames::{GRAPH_FIELD, Reader};
use crate::error::{Error, Result};
use crate::runtime::JobFingerprint;

pub(super) const JOURNAL_PREFIX: &str = "finished-";
const SUFFIX: &str = ".checkpoint";

/// Until a run is this old, repeating it after a power cut is cheaper than syncing to disk.
const DURABLE_AFTER: Duration = Duration::from_secs(60);

/// Something that the user should know about a checkpoint.
pub(crate) enum Notice {
    Resumed(String),
    Damaged(String),
}

/// A checkpoint folder that has been claimed for a job.
#[derive(Clone)]
pub(crate) struct Folder {
    path: PathBuf,
    pub(super) fingerprint: JobFingerprint,
    pub(super) tell: Arc<dyn Fn(Notice) + Send + Sync>,
    claimed: Instant,
    _lock: Option<Arc<File>>,
}

impl fmt::Debug for Folder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(out)
    }
}

impl Folder {
    /// Creates the folder, and refuses one that holds other settings. Only the process with `locks` set takes the lock.
    pub fn claim(
        path: &Path,
        fingerprint: JobFingerprint,
        locks: bool,
        tell: impl Fn(Notice) + Send + Sync + 'static,
    ) -> Result<Self> {
        fs::create_dir_all(path).map_err(|error| unusable(path, error))?;
        let _lock = locks.then(|| lock(path).map(Arc::new)).transpose()?;
        let folder = Self { path: path.to_owned(), fingerprint, tell: Arc::new(tell), claimed: Instant::now(), _lock };
        for name in folder.names(JOURNAL_PREFIX)? {
            folder.read(&name)?;
        }
        Ok(folder)
    }

    /// The same folder for a job whose input is now known. `graph` describes it.
    pub(super) fn for_graph(&self, graph: &str) -> Self {
        Self { fingerprint: self.fingerprint.clone().with(GRAPH_FIELD, graph), ..self.clone() }
    }

    /// The names of our files that begin with `prefix`, in order and without their suffix.
    pub(super) fn names(&self, prefix: &str) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.path).map_err(|error| unusable(&self.path, error))?;
        let names =
            entries.filter_map(|entry| Some(entry.ok()?.file_name().to_str()?.strip_suffix(SUFFIX)?.to_owned()));
        let mut names: Vec<String> = names.filter(|name| name.starts_with(prefix)).collect();
        names.sort_unstable();
        Ok(names)
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{SUFFIX}"))
    }

    pub(super) fn read(&self, name: &str) -> Result<Option<Reader>> {
        Reader::open(&self.file(name), &self.fingerprint)
    }

    pub(super) fn report_damage(&self, name: &str) {
        let file = self.file(name);
        (self.tell)(Notice::Damaged(format!("{} is cut short or damaged; what it lacks is redone", file.display())));
    }

    pub(super) fn is_durable(&self) -> bool {
        self.claimed.elapsed() > DURABLE_AFTER
    }
}

fn unusable(path: &Path, error: std::io::Error) -> Error {
    Error::io(format!("cannot use the checkpoint folder {}", path.display()), error)
}

fn lock(folder: &Path) -> Result<File> {
    let file = File::create(folder.join("lock")).map_err(|error| unusable(folder, error))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::Stored(format!("the checkpoint in {} is in use by another run", folder.display())))
        }
        // Some cluster file systems have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}
