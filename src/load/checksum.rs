//! Tells whether two processes were given the same input.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use super::source::{is_inherited, is_shard};
use crate::error::{Error, Result};

const SAMPLES: u64 = 64;
const SAMPLE_BYTES: u64 = 1 << 14;

/// The files' sizes and a hash of a mebibyte from all over each, since no process reads a whole file.
///
/// Names do not count, as machines may mount a folder in different places. Nor do streams and shards, which
/// only one process reads.
pub(crate) fn sampled(paths: &[PathBuf]) -> Result<String> {
    let (mut hash, mut bytes) = (Xxh3::new(), 0);
    for path in paths.iter().filter(|path| !is_inherited(path) && !is_shard(path)) {
        bytes +=
            sample(path, &mut hash).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?;
    }
    Ok(format!("{} file(s) of {bytes} bytes with hash {:016x}", paths.len(), hash.digest()))
}

fn sample(path: &Path, hash: &mut Xxh3) -> io::Result<u64> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Ok(0);
    }
    let (file, size) = (File::open(path)?, metadata.len());
    let mut piece = vec![0; SAMPLE_BYTES.min(size) as usize];
    let last_start = size - piece.len() as u64;
    let gaps = last_start.div_ceil(SAMPLE_BYTES).clamp(1, SAMPLES);
    for index in 0..=gaps {
        file.read_exact_at(&mut piece, last_start * index / gaps)?;
        hash.update(&piece);
    }
    Ok(size)
}
