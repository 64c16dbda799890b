//! The files that hold an unfinished component's state after some step, one for each process that has part of it.

use std::collections::BTreeMap;

use super::folder::Folder;
use super::frames::End;
use crate::error::Result;
use crate::graph::NodeId;

const PREFIX: &str = "state-";

/// One file's share of a component's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StateFile {
    /// The component's least node.
    pub component: NodeId,
    pub step: u64,
    /// Tells one way of cutting the state from another, since files of two runs may lie side by side.
    pub cut: u64,
    pub count: usize,
    pub index: usize,
}

impl StateFile {
    /// The whole of a component's state.
    pub fn whole(component: NodeId, step: u64) -> Self {
        Self { component, step, cut: 0, count: 1, index: 0 }
    }

    pub(super) fn name(self) -> String {
        let Self { component, step, cut, count, index } = self;
        format!("{PREFIX}{component}-{step}-{cut}-{count}-{index}")
    }

    fn parse(name: &str) -> Option<Self> {
        let numbers = name.strip_prefix(PREFIX)?.split('-').map(|number| number.parse().ok());
        let [component, step, cut, count, index] = numbers.collect::<Option<Vec<u64>>>()?.try_into().ok()?;
        let (component, count, index) = (component.try_into().ok()?, count.try_into().ok()?, index.try_into().ok()?);
        Some(Self { component, step, cut, count, index }).filter(|file| index < count && file.name() == name)
    }
}

/// All the files of one state.
pub(super) type SavedState = Vec<StateFile>;

pub(super) fn state_files(folder: &Folder) -> Result<Vec<StateFile>> {
    let mut state_files: Vec<StateFile> =
        folder.names(PREFIX)?.iter().filter_map(|name| StateFile::parse(name)).collect();
    state_files.sort_unstable();
    Ok(state_files)
}

/// Each component's latest state whose files are all there and intact.
pub(super) fn latest(folder: &Folder) -> Result<BTreeMap<NodeId, SavedState>> {
    let (state_files, mut latest) = (state_files(folder)?, BTreeMap::new());
    for state in state_files.chunk_by(|a, b| StateFile { index: b.index, ..*a } == *b).rev() {
        let StateFile { component, count, .. } = state[0];
        if state.len() == count && !latest.contains_key(&component) && is_intact(folder, state)? {
            latest.insert(component, state.to_vec());
        }
    }
    Ok(latest)
}

fn is_intact(folder: &Folder, state: &[StateFile]) -> Result<bool> {
    for name in state.iter().map(|file| file.name()) {
        let end = folder.read(&name)?.and_then(|mut reader| (0..).find_map(|_: u64| reader.advance().err()));
        if end != Some(End::Sealed) {
            folder.report_damage(&name);
            return Ok(false);
        }
    }
    Ok(true)
}
