//! Where a history's file is, and the two records from which all its others are found.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytemuck::{bytes_of, bytes_of_mut, cast_slice};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::file::{Extent, Fault, HistoryFile};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// A history of any other format is made again.
pub(super) const FORMAT: u64 = 1;

const PREFIX: &str = "history.";

/// Where one process keeps its history, and what it may take.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    path: PathBuf,
    /// A hash of all that the flow depends on besides the graph, and of the process's place in the run.
    kind: u64,
    /// The most that the files of all processes may take together, if the user has said.
    given_limit: Option<u64>,
    processes: u64,
}

/// What a history is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Contents {
    /// The stamp of the graph whose exact flow it is; 0 for no graph.
    pub stamp: u64,
    pub columns: u32,
    /// The processes take so many blocks each, in turn.
    pub stripe: u32,
}

#[derive(Debug, Default)]
pub(super) struct Root {
    pub contents: Contents,
    /// The size of the relation of readers when the history was first made.
    pub first_reader_bytes: u64,
    pub tracks: Vec<[u64; 3]>,
    pub readers: Vec<[u64; 3]>,
    pub unused: (u64, Vec<[u64; 2]>),
}

/// The first bytes of the file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header {
    pub root: Extent,
    /// If the last history outgrew its limit: that limit, and the arcs of its graph. Otherwise zeros.
    pub refused: [u64; 2],
}

impl Site {
    pub fn new(folder: &Path, settings: &[u8], (process, processes): (usize, usize), limit: Option<u64>) -> Self {
        let kind = xxh3_64_with_seed(settings, xxh3_64(cast_slice(&[FORMAT, process as u64, processes as u64])));
        Self { path: folder.join(format!("{PREFIX}{process}")), kind, given_limit: limit, processes: processes as u64 }
    }

    pub(super) fn open(&self) -> Result<HistoryFile, Fault> {
        if self.given_limit == Some(0) {
            let _ = fs::remove_file(&self.path);
            return Err(Fault::over(0));
        }
        let open = || {
            // Only the first process has the state, so another host may lack the folder.
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let file = File::options().read(true).write(true).create(true).truncate(false).open(&self.path)?;
            let limit = self.limit(&file)?;
            Ok(HistoryFile::new(file, limit))
        };
        open().map_err(Fault::unwritable)
    }

    /// A file with no name beside the history, so that nothing is left of it after a kill.
    pub(super) fn open_for_drafts(&self, limit: u64) -> Option<HistoryFile> {
        Some(HistoryFile::new(tempfile::tempfile_in(self.path.parent()?).ok()?, limit))
    }

    /// Unless the user has said otherwise, half of the disk is left to the state and to others.
    fn limit(&self, file: &File) -> io::Result<u64> {
        let held = file.metadata()?.len();
        // Some file systems do not tell their size.
        let disk = rustix::fs::fstatvfs(file).ok().filter(|disk| disk.f_blocks > 0);
        let free = disk.map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        Ok(self.given_limit.map_or(held / 2 + free / 2 / self.processes, |limit| limit / self.processes))
    }

    /// None if the file is new, damaged or of another kind.
    pub(super) fn read_header(&self, file: &HistoryFile) -> Option<Header> {
        let mut words = [0u64; 7];
        file.file.read_exact_at(bytes_of_mut(&mut words), 0).ok()?;
        let [kind, offset, bytes, hash, limit, arcs, sum] = words;
        let header = Header { root: Extent { offset, bytes, hash }, refused: [limit, arcs] };
        (kind == self.kind && sum == xxh3_64(cast_slice(&words[..6]))).then_some(header)
    }

    pub(super) fn write_header(&self, file: &HistoryFile, header: Header) -> Result<(), Fault> {
        let Header { root: Extent { offset, bytes, hash }, refused: [limit, arcs] } = header;
        let mut words = [self.kind, offset, bytes, hash, limit, arcs, 0];
        words[6] = xxh3_64(cast_slice(&words[..6]));
        file.file.write_all_at(bytes_of(&words), 0).map_err(Fault::unwritable)
    }
}

/// Removes the histories of the processes from `first` on, which an earlier run may have had.
pub(crate) fn remove_files_from(folder: &Path, first: usize) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let process = entry.file_name().to_str().and_then(|name| name.strip_prefix(PREFIX)?.parse::<usize>().ok());
        if process.is_some_and(|process| process >= first) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

impl Wire for Contents {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        [self.stamp, self.columns.into(), self.stripe.into()].into_iter().try_for_each(|number| out.number(number))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { stamp: input.number()?, columns: input.narrow()?, stripe: input.narrow()? })
    }
}

impl Wire for Root {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.contents.encode(out)?;
        out.number(self.first_reader_bytes)?;
        out.array(&self.tracks)?;
        out.array(&self.readers)?;
        self.unused.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (contents, first_reader_bytes) = (Contents::decode(input)?, input.number()?);
        let (tracks, readers) = (input.array()?, input.array()?);
        ensure(tracks.len() == readers.len(), "a history's tracks and readers differ in number")?;
        Ok(Self { contents, first_reader_bytes, tracks, readers, unused: Wire::decode(input)? })
    }
}
