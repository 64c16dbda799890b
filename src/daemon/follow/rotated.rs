//! Finds the files that rotation may have made of a followed one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::daemon::stamp::{PACKED, Stamp, open_regular, resolved};
use crate::formats::Bytes;

const DATE_DIGITS: usize = 8;

/// How much a name says that its file is a rotated one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// It only begins alike, as `edges.old` does for `edges.log`.
    Begins,
    /// `edges.2.log`, which may as well be another writer's file.
    Numbered,
    /// `edges.log.2` or `edges.log-20240131`, as logrotate names them.
    Rotated,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sibling {
    pub path: PathBuf,
    pub stamp: Stamp,
    pub likeness: Likeness,
}

/// The files beside any of `paths` whose names begin alike, oldest first, except those of `foreign` paths.
pub(super) fn siblings<'a>(paths: impl Iterator<Item = &'a Path>, foreign: &[PathBuf]) -> Vec<Sibling> {
    let foreign =
        Vec::from_iter(foreign.iter().flat_map(|path| path.canonicalize().into_iter().chain([resolved(path)])));
    let mut found = BTreeMap::new();
    for path in BTreeSet::from_iter(paths) {
        let Ok(folder) = path.with_file_name("").canonicalize() else { continue };
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if let Some(likeness) = likeness(path, &entry.path())
                && !foreign.iter().any(|owner| belongs_to(owner, &entry.path(), path))
            {
                let best = found.entry(entry.path()).or_insert(likeness);
                *best = likeness.max(*best);
            }
        }
    }
    // An archive that lies beside its original is still being written.
    let complete = found.iter().filter(|(path, _)| !is_packed(path) || !found.contains_key(&path.with_extension("")));
    let mut siblings = Vec::from_iter(complete.filter_map(|(path, &likeness)| {
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some(Sibling { path: path.clone(), stamp: Stamp::new(&file), likeness })
    }));
    siblings.sort_by_cached_key(|sibling| {
        let number = unpacked_name(&sibling.path).extension().and_then(|number| number.to_str()?.parse::<u16>().ok());
        (sibling.stamp.modified, Reverse(number))
    });
    siblings
}

/// Whether a file is `owner`, or is a rotation of that rather than of `followed`. The longer name fits better.
fn belongs_to(owner: &Path, file: &Path, followed: &Path) -> bool {
    let length = |path: &Path| path.file_name().unwrap_or_default().len();
    let is_closer = owner.parent() == file.parent() && length(owner) > length(followed);
    owner == unpacked_name(file) || is_closer && likeness(owner, file) == Some(Likeness::Rotated)
}

fn is_packed(path: &Path) -> bool {
    path.extension().is_some_and(|extension| PACKED.iter().any(|packed| extension == *packed))
}

fn unpacked_name(path: &Path) -> PathBuf {
    if is_packed(path) { path.with_extension("") } else { path.to_owned() }
}

/// The path that logrotate would have made this one of.
pub(super) fn unrotated(path: &Path) -> PathBuf {
    let name = unpacked_name(path).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let number = (0..name.len()).find(|&start| is_rotation(&name.as_bytes()[start..]));
    path.with_file_name(&name[..number.unwrap_or(name.len())])
}

/// A count after a dot, or a date after any separator. `_2` and `-2` are how writers number their own files.
fn is_rotation(text: &[u8]) -> bool {
    let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
    is_number(text) && (digits >= DATE_DIGITS || text[0] == b'.' && digits + 1 == text.len())
}

/// Any numbers, after a separator.
fn is_number(text: &[u8]) -> bool {
    let is_part = |byte| b"0123456789-_.T".contains(byte);
    matches!(text, [b'.' | b'-' | b'_', b'0'..=b'9', rest @ ..] if rest.iter().all(is_part))
}

fn likeness(followed: &Path, other: &Path) -> Option<Likeness> {
    let (name, stem) = (followed.file_name()?.as_encoded_bytes(), followed.file_stem()?.as_encoded_bytes());
    let other = unpacked_name(other);
    let rest = other.file_name()?.as_encoded_bytes().strip_prefix(stem)?;
    let extension = &name[stem.len()..];
    Some(if rest.strip_prefix(extension).is_some_and(is_rotation) {
        Likeness::Rotated
    } else if !extension.is_empty() && rest.strip_suffix(extension).is_some_and(is_number) {
        Likeness::Numbered
    } else {
        Likeness::Begins
    })
}

impl Sibling {
    pub fn is_packed(&self) -> bool {
        is_packed(&self.path)
    }

    /// An archive is unpacked into a temporary file, since a position is found by seeking.
    pub fn open(&self) -> io::Result<File> {
        let (file, stamp) = open_regular(&self.path)?;
        if !stamp.identity.is(self.stamp.identity) {
            return Err(io::Error::other("another file has taken its name"));
        }
        let modified = file.metadata()?.modified()?;
        if !self.is_packed() {
            return Ok(file);
        }
        let mut content = Bytes::new(self.path.display(), file).map_err(io::Error::other)?.into_reader();
        let mut copy = tempfile::tempfile()?;
        io::copy(&mut content, &mut copy)?;
        copy.set_modified(modified).map(|()| copy)
    }
}

#[cfg(test)]
mod tests {
    use super::Likeness::*;
    use super::*;

    #[test]
    fn only_logrotates_names_are_taken_for_rotated_files() {
        let of = |other: &str| likeness(Path::new("edges.log"), Path::new(other));
        assert_eq!(["edges.log.1", "edges.log.12.gz", "edges.log-2024-01-31.zst"].map(of), [Some(Rotated); 3]);
        assert_eq!(["edges.1.log", "edges-20240131.log.gz"].map(of), [Some(Numbered); 2]);
        assert_eq!(["edges.log.bak", "edges2.log", "edges.log.1.tmp", "edges.log"].map(of), [Some(Begins); 4]);
        assert_eq!(of("other.log.1"), None);
        let of = |other: &str| likeness(Path::new("edges"), Path::new(other));
        assert_eq!(["edges.2", "edges_20240131", "edges.2024-01-31T12"].map(of), [Some(Rotated); 3]);
        assert_eq!(["edges_2", "edges-2", "edges-2.1", "edges.2.1.gz"].map(of), [Some(Begins); 4]);
    }
}
