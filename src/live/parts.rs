//! Reads the user's own files into commits that each fit in memory.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Commit, CommitBuilder};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Bytes, ReadOptions, ReadReport};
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
        let (mut builder, mut waiting, mut failure) = (CommitBuilder::new(algorithm), Vec::new(), None);
        // Any other algorithm would cluster a large component whole for each part, and hold it whole in the end.
        let file = context.scratch.as_ref().filter(|_| algorithm.replayable().is_some()).map(ScratchFile::new);
        let most = context.memory.filter(|_| file.is_some()).map_or(u64::MAX, |budget| budget / BUDGET_FRACTION);
        for path in paths {
            let read = builder.read_with(Bytes::open(path)?, options, |builder, line| {
                if let Some(file) = file.as_ref().filter(|_| builder.updates().cost() >= most) {
                    // The failure is the scratch folder's, and must not be blamed on this line.
                    waiting.push(set_aside(builder.take(), file).map_err(|error| failure.insert(error).to_string())?);
                }
                builder.push(line)
            });
            tell(failure.take().map_or(read, Err)?);
        }
        let mut last = builder.take();
        if let (Some((first, _)), Some(file)) = (waiting.first_mut(), &file) {
            first.weighting = first.weighting.take().or(last.weighting.take());
            waiting.push(set_aside(std::mem::take(&mut last), file)?);
        }
        Ok(Self { waiting, last })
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

fn set_aside(mut commit: Commit, file: &Arc<ScratchFile>) -> Result<(Commit, Extent)> {
    let extent = file.append(&encoded(&std::mem::take(&mut commit.updates)))?;
    Ok((commit, extent))
}
