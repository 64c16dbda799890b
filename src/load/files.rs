//! The graph files of one process among several.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use memchr::memmem;

use super::source::{PLACEHOLDER, is_shard};
use crate::error::{Error, Result};
use crate::formats::{MAX_FILES, OFFSET_BITS};
use crate::runtime::Communicator;

/// The files as this process names them.
pub(super) struct Files {
    pub paths: Vec<PathBuf>,
    /// If they are shards: this process, and the number of processes.
    pub shard: Option<(u64, u64)>,
}

impl Files {
    pub fn of(comm: &mut Communicator<'_>, paths: &[PathBuf]) -> Result<Self> {
        let (process, processes) = (comm.process(), comm.processes());
        let cause = match paths.iter().filter(|path| is_shard(path)).count() {
            0 => return Ok(Self { paths: paths.to_vec(), shard: None }),
            shards if shards < paths.len() => format!("either every graph file has {PLACEHOLDER} in its name, or none"),
            shards if shards * processes > MAX_FILES => format!("at most {MAX_FILES} shards can be read at once"),
            _ => {
                if process == 0 {
                    refuse_unread_shard(paths, processes)?;
                }
                let paths = paths.iter().map(|path| shard_name(path, process)).collect();
                return Ok(Self { paths, shard: Some((process as u64, processes as u64)) });
            }
        };
        Err(comm.leave_to_first(Error::Setting(cause)))
    }

    /// Turns a position in this process's files into one in the whole input, where each name's shards follow each other.
    pub fn position(&self, own: u64) -> u64 {
        let Some((process, processes)) = self.shard else { return own };
        ((own >> OFFSET_BITS) * processes + process) << OFFSET_BITS | own & ((1 << OFFSET_BITS) - 1)
    }
}

/// With more shards than processes, part of the graph would be left out unseen.
fn refuse_unread_shard(patterns: &[PathBuf], processes: usize) -> Result<()> {
    match patterns.iter().map(|pattern| shard_name(pattern, processes)).find(|name| name.exists()) {
        Some(name) => Err(Error::Setting(format!(
            "none of the {processes} processes would read {}; start a process for each shard",
            name.display()
        ))),
        None => Ok(()),
    }
}

fn shard_name(pattern: &Path, process: usize) -> PathBuf {
    let mut name = pattern.as_os_str().as_bytes().to_vec();
    while let Some(start) = memmem::find(&name, PLACEHOLDER.as_bytes()) {
        name.splice(start..start + PLACEHOLDER.len(), process.to_string().into_bytes());
    }
    OsString::from_vec(name).into()
}
