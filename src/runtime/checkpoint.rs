//! A folder from which a killed job resumes.
//!
//! Journals list finished components. Snapshots hold the state of unfinished ones. A component is known
//! by its least node id, and what is stored names nodes by id, so any set of workers can resume.
//!
//! Later releases must read what this one writes: the files' names and frames, their records (journals,
//! flow columns and removals), the settings' names and the graph's hash. `tests/fixtures` holds one of each.

mod frames;
mod snapshot;

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use frames::{End, Reader, Writer};
pub(crate) use snapshot::Piece;
use snapshot::Snapshot;

use super::JobFingerprint;
use super::wire::Wire;
use crate::error::{Error, Result};
use crate::graph::NodeId;

/// The term that describes the input, which is known only once it has been read.
const GRAPH_TERM: &str = "the input graph";
const JOURNAL_PREFIX: &str = "finished-";
const SUFFIX: &str = ".checkpoint";

/// A younger run is cheaper to repeat after a power cut than to write through to the disk.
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
    terms: JobFingerprint,
    tell: Arc<dyn Fn(Notice) + Send + Sync>,
    claimed: Instant,
    _lock: Option<Arc<File>>,
}

impl fmt::Debug for Folder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(out)
    }
}

impl Folder {
    /// Creates the folder, and refuses one that holds other settings. One process of a run `locks` it.
    pub fn claim(
        path: &Path,
        terms: JobFingerprint,
        locks: bool,
        tell: impl Fn(Notice) + Send + Sync + 'static,
    ) -> Result<Self> {
        fs::create_dir_all(path).map_err(|error| unusable(path, error))?;
        let _lock = locks.then(|| lock(path).map(Arc::new)).transpose()?;
        let folder = Self { path: path.to_owned(), terms, tell: Arc::new(tell), claimed: Instant::now(), _lock };
        for name in folder.names(JOURNAL_PREFIX)? {
            folder.read(&name)?;
        }
        Ok(folder)
    }

    /// Looks at what is stored, now that the input is known. `graph` describes it.
    pub fn open(&self, graph: &str) -> Result<Checkpoint> {
        let folder = Self { terms: self.terms.clone().with(GRAPH_TERM, graph), ..self.clone() };
        Ok(Checkpoint { snapshots: snapshot::latest(&folder)?, folder })
    }

    /// The names of our files that begin with `prefix`, in order and without their suffix.
    fn names(&self, prefix: &str) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.path).map_err(|error| unusable(&self.path, error))?;
        let names =
            entries.filter_map(|entry| Some(entry.ok()?.file_name().to_str()?.strip_suffix(SUFFIX)?.to_owned()));
        let mut names: Vec<String> = names.filter(|name| name.starts_with(prefix)).collect();
        names.sort_unstable();
        Ok(names)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{SUFFIX}"))
    }

    fn read(&self, name: &str) -> Result<Option<Reader>> {
        Reader::open(&self.file(name), &self.terms)
    }

    fn report_damage(&self, name: &str) {
        let file = self.file(name);
        (self.tell)(Notice::Damaged(format!("{} is cut short or damaged; what it lacks is redone", file.display())));
    }

    fn is_durable(&self) -> bool {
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

/// A folder whose content is known to belong to this job.
#[derive(Debug)]
pub(crate) struct Checkpoint {
    folder: Folder,
    /// Each component's latest whole snapshot when the run began.
    snapshots: BTreeMap<NodeId, Snapshot>,
}

impl Checkpoint {
    pub fn tell(&self, notice: Notice) {
        (self.folder.tell)(notice);
    }

    /// Gives `take` every intact record of every journal, in an order that all processes share.
    pub fn read_journals<T: Wire>(&self, mut take: impl FnMut(T)) -> Result<()> {
        for name in self.folder.names(JOURNAL_PREFIX)? {
            let read_all = |mut reader: Reader| loop {
                match reader.next() {
                    Ok(record) => take(record),
                    Err(end) => break end,
                }
            };
            if self.folder.read(&name)?.map(read_all) != Some(End::Open) {
                self.folder.report_damage(&name);
            }
        }
        Ok(())
    }

    /// Starts this process's journal for this run. Earlier runs' journals are never changed.
    pub fn start_journal(&self, process: usize) -> Result<Journal> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
        let file = self.folder.file(&format!("{JOURNAL_PREFIX}{now}-{process}"));
        let mut writer = Writer::create(file, &self.folder.terms)?;
        writer.flush(false)?;
        Ok(Journal { writer, folder: self.folder.clone() })
    }
}

/// Where one process records the components that it finishes.
pub(crate) struct Journal {
    writer: Writer,
    folder: Folder,
}

impl Journal {
    pub fn append(&mut self, record: &impl Wire) -> Result<()> {
        self.writer.append(record)?;
        self.writer.flush(self.folder.is_durable())
    }
}
