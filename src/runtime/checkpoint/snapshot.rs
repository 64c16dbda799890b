//! The state of an unfinished component after some step, in a file for each process that holds part of it.

use std::collections::BTreeMap;

use super::frames::{End, Writer};
use super::{Checkpoint, Folder};
use crate::error::{Error, Result};
use crate::graph::NodeId;
use crate::runtime::wire::{Malformed, Wire};

const PREFIX: &str = "state-";

/// One file's share of a component's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Piece {
    /// The component's least node.
    pub component: NodeId,
    pub step: u64,
    /// Tells one way of cutting the state from another, since pieces of two runs may lie side by side.
    pub cut: u64,
    pub count: usize,
    pub index: usize,
}

impl Piece {
    /// The whole of a component's state.
    pub fn whole(component: NodeId, step: u64) -> Self {
        Self { component, step, cut: 0, count: 1, index: 0 }
    }

    fn name(self) -> String {
        let Self { component, step, cut, count, index } = self;
        format!("{PREFIX}{component}-{step}-{cut}-{count}-{index}")
    }

    fn parse(name: &str) -> Option<Self> {
        let numbers = name.strip_prefix(PREFIX)?.split('-').map(|number| number.parse().ok());
        let [component, step, cut, count, index] = numbers.collect::<Option<Vec<u64>>>()?.try_into().ok()?;
        let (component, count, index) = (component.try_into().ok()?, count.try_into().ok()?, index.try_into().ok()?);
        Some(Self { component, step, cut, count, index }).filter(|piece| index < count && piece.name() == name)
    }
}

/// All the pieces of one state.
pub(super) type Snapshot = Vec<Piece>;

fn pieces(folder: &Folder) -> Result<Vec<Piece>> {
    let mut pieces: Vec<Piece> = folder.names(PREFIX)?.iter().filter_map(|name| Piece::parse(name)).collect();
    pieces.sort_unstable();
    Ok(pieces)
}

/// Each component's latest snapshot whose pieces are all there and intact.
pub(super) fn latest(folder: &Folder) -> Result<BTreeMap<NodeId, Snapshot>> {
    let (pieces, mut latest) = (pieces(folder)?, BTreeMap::new());
    for snapshot in pieces.chunk_by(|a, b| Piece { index: b.index, ..*a } == *b).rev() {
        let Piece { component, count, .. } = snapshot[0];
        if snapshot.len() == count && !latest.contains_key(&component) && is_intact(folder, snapshot)? {
            latest.insert(component, snapshot.to_vec());
        }
    }
    Ok(latest)
}

fn is_intact(folder: &Folder, snapshot: &[Piece]) -> Result<bool> {
    for name in snapshot.iter().map(|piece| piece.name()) {
        let end = folder.read(&name)?.and_then(|mut reader| (0..).find_map(|_: u64| reader.advance().err()));
        if end != Some(End::Sealed) {
            folder.report_damage(&name);
            return Ok(false);
        }
    }
    Ok(true)
}

impl Checkpoint {
    /// Each component that has a snapshot, with the step that it was taken after.
    pub fn saved_steps(&self) -> impl Iterator<Item = (NodeId, u64)> {
        self.snapshots.iter().map(|(&component, snapshot)| (component, snapshot[0].step))
    }

    /// Gives `take` every record of a component's snapshot, and returns its step, if there is one.
    pub fn restore<T: Wire>(
        &self,
        component: NodeId,
        mut take: impl FnMut(T) -> Result<(), Malformed>,
    ) -> Result<Option<u64>> {
        let Some(snapshot) = self.snapshots.get(&component) else { return Ok(None) };
        for name in snapshot.iter().map(|piece| piece.name()) {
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
        Ok(Some(snapshot[0].step))
    }

    /// Writes one piece. Of the component's earlier steps only the last is kept, in case this one is cut short.
    pub fn save<T: Wire>(&self, piece: Piece, records: impl IntoIterator<Item = T>) -> Result<()> {
        if piece.index == 0 {
            let is_earlier = |other: &Piece| other.component == piece.component && other.step < piece.step;
            let last = pieces(&self.folder)?.into_iter().rfind(is_earlier).map_or(0, |last| last.step);
            self.delete(|other| is_earlier(other) && other.step < last)?;
        }
        let mut writer = Writer::create(self.folder.file(&piece.name()), &self.folder.terms)?;
        records.into_iter().try_for_each(|record| writer.append(&record))?;
        writer.seal()?;
        writer.flush(self.folder.is_durable())
    }

    /// Deletes the snapshots of components that are finished.
    pub fn forget(&self, is_finished: impl Fn(NodeId) -> bool) -> Result<()> {
        self.delete(|piece| is_finished(piece.component))
    }

    fn delete(&self, is_stale: impl FnMut(&Piece) -> bool) -> Result<()> {
        for piece in pieces(&self.folder)?.into_iter().filter(is_stale) {
            // A file that stays behind only takes space.
            let _ = std::fs::remove_file(self.folder.file(&piece.name()));
        }
        Ok(())
    }
}
