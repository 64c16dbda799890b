//! Whole files as sources: those named at the start, and those that appear in a watched folder.
//!
//! The state remembers each by a hash of its content, so a restart does not apply it again.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Cursor};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

use super::shared::Daemon;
use super::warn_once::WarnOnce;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Bytes, ReadOptions};
use crate::live::{Commit, CommitBuilder, read_file};
use crate::log::Log;

/// A file is applied once it is unchanged between two scans, this far apart.
const POLL: Duration = Duration::from_millis(500);
/// The pause is at least this many times a scan's duration, so that a large folder costs little CPU.
const PAUSE_PER_SCAN: u32 = 300;
/// What editors and downloads call a file that is not finished.
const UNFINISHED: [&str; 6] = [".tmp", ".part", ".partial", ".crdownload", ".swp", "~"];

fn content(path: &Path) -> Result<Vec<u8>> {
    let read = if path.as_os_str() == "-" {
        let mut all = Vec::new();
        io::copy(&mut io::stdin(), &mut all).map(|_| all)
    } else {
        fs::read(path)
    };
    read.map_err(|error| Error::io(format!("cannot read {}", path.display()), error))
}

fn parse(path: &Path, content: Vec<u8>, algorithm: &Algorithm, options: &ReadOptions, log: Log) -> Result<Commit> {
    let mut builder = CommitBuilder::new(algorithm);
    read_file(&mut builder, Bytes::new(path.display(), Cursor::new(content))?, options, log)?;
    Ok(builder.take())
}

/// Reads all the files before any is applied. Each comes with the name of its mark.
pub(super) fn read_graphs(
    paths: &[PathBuf],
    algorithm: &Algorithm,
    options: &ReadOptions,
    log: Log,
) -> Result<Vec<(String, Commit)>> {
    let read = |path: &PathBuf| {
        let content = content(path)?;
        Ok((format!("graph:{:016x}", xxh3_64(&content)), parse(path, content, algorithm, options, log)?))
    };
    paths.iter().map(read).collect()
}

pub(super) fn apply_graphs(daemon: &Daemon, graphs: Vec<(String, Commit)>) -> Result<()> {
    for (name, commit) in graphs {
        if daemon.client.snapshot()?.marks::<bool>(&name)?.is_empty() {
            daemon.client.commit(Commit { mark: Some((name, Some(true.into()))), ..commit })?;
        }
    }
    Ok(())
}

/// A file's length and ctime (seconds, nanoseconds). A copy can preserve mtime, but not ctime.
type Stamp = (u64, i64, i64);

struct Watcher<'a> {
    daemon: &'a Daemon,
    /// The hash of each file that the state has had, by the name of its mark.
    applied: BTreeMap<String, u64>,
    /// The files at the last scan, and whether each has been handled since it last changed.
    seen: BTreeMap<PathBuf, (Stamp, bool)>,
}

pub(super) fn start_watching(daemon: &Arc<Daemon>, folder: PathBuf) -> Result<()> {
    let applied = daemon.client.snapshot()?.marks(&mark_name(&folder, None))?.into_iter().collect();
    daemon.spawn(move |daemon| watch(Watcher { daemon, applied, seen: BTreeMap::new() }, &folder))
}

fn watch(mut watcher: Watcher<'_>, folder: &Path) {
    let mut warn_once = WarnOnce::default();
    loop {
        let start = Instant::now();
        let files = list(folder).map_err(|error| Error::io(format!("cannot watch {} yet", folder.display()), error));
        let scan_time = start.elapsed();
        match files.and_then(|files| watcher.take_finished(folder, files)) {
            // The state has closed.
            Err(Error::Stored(_)) => return,
            outcome => warn_once.note(watcher.daemon.log, outcome),
        }
        std::thread::sleep((scan_time * PAUSE_PER_SCAN).clamp(POLL, 20 * POLL));
    }
}

fn mark_name(folder: &Path, file: Option<&Path>) -> String {
    let name = file.and_then(Path::file_name).unwrap_or_default();
    format!("watch:{}\n{}", folder.display(), name.as_encoded_bytes().escape_ascii())
}

fn list(folder: &Path) -> io::Result<BTreeMap<PathBuf, Stamp>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_offered = !name.starts_with('.') && !UNFINISHED.iter().any(|ending| name.ends_with(ending));
        if let Some(file) = fs::metadata(entry.path()).ok().filter(|file| is_offered && file.is_file()) {
            files.insert(entry.path(), (file.len(), file.ctime(), file.ctime_nsec()));
        }
    }
    Ok(files)
}

impl Watcher<'_> {
    /// Applies the files that have stopped changing, in order of name, and forgets those that have gone.
    fn take_finished(&mut self, folder: &Path, files: BTreeMap<PathBuf, Stamp>) -> Result<()> {
        let before = std::mem::take(&mut self.seen);
        if self.applied.len() <= files.len()
            && files.keys().eq(before.keys())
            && files.values().zip(before.values()).all(|(&now, &then)| then == (now, true))
        {
            self.seen = before;
            return Ok(());
        }
        let mut gone = self.applied.clone();
        for (path, stamp) in files {
            let name = mark_name(folder, Some(&path));
            gone.remove(&name);
            let unchanged = before.get(&path).filter(|&&(then, _)| then == stamp);
            if let Some((_, false)) = unchanged {
                self.take(&path, name)?;
            }
            self.seen.insert(path, (stamp, unchanged.is_some()));
        }
        for name in gone.into_keys() {
            self.applied.remove(&name);
            self.daemon.client.commit(Commit { mark: Some((name, None)), ..Commit::default() })?;
        }
        Ok(())
    }

    fn take(&mut self, path: &Path, name: String) -> Result<()> {
        let Daemon { client, options, log, .. } = self.daemon;
        let news = content(path).and_then(|content| {
            let hash = xxh3_64(&content);
            let is_new = self.applied.get(&name) != Some(&hash);
            is_new.then(|| Ok((hash, parse(path, content, &client.algorithm, options, *log)?))).transpose()
        });
        match news {
            Ok(Some((hash, commit))) => {
                let epoch = client.commit(Commit { mark: Some((name.clone(), Some(hash.into()))), ..commit })?;
                log.note(format!("applied {} at epoch {epoch}", path.display()));
                self.applied.insert(name, hash);
            }
            Ok(None) => {}
            Err(error) => self.daemon.refuse(error, "nothing in the file is applied"),
        }
        Ok(())
    }
}
