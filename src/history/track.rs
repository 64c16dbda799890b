//! One block's records, iteration by iteration, in up to three editions.

use std::sync::Arc;

use super::file::{Extent, Fault, HistoryFile};
use crate::kernel::mcl::Block;

/// Which flow is read and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edition {
    /// The exact flow, with what the running replay has made of it.
    Exact,
    /// The exact flow, with what provisional replays have made of it. It is never in the history's file, so it can
    /// never spoil a settled answer.
    Draft,
}

/// A block at one iteration.
#[derive(Clone, Debug)]
pub(crate) enum Record {
    Stored(Extent),
    Held(Arc<Block>),
    /// A draft that has made room for later ones.
    Spilled(Extent),
}

impl Record {
    fn held(&self) -> Option<&Arc<Block>> {
        if let Self::Held(block) = self { Some(block) } else { None }
    }

    pub(super) fn extent(&self) -> Extent {
        if let Self::Stored(extent) = self { *extent } else { Extent::default() }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Track {
    /// From the first matrix on.
    pub steps: Vec<Record>,
    /// The block in all later iterations.
    pub limit: Record,
}

impl Track {
    pub fn read(file: &HistoryFile, extent: Extent) -> Result<Self, Fault> {
        let extents: Vec<[u64; 3]> = file.get(extent)?;
        let mut steps = Vec::from_iter(extents.into_iter().map(|extent| Record::Stored(extent.into())));
        Ok(Self { limit: steps.pop().unwrap_or(Record::Stored(Extent::default())), steps })
    }

    pub fn write(&self, file: &HistoryFile) -> Result<Extent, Fault> {
        file.put(&Vec::<[u64; 3]>::from_iter(self.steps.iter().chain([&self.limit]).map(|each| each.extent().into())))
    }

    pub fn at(&self, iteration: u32) -> &Record {
        self.steps.get(iteration as usize).unwrap_or(&self.limit)
    }

    fn held(&self) -> impl Iterator<Item = &Arc<Block>> {
        self.steps.iter().chain([&self.limit]).filter_map(Record::held)
    }

    pub fn holds(&self, block: &Arc<Block>) -> bool {
        self.held().any(|held| Arc::ptr_eq(held, block))
    }

    pub fn any_held(&self) -> Option<Arc<Block>> {
        self.held().next().cloned()
    }

    /// Puts `record` wherever `block` is held.
    pub fn replace_held(&mut self, block: &Arc<Block>, record: &Record) {
        let is_block = |own: &&mut Record| own.held().is_some_and(|held| Arc::ptr_eq(held, block));
        self.steps.iter_mut().chain([&mut self.limit]).filter(is_block).for_each(|own| own.clone_from(record));
    }

    /// The extents that `other` does not have. A record never moves within a track, so places are compared.
    pub fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Extent> + 'a {
        let steps = self.steps.iter().enumerate().map(|(step, own)| (own, other.steps.get(step)));
        let pairs = steps.chain([(&self.limit, Some(&other.limit))]);
        pairs
            .filter(|(own, other)| other.is_none_or(|other| other.extent() != own.extent()))
            .map(|(own, _)| own.extent())
    }
}

/// The editions of one block's track.
#[derive(Debug, Default)]
pub(super) struct Tracks {
    /// Where the track was last saved.
    pub extent: Extent,
    /// None until it is first needed.
    pub settled: Option<Track>,
    /// Set once the running exact replay has changed the block.
    pub next: Option<Track>,
    pub draft: Option<Track>,
}

impl Tracks {
    fn load(&mut self, file: &HistoryFile) -> Result<(&Track, [&mut Option<Track>; 2]), Fault> {
        let settled = self.settled.take().map_or_else(|| Track::read(file, self.extent), Ok)?;
        Ok((self.settled.insert(settled), [&mut self.next, &mut self.draft]))
    }

    pub fn get(&mut self, file: &HistoryFile, edition: Edition) -> Result<&Track, Fault> {
        let (settled, [next, draft]) = self.load(file)?;
        Ok(if edition == Edition::Exact { next } else { draft }.as_ref().unwrap_or(settled))
    }

    pub fn get_mut(&mut self, file: &HistoryFile, edition: Edition) -> Result<&mut Track, Fault> {
        let (settled, [next, draft]) = self.load(file)?;
        Ok(if edition == Edition::Exact { next } else { draft }.get_or_insert_with(|| settled.clone()))
    }
}
