//! Gathers update lines into a commit.

use super::Commit;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Additions, Bytes, ReadOptions, ReadReport, UpdateLine, read_updates};
use crate::log::Log;
use crate::store::Updates;

/// Edits are numbered in 32 bits, and several commits may be applied together.
const MAX_EDITS: usize = 1 << 30;

/// The updates read so far, none of which has been applied.
#[derive(Debug)]
pub(crate) struct CommitBuilder<'a> {
    algorithm: &'a Algorithm,
    commit: Commit,
    /// Whether there are updates after the last `commit` line.
    is_open: bool,
    is_for_assigning: bool,
}

impl<'a> CommitBuilder<'a> {
    pub fn new(algorithm: &'a Algorithm) -> Self {
        Self { algorithm, commit: Commit::default(), is_open: false, is_for_assigning: false }
    }

    /// Takes only lines that add an edge.
    pub fn for_assigning(algorithm: &'a Algorithm) -> Self {
        Self { is_for_assigning: true, ..Self::new(algorithm) }
    }

    /// The memory that the updates take.
    pub fn bytes(&self) -> u64 {
        self.commit.updates.bytes()
    }

    pub fn updates(&self) -> &Updates {
        &self.commit.updates
    }

    /// Takes a line, or gives the cause for refusing it.
    pub fn push(&mut self, line: UpdateLine<'_>) -> Result<(), String> {
        let updates = &mut self.commit.updates;
        if updates.len() >= MAX_EDITS {
            return Err(format!("more than {MAX_EDITS} updates at once, which is the limit"));
        }
        if self.is_for_assigning && !matches!(line, UpdateLine::Add(..) | UpdateLine::Commit) {
            return Err("assigning changes nothing, so it takes no line that removes or sets".into());
        }
        let cause = |error: Error| error.to_string();
        if let UpdateLine::Add(a, b, weight) | UpdateLine::Set(a, b, weight) = line
            && a != b
        {
            self.algorithm.check_weight(weight).map_err(cause)?;
        }
        match line {
            UpdateLine::Add(a, b, weight) => updates.add_edge(a, b, weight).map_err(cause)?,
            UpdateLine::Set(a, b, weight) => updates.set_weight(a, b, weight).map_err(cause)?,
            UpdateLine::RemoveEdge(a, b) => updates.remove_edge(a, b),
            UpdateLine::RemoveNode(node) => updates.remove_node(node),
            UpdateLine::Commit => self.close_epoch(),
        }
        self.is_open = line != UpdateLine::Commit;
        Ok(())
    }

    /// Reads update lines or a graph in any format, to its end.
    /// `admit` is told [`Self::bytes`] as it grows, and may refuse.
    pub fn read(
        &mut self,
        bytes: Bytes,
        options: &ReadOptions,
        mut admit: impl FnMut(u64) -> Result<(), String>,
    ) -> Result<ReadReport> {
        self.read_with(bytes, options, |builder, line| builder.push(line).and_then(|()| admit(builder.bytes())))
    }

    /// As [`Self::read`], but `take` decides what becomes of each line.
    pub fn read_with(
        &mut self,
        bytes: Bytes,
        options: &ReadOptions,
        mut take: impl FnMut(&mut Self, UpdateLine<'_>) -> Result<(), String>,
    ) -> Result<ReadReport> {
        self.read_in_bulk(bytes, options, None, &mut take)
    }

    /// As [`Self::read_with`], but most of a long list of edges goes to `additions`.
    pub fn read_in_bulk(
        &mut self,
        bytes: Bytes,
        options: &ReadOptions,
        additions: Option<&mut Additions<'_>>,
        take: &mut dyn FnMut(&mut Self, UpdateLine<'_>) -> Result<(), String>,
    ) -> Result<ReadReport> {
        check_options(options)?;
        let name = bytes.name.clone();
        let mut take = |line: UpdateLine<'_>| take(self, line).map_err(|cause| Error::input(&name, None, cause));
        let report = read_updates(bytes, options, additions, &mut take)?;
        self.commit.weighting = self.commit.weighting.take().or(report.weighting.clone());
        self.close_epoch();
        Ok(report)
    }

    /// Gives all that has been gathered, and starts again.
    pub fn take(&mut self) -> Commit {
        self.close_epoch();
        std::mem::take(&mut self.commit)
    }

    fn close_epoch(&mut self) {
        self.commit.epochs += u64::from(std::mem::take(&mut self.is_open));
    }
}

/// Refuses ways of reading that cannot be applied a line at a time.
pub(crate) fn check_options(options: &ReadOptions) -> Result<()> {
    if options.is_line_by_line() {
        return options.check();
    }
    Err(Error::Setting("--knn and --repeats need a whole graph, so they do not apply to updates".into()))
}

/// Reads one of the user's own files, which may be of any size.
pub(crate) fn read_file(builder: &mut CommitBuilder<'_>, bytes: Bytes, options: &ReadOptions, log: Log) -> Result<()> {
    builder.read(bytes, options, |_| Ok(())).map(|report| tell(&report, log))
}

pub(crate) fn tell(report: &ReadReport, log: Log) {
    log.note(&report.summary);
    report.warnings.iter().for_each(|warning| log.warn(warning));
}
