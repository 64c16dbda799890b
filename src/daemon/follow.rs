//! Follows a file as it grows, is rotated or is truncated.
//!
//! The position is stored in the same transaction as the lines before it, so none is lost or applied twice.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use xxhash_rust::xxh3::xxh3_64;

use super::lines::Lines;
use super::shared::Daemon;
use super::warn_once::WarnOnce;
use crate::error::{Error, Result};
use crate::formats::parse_update;
use crate::live::{Commit, CommitBuilder};

const POLL: Duration = Duration::from_millis(100);
/// A file of the wrong kind must not flood the log.
const MAX_WARNINGS: u64 = 10;
/// A file is identified by a hash of this many bytes before the position: inodes are reused, and copies get new ones.
const TAIL_BYTES: u64 = 4096;

/// The end of the last whole line that was committed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Position {
    inode: u64,
    offset: u64,
    line: u64,
    tail_hash: u64,
}

impl Position {
    fn is_in(&self, file: &File) -> bool {
        self.offset == 0 || tail_hash(file, self.offset).is_ok_and(|hash| hash == self.tail_hash)
    }
}

fn tail_hash(file: &File, offset: u64) -> io::Result<u64> {
    let mut tail = vec![0; offset.min(TAIL_BYTES) as usize];
    file.read_exact_at(&mut tail, offset.saturating_sub(TAIL_BYTES))?;
    Ok(xxh3_64(&tail))
}

struct Follower<'a> {
    daemon: &'a Daemon,
    path: &'a Path,
    mark: String,
    position: Position,
    file: Option<File>,
    /// How far the file has been read, a half-written line included.
    seen: u64,
}

pub(super) fn start(daemon: &Arc<Daemon>, path: PathBuf) -> Result<()> {
    let mark = format!("follow:{}\n", path.display());
    let position = daemon.client.snapshot()?.marks(&mark)?.pop().map(|(_, position)| position).unwrap_or_default();
    daemon.spawn(move |daemon| follow(Follower { daemon, path: &path, mark, position, file: None, seen: 0 }))
}

fn follow(mut follower: Follower<'_>) {
    let mut warn_once = WarnOnce::default();
    loop {
        match follower.poll() {
            // The state has closed.
            Err(Error::Stored(_)) => return,
            outcome => warn_once.note(follower.daemon.log, outcome),
        }
        std::thread::sleep(POLL);
    }
}

impl Follower<'_> {
    fn poll(&mut self) -> Result<()> {
        let file = match self.file.take().filter(|file| self.position.is_in(file)) {
            Some(file) => file,
            None => self.locate().map_err(|error| self.failure(error))?,
        };
        // A writer uses the old file until it starts the new one, so check for rotation before the last read.
        let is_replaced =
            fs::metadata(self.path).is_ok_and(|named| named.ino() != self.position.inode && named.len() > 0);
        while self.read(&file)? {}
        if !is_replaced {
            self.file = Some(file);
            return Ok(());
        }
        // rsync and editors replace a file by a longer copy, which unlinks the old one. Rotation only renames it.
        let is_unlinked = file.metadata().is_ok_and(|old| old.nlink() == 0);
        if is_unlinked && open_regular(self.path).is_ok_and(|(new, _)| self.position.is_in(&new)) {
            return Ok(());
        }
        if self.seen > self.position.offset {
            let cause =
                Error::input(self.path.display(), self.position.line + 1, "the file was rotated within this line");
            self.daemon.refuse(cause, "the line is skipped");
        }
        self.position = Position::default();
        Ok(())
    }

    /// The file that the position is in: the named one, or one beside it that rotation made of it.
    /// Failing that, the named one from its start.
    fn locate(&mut self) -> io::Result<File> {
        let stem = self.path.file_stem().unwrap_or_default().as_encoded_bytes();
        let beside = fs::read_dir(self.path.with_file_name("")).into_iter().flatten().flatten();
        let rotated = beside.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(stem));
        let paths = [self.path.to_owned()].into_iter().chain(rotated.map(|entry| entry.path()));
        let holders = paths.filter_map(|path| open_regular(&path).ok());
        let holders = holders.filter(|(file, _)| self.position.offset > 0 && self.position.is_in(file));
        let (file, inode) = match holders.min_by_key(|&(_, inode)| inode != self.position.inode) {
            Some(holder) => holder,
            None => open_regular(self.path).inspect(|_| self.position = Position::default())?,
        };
        (self.position.inode, self.seen) = (inode, self.position.offset);
        Ok(file)
    }

    /// Commits the whole lines after the position, and says whether it left some for another commit.
    fn read(&mut self, mut file: &File) -> Result<bool> {
        let Self { daemon, path, mut position, .. } = *self;
        if file.metadata().map_err(|error| self.failure(error))?.len() == self.seen {
            return Ok(false);
        }
        file.seek(SeekFrom::Start(position.offset)).map_err(|error| self.failure(error))?;
        let (mut lines, mut builder) = (Lines::new(file), CommitBuilder::new(&daemon.client.algorithm));
        let (mut unfinished, mut skipped, mut is_full) = (0, 0, false);
        while !is_full && let Some(line) = lines.next().map_err(|error| self.failure(error))? {
            if !line.is_whole {
                unfinished = line.length;
                break;
            }
            (position.offset, position.line) = (position.offset + line.length, position.line + 1);
            let update = parse_update(line.text, &daemon.options);
            if let Err(cause) = update.and_then(|update| update.map_or(Ok(()), |update| builder.push(update))) {
                skipped += 1;
                let error = Error::input(path.display(), position.line, cause);
                match skipped {
                    ..MAX_WARNINGS => daemon.refuse(error, "the line is skipped"),
                    MAX_WARNINGS => daemon.refuse(error, "it is skipped, as are any more bad lines, until a pause"),
                    _ => daemon.count_refusal(),
                }
            }
            is_full = builder.bytes() >= daemon.budget.largest;
        }
        if position.offset > self.position.offset {
            position.tail_hash = tail_hash(file, position.offset).map_err(|error| self.failure(error))?;
            daemon
                .client
                .commit(Commit { mark: Some((self.mark.clone(), Some(json!(position)))), ..builder.take() })?;
        }
        (self.position, self.seen) = (position, position.offset + unfinished);
        Ok(is_full)
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot follow {} yet", self.path.display()), error)
    }
}

/// A file and its inode. Opening a pipe would block, and it has no position.
fn open_regular(path: &Path) -> io::Result<(File, u64)> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let file = File::open(path)?;
    let inode = file.metadata()?.ino();
    Ok((file, inode))
}
