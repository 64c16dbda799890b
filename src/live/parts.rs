//! Reads the user's own files into commits that each fit in memory.

use std::path::PathBuf;
use std::sync::Arc;

use super::bulk::divide;
use super::forecast::{AT_ONCE_FIXED_BYTES, most_to_add_at_once, most_to_read};
use super::message::LargeComponents;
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
#[derive(Default)]
pub(crate) struct Parts {
    /// Commits whose updates wait in a scratch file.
    waiting: Vec<(Commit, Extent)>,
    last: Commit,
    /// The edits of the files' lines, of which the commits may have merged some.
    pub edit_count: usize,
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
        let mut inputs = paths.iter().map(|path| Bytes::open_for(path, context.threads));
        Self::read_within(&Limit { file, budget }, &mut inputs, (algorithm, options), context, &mut tell)
    }

    /// All of a long list of edges as one commit. None if it would be in parts, or cannot be read as a graph.
    pub fn whole(bytes: Bytes, algorithm: &Algorithm, options: &ReadOptions, context: &Context) -> Option<Commit> {
        let budget = context.memory.filter(|_| context.scratch.is_some() && is_orderless(algorithm))?;
        // A daemon may hold much already.
        let budget = budget.min(context.room().saturating_add(AT_ONCE_FIXED_BYTES));
        let (limit, mut inputs) = (Limit { file: None, budget }, std::iter::once(Ok(bytes)));
        let mut all = Self::read_within(&limit, &mut inputs, (algorithm, options), context, &mut drop).ok()?;
        all.make_room(context).ok().map(|()| all.last)
    }

    fn read_within(
        limit: &Limit,
        inputs: &mut dyn Iterator<Item = Result<Bytes>>,
        (algorithm, options): (&Algorithm, &ReadOptions),
        context: &Context,
        tell: &mut dyn FnMut(ReadReport),
    ) -> Result<Self> {
        let (threads, budget) = (Threads::new(context.threads), limit.budget);
        let fits_at_once = |nodes, label_bytes| most_to_add_at_once(nodes, label_bytes) <= budget;
        // Where parts can wait, only the large components have to be clustered at once.
        let most = if limit.file.is_some() { most_to_read } else { most_to_add_at_once };
        let has_room = |nodes, label_bytes| most(nodes, label_bytes) <= budget;
        let mut additions = is_orderless(algorithm)
            .then(|| Additions::new((&threads, &context.progress), context.scratch.as_ref(), &has_room));

        let (mut builder, mut by_lines, mut failure) = (CommitBuilder::new(algorithm), Self::default(), None);
        for bytes in inputs {
            let read = builder.read_in_bulk(bytes?, options, additions.as_mut(), &mut |builder, line| {
                // The failure is the scratch folder's, and must not be blamed on this line.
                by_lines.take_if_full(builder, limit).map_err(|error| failure.insert(error).to_string())?;
                builder.push(line)
            });
            tell(failure.take().map_or(read, Err)?);
        }
        by_lines.last = builder.take();
        let mut edit_count = by_lines.edit_count + by_lines.last.updates.len();

        let (mut small, mut large) = (Self::default(), None);
        if let Some(additions) = additions.filter(|additions| additions.edit_count > 0) {
            edit_count += additions.edit_count;
            let added = additions.finish()?;
            let fits_whole = fits_at_once(added.graph.node_count() as u64, added.graph.labels.items.len() as u64);
            // A single commit has been read within that limit, but for its last block.
            let has_room = |nodes, label_bytes| limit.file.is_none() || fits_at_once(nodes, label_bytes);
            large = divide(added, &threads, context, &has_room, &mut |line| {
                small.take_if_full(&mut builder, limit).and_then(|()| builder.push(line).map_err(Error::Unsuitable))
            })?;
            small.last = builder.take();
            if large.is_some() && !fits_whole && limit.file.is_some() {
                // The large components are then a part by themselves.
                small.waiting.insert(0, limit.set_aside(Commit { epochs: 1, ..Commit::default() })?);
            }
        }
        let mut all = Self { edit_count, ..small.followed_by(by_lines, limit)? };
        all.first().large.extend(large);
        Ok(all)
    }

    /// Ends the part that `builder` has, if it is full.
    fn take_if_full(&mut self, builder: &mut CommitBuilder<'_>, limit: &Limit) -> Result<()> {
        if builder.updates().cost() >= limit.most() {
            self.edit_count += builder.updates().len();
            self.waiting.push(limit.set_aside(builder.take())?);
        }
        Ok(())
    }

    /// These parts and then the `later` ones, which have the epochs. Unless that is one commit, all wait.
    fn followed_by(mut self, mut later: Self, limit: &Limit) -> Result<Self> {
        let weighting = later.waiting.iter_mut().find_map(|(commit, _)| commit.weighting.take());
        let (weighting, own) = (weighting.or(later.last.weighting.take()), std::mem::take(&mut self.last));
        if own.updates.is_empty() {
            self.last = later.last;
        } else if later.waiting.is_empty() && own.updates.cost() + later.last.updates.cost() <= limit.most() {
            self.last = Commit { epochs: 0, ..own }.followed_by(later.last);
        } else {
            self.waiting.push(limit.set_aside(own)?);
            self.last = later.last;
        }
        self.waiting.append(&mut later.waiting);
        if !self.waiting.is_empty() {
            self.waiting.push(limit.set_aside(std::mem::take(&mut self.last))?);
        }
        self.first().weighting = weighting;
        Ok(self)
    }

    fn first(&mut self) -> &mut Commit {
        self.waiting.first_mut().map_or(&mut self.last, |(first, _)| first)
    }

    /// Leaves no more edges in memory than a part has, for when other work comes first.
    pub fn make_room(&mut self, context: &Context) -> Result<()> {
        let Some((scratch, budget)) = context.scratch.as_ref().zip(context.memory) else { return Ok(()) };
        for LargeComponents { edges, .. } in &mut self.first().large {
            if edges.held_bytes() as u64 > budget / BUDGET_FRACTION && scratch.is_usable() {
                *edges = edges.stored(scratch)?;
                crate::memory::trim();
            }
        }
        Ok(())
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

/// A graph forgets the order of its lines.
fn is_orderless(algorithm: &Algorithm) -> bool {
    algorithm.replayable().is_some_and(|settings| !settings.rules().ties_by_arrival)
}

/// The memory for one commit, and where parts wait. With no file, reading fails once a part is full.
struct Limit {
    file: Option<Arc<ScratchFile>>,
    budget: u64,
}

impl Limit {
    /// The most that a part's updates may cost.
    fn most(&self) -> u64 {
        self.budget / BUDGET_FRACTION
    }

    fn set_aside(&self, mut commit: Commit) -> Result<(Commit, Extent)> {
        let file = self.file.as_ref().ok_or_else(|| Error::Internal("a part has nowhere to wait".into()))?;
        let extent = file.append(&encoded(&std::mem::take(&mut commit.updates)))?;
        Ok((commit, extent))
    }
}
