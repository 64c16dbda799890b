//! Reads the user's own files into commits that each fit in memory.

use std::path::PathBuf;
use std::sync::Arc;

use super::bulk::divide;
use super::{Commit, CommitBuilder};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Additions, Bytes, ReadOptions, ReadReport};
use crate::graph::Threads;
use crate::runtime::Context;
use crate::runtime::wire::{Decoder, Wire, encoded};
use crate::scratch::{Extent, ScratchFile};
use crate::store::Updates;

/// Applying updates takes several times their size, so a part is at most this fraction of the budget.
const BUDGET_FRACTION: u64 = 12;

/// All that some files hold. It is one commit unless that would not fit the budget.
pub(crate) struct Parts {
    /// Commits whose updates wait in a scratch file.
    waiting: Vec<(Commit, Extent)>,
    last: Commit,
}

impl Parts {
    pub fn read(
        paths: &[PathBuf],
        algorithm: &Algorithm,
        options: &ReadOptions,
        context: &Context,
        mut tell: impl FnMut(ReadReport),
    ) -> Result<Self> {
        // Any other algorithm would cluster a large component whole for each part, and hold it whole in the end.
        let file = context.scratch.as_ref().filter(|_| algorithm.replayable().is_some()).map(ScratchFile::new);
        let budget = context.memory.filter(|_| file.is_some()).unwrap_or(u64::MAX);
        let (threads, limit) = (Threads::new(context.threads), Limit { file, most: budget / BUDGET_FRACTION });
        // A graph forgets the order of its lines.
        let is_orderless = algorithm.replayable().is_some_and(|settings| !settings.rules().ties_by_arrival);
        let mut additions =
            is_orderless.then(|| Additions::new((&threads, &context.progress), context.scratch.as_ref(), budget / 3));

        let (mut builder, mut waiting, mut failure) = (CommitBuilder::new(algorithm), Vec::new(), None);
        for path in paths {
            let bytes = Bytes::open_for(path, context.threads)?;
            let read = builder.read_in_bulk(bytes, options, additions.as_mut(), &mut |builder, line| {
                // The failure is the scratch folder's, and must not be blamed on this line.
                limit.keep(builder, &mut waiting).map_err(|error| failure.insert(error).to_string())?;
                builder.push(line)
            });
            tell(failure.take().map_or(read, Err)?);
        }
        let by_lines = Self { waiting, last: builder.take() };

        let (mut waiting, added) = (Vec::new(), additions.map(Additions::finish).transpose()?);
        let Some(added) = added.filter(|added| added.graph.node_count() > 0) else {
            return Self { waiting, last: Commit::default() }.followed_by(by_lines, &limit);
        };
        let large = divide(added, &threads, context, &mut |line| {
            limit.keep(&mut builder, &mut waiting).and_then(|()| builder.push(line).map_err(Error::Unsuitable))
        })?;
        let mut all = Self { waiting, last: builder.take() }.followed_by(by_lines, &limit)?;
        all.first().large.extend(large);
        Ok(all)
    }

    /// These parts and then the `later` ones, which have the epochs. Unless that is one commit, all wait.
    fn followed_by(self, later: Self, limit: &Limit) -> Result<Self> {
        let (Self { mut waiting, last }, Self { waiting: mut later_waiting, last: mut later }) = (self, later);
        let named = later_waiting.iter_mut().map(|(commit, _)| commit).chain([&mut later]);
        let weighting = named.filter_map(|commit| commit.weighting.take()).next();
        if later_waiting.is_empty() && last.updates.cost() + later.updates.cost() <= limit.most {
            later = Commit { epochs: 0, ..last }.followed_by(later);
        } else if !last.updates.is_empty() {
            waiting.push(limit.set_aside(last)?);
        }
        waiting.append(&mut later_waiting);
        if !waiting.is_empty() {
            waiting.push(limit.set_aside(std::mem::take(&mut later))?);
        }
        let mut all = Self { waiting, last: later };
        all.first().weighting = weighting;
        Ok(all)
    }

    fn first(&mut self) -> &mut Commit {
        self.waiting.first_mut().map_or(&mut self.last, |(first, _)| first)
    }

    /// The number of commits.
    pub fn count(&self) -> usize {
        self.waiting.len().max(1)
    }

    /// Has the state keep a mark of this name from the first part's commit until the last's.
    pub fn mark_while_unfinished(&mut self, name: &str) {
        if let [(first, _), .., (last, _)] = &mut self.waiting[..] {
            first.marks.push((name.into(), Some(true.into())));
            last.marks.push((name.into(), None));
        } else {
            // An earlier run may have had a smaller budget.
            self.last.marks.push((name.into(), None));
        }
    }

    pub fn into_commits(self) -> impl Iterator<Item = Result<Commit>> {
        let last = self.waiting.is_empty().then_some(self.last);
        let waiting = self.waiting.into_iter().map(|(commit, extent)| {
            crate::memory::trim();
            let updates = Updates::decode(&mut Decoder::new(extent.read(&mut Vec::new())?));
            Ok(Commit { updates: updates.map_err(|error| Error::Internal(error.to_string()))?, ..commit })
        });
        waiting.chain(last.map(Ok))
    }
}

/// The most that a part's updates may cost, and where parts wait. With no file there is no limit.
struct Limit {
    file: Option<Arc<ScratchFile>>,
    most: u64,
}

impl Limit {
    /// Ends the part that `builder` has, if it is full.
    fn keep(&self, builder: &mut CommitBuilder<'_>, waiting: &mut Vec<(Commit, Extent)>) -> Result<()> {
        if builder.updates().cost() >= self.most {
            waiting.push(self.set_aside(builder.take())?);
        }
        Ok(())
    }

    fn set_aside(&self, mut commit: Commit) -> Result<(Commit, Extent)> {
        let file = self.file.as_ref().ok_or_else(|| Error::Internal("a part has nowhere to wait".into()))?;
        let extent = file.append(&encoded(&std::mem::take(&mut commit.updates)))?;
        Ok((commit, extent))
    }
}
