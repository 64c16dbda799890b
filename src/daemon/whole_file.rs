//! Applies a whole file of any size and format, within the memory budget.
//!
//! A first reading checks every line, so a bad file changes nothing. A file that is too large for one commit is then
//! read again and applied in parts. Each part is stored with the [`Prefix`] that it completes, so the rest follows
//! after a kill. A file that has grown is taken up in the same way.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64_with_seed};

use super::limits::PartLimit;
use super::shared::Daemon;
use super::stamp::Stamp;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Bytes, ReadOptions, ReadReport, UpdateLine};
use crate::live::{Commit, CommitBuilder, Mark, Parts};
use crate::memory::trim;
use crate::runtime::{Context, resident_bytes};

const BUFFER_BYTES: usize = 1 << 16;
/// A hash of the whole cannot show that a shorter file is its beginning, so each of this many prefixes has its own.
const HEAD_UPDATES: usize = 32;

/// The first updates of a file. The hash is of what they mean, so it is the same once the file is compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Prefix {
    pub updates: u64,
    hash: u64,
}

impl Prefix {
    fn push(&mut self, line: UpdateLine<'_>) {
        let (verb, a, b, weight): (u64, _, &[u8], f64) = match line {
            UpdateLine::Add(a, b, weight) => (1, a, b, weight),
            UpdateLine::Set(a, b, weight) => (2, a, b, weight),
            UpdateLine::RemoveEdge(a, b) => (3, a, b, 0.0),
            UpdateLine::RemoveNode(node) => (4, node, &[], 0.0),
            UpdateLine::Commit => return,
        };
        let chain = |hash, part: &[u8]| xxh3_64_with_seed(part, hash);
        self.hash = [a, b, &weight.to_le_bytes()].into_iter().fold(self.hash ^ verb, chain);
        self.updates += 1;
    }
}

/// A file as it was when it was opened.
pub(super) struct WholeFile {
    pub name: String,
    pub file: Arc<File>,
    pub stamp: Stamp,
}

/// What the first reading found.
pub(super) struct Survey {
    pub all: Prefix,
    pub all_but_last: Prefix,
    /// Short hashes of the first update, the first two, and so on.
    pub head: Vec<u32>,
    /// Those of the prefixes sought that the file begins with.
    pub found: Vec<Prefix>,
    pub report: ReadReport,
    /// All of the updates, if they fit in one part.
    pub commit: Option<Commit>,
}

/// Reads no further than the stamp's length, whatever a writer has added since.
struct Reader {
    file: Arc<File>,
    left: std::ops::Range<u64>,
    /// The resident memory at which to give up. Some formats and archives cannot be read in bounded memory.
    ceiling: Option<u64>,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ceiling.is_some_and(|ceiling| resident_bytes().is_some_and(|resident| resident > ceiling)) {
            return Err(io::Error::from_raw_os_error(libc::ENOMEM));
        }
        let most = (self.left.end - self.left.start).min(buffer.len() as u64) as usize;
        self.file.read_at(&mut buffer[..most], self.left.start).inspect(|&count| self.left.start += count as u64)
    }
}

impl WholeFile {
    fn reader(&self, ceiling: Option<u64>) -> Reader {
        Reader { file: Arc::clone(&self.file), left: 0..self.stamp.length, ceiling }
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), error)
    }

    /// The hash of its bytes.
    pub fn hash(&self) -> Result<u64> {
        let (mut reader, mut hasher, mut buffer) = (self.reader(None), Xxh3::new(), vec![0; BUFFER_BYTES]);
        while let count @ 1.. = reader.read(&mut buffer).map_err(|error| self.failure(error))? {
            hasher.update(&buffer[..count]);
        }
        Ok(hasher.digest())
    }

    /// Whether it may stop within a line. An archive that is cut short fails by itself.
    pub fn lacks_last_newline(&self) -> Result<bool> {
        let Some(last) = self.stamp.length.checked_sub(1) else { return Ok(false) };
        let mut byte = [0];
        self.file.read_exact_at(&mut byte, last).map_err(|error| self.failure(error))?;
        let is_packed = || Bytes::new(&self.name, self.reader(None)).is_ok_and(|bytes| bytes.compression.is_some());
        Ok(byte != *b"\n" && !is_packed())
    }

    /// A rename is no change.
    pub fn check_unchanged(&self) -> Result<()> {
        let now = Stamp::of(&self.file).map_err(|error| self.failure(error))?;
        if (now.length, now.modified) == (self.stamp.length, self.stamp.modified) {
            return Ok(());
        }
        Err(self.failure(io::Error::other("it changed while it was read")))
    }

    /// Checks every line, and applies none.
    pub fn survey(
        &self,
        algorithm: &Algorithm,
        options: &ReadOptions,
        part: PartLimit,
        sought: &[Prefix],
    ) -> Result<Survey> {
        let (mut all, mut all_but_last, mut fits) = (Prefix::default(), Prefix::default(), true);
        let mut found = Vec::from_iter(sought.iter().copied().filter(|&prefix| prefix == all));
        let (mut builder, mut head) = (CommitBuilder::new(algorithm), Vec::new());
        let bytes = Bytes::new(&self.name, self.reader(part.ceiling))?;
        let report = builder.read_with(bytes, options, |builder, line| {
            builder.push(line)?;
            if line != UpdateLine::Commit {
                all_but_last = all;
                all.push(line);
                head.extend((head.len() < HEAD_UPDATES).then_some(all.hash as u32));
                found.extend(sought.contains(&all).then_some(all));
            }
            if part.is_full(builder.updates()) {
                fits = false;
                builder.take();
            }
            Ok(())
        });
        // A writer that has come back is the likelier cause of a bad line.
        self.check_unchanged()?;
        Ok(Survey { all, all_but_last, head, found, report: report?, commit: fits.then(|| builder.take()) })
    }

    /// Applies it in one commit, read as a batch run reads a graph. Says whether that has fitted the budget.
    pub fn apply_at_once(&self, daemon: &Daemon, context: &Context, marks: Vec<Mark>) -> Result<bool> {
        let apply = || {
            // A recovery may need the memory.
            daemon.client.settled()?;
            let bytes = Bytes::new(&self.name, self.reader(None))?;
            let commit = Parts::whole(bytes, &daemon.client.algorithm, &daemon.options, context);
            self.check_unchanged()?;
            commit.map(|commit| daemon.commit_from_file(Commit { marks, ..commit })).transpose()
        };
        match apply() {
            Ok(Some(_)) => return Ok(true),
            Ok(None) | Err(Error::Memory(_)) => trim(),
            Err(error) => return Err(error),
        }
        Ok(false)
    }

    /// Applies the updates after `done`, and gives the last epoch. `marks` says how to record that a prefix has been
    /// applied, and is told if it is the whole file.
    pub fn apply(
        &self,
        daemon: &Daemon,
        survey: Survey,
        done: Prefix,
        mut marks: impl FnMut(Prefix, bool) -> Vec<Mark>,
    ) -> Result<u64> {
        if let Some(commit) = survey.commit.filter(|_| done.updates == 0) {
            return daemon.commit_from_file(Commit { marks: marks(survey.all, true), ..commit });
        }
        let mut commit = |builder: &mut CommitBuilder<'_>, read, is_last| {
            self.check_unchanged()?;
            daemon.commit_from_file(Commit { marks: marks(read, is_last), ..builder.take() })
        };
        let (mut builder, mut read, mut failure) =
            (CommitBuilder::new(&daemon.client.algorithm), Prefix::default(), None);
        let bytes = Bytes::new(&self.name, self.reader(None))?;
        let outcome = builder.read_with(bytes, &daemon.options, |builder, line| {
            read.push(line);
            if read.updates > done.updates {
                builder.push(line)?;
            }
            if daemon.part.is_full(builder.updates()) {
                commit(builder, read, false).map_err(|error| failure.insert(error).to_string())?;
            }
            Ok(())
        });
        // Every line was good, so a bad one shows a change, and must not pass for a file of which nothing was applied.
        outcome.map_err(|error| failure.or_else(|| self.check_unchanged().err()).unwrap_or(error))?;
        commit(&mut builder, read, true)
    }
}
