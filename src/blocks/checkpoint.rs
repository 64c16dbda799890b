//! A folder from which a killed job resumes.
//!
//! Journals list finished components. State files hold the state of unfinished ones. A component is known
//! by its least node id, and what is stored names nodes by id, so any set of workers can resume.
//!
//! Later releases must read what this one writes: the files' names and frames, their records (journals,
//! flow columns and removals), the settings' names and the graph's hash. `tests/fixtures` holds one of each.

mod flow_saver;
mod folder;
mod frames;
mod resume;
mod stages;
mod state_file;

use std::collections::BTreeMap;
use std::time::SystemTime;

pub(crate) use flow_saver::FlowSaver;
use folder::JOURNAL_PREFIX;
pub(crate) use folder::{Folder, Notice};
use frames::{End, Reader, Writer};
pub(super) use resume::least;
pub(crate) use resume::{NodeInput, Resumed, resume};
pub(crate) use stages::CheckpointWriter;
pub(crate) use state_file::StateFile;
use state_file::{SavedState, latest, state_files};

use crate::error::{Error, Result};
use crate::graph::{NodeId, Output};
use crate::runtime::wire::{Malformed, Wire};

/// A journal's record: the least node of each of some components, and their output.
type Finished = (Vec<NodeId>, Output);

/// A folder whose content is known to belong to this job.
#[derive(Debug)]
pub(crate) struct Checkpoint {
    folder: Folder,
    /// Each component's latest whole state when the run began.
    states: BTreeMap<NodeId, SavedState>,
}

impl Checkpoint {
    /// Looks at what is stored, now that the input is known. `graph` describes it.
    pub fn open(folder: &Folder, graph: &str) -> Result<Self> {
        let folder = folder.for_graph(graph);
        Ok(Self { states: latest(&folder)?, folder })
    }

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
        let mut writer = Writer::create(file, &self.folder.fingerprint)?;
        writer.flush(false)?;
        Ok(Journal { writer, folder: self.folder.clone() })
    }

    /// Each component that has a state, with the step that it was taken after.
    pub fn saved_steps(&self) -> impl Iterator<Item = (NodeId, u64)> {
        self.states.iter().map(|(&component, state)| (component, state[0].step))
    }

    /// The size of a component's state files.
    fn saved_bytes(&self, component: NodeId) -> u64 {
        let files = self.states.get(&component).into_iter().flatten();
        files.filter_map(|file| self.folder.file(&file.name()).metadata().ok()).map(|file| file.len()).sum()
    }

    /// Gives `take` every record of a component's state, and returns its step, if there is one.
    pub fn restore<T: Wire>(
        &self,
        component: NodeId,
        mut take: impl FnMut(T) -> Result<(), Malformed>,
    ) -> Result<Option<u64>> {
        let Some(state) = self.states.get(&component) else { return Ok(None) };
        for name in state.iter().map(|file| file.name()) {
            let damaged = || Error::Stored(format!("{} is damaged; delete it", self.folder.file(&name).display()));
            let mut reader = self.folder.read(&name)?.ok_or_else(damaged)?;
            loop {
                match reader.next() {
                    Ok(record) => take(record).map_err(|_| damaged())?,
                    Err(End::Sealed) => break,
                    Err(_) => return Err(damaged()),
                }
            }
        }
        Ok(Some(state[0].step))
    }

    /// Writes one file. Of the component's earlier steps only the last is kept, in case this one is cut short.
    pub fn save<T: Wire>(&self, file: StateFile, records: impl IntoIterator<Item = Result<T>>) -> Result<()> {
        if file.index == 0 {
            let is_earlier = |other: &StateFile| other.component == file.component && other.step < file.step;
            let last = state_files(&self.folder)?.into_iter().rfind(is_earlier).map_or(0, |last| last.step);
            self.delete(|other| is_earlier(other) && other.step < last)?;
        }
        let mut writer = Writer::create(self.folder.file(&file.name()), &self.folder.fingerprint)?;
        records.into_iter().try_for_each(|record| writer.append(&record?))?;
        writer.seal()?;
        writer.flush(self.folder.is_durable())
    }

    /// Deletes the states of components that are finished.
    pub fn forget(&self, is_finished: impl Fn(NodeId) -> bool) -> Result<()> {
        self.delete(|file| is_finished(file.component))
    }

    fn delete(&self, is_stale: impl FnMut(&StateFile) -> bool) -> Result<()> {
        for file in state_files(&self.folder)?.into_iter().filter(is_stale) {
            // A file that stays behind only takes space.
            let _ = std::fs::remove_file(self.folder.file(&file.name()));
        }
        Ok(())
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
