//! A file that is being written, and takes its name only when it is complete.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustix::fs::{Access, AtFlags, CWD};
use tempfile::{NamedTempFile, TempPath};

use crate::locks::lock;

const MAX_LINKS: usize = 40;

/// The temporary files that may still exist.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Leaves nothing behind if it is dropped.
pub(super) struct Draft {
    pub file: File,
    /// None with `O_TMPFILE`, whose file has no name and so vanishes even if the process is killed.
    temporary: Option<TempPath>,
    target: PathBuf,
}

impl Draft {
    /// Refuses what the shell's `>` would refuse, and follows links as it does.
    pub fn of(path: &Path) -> io::Result<Self> {
        let follow = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
        let target = std::iter::successors(Some(path.to_owned()), follow).take(MAX_LINKS).last().unwrap_or_default();
        let names_file = !matches!(target.as_os_str().as_encoded_bytes(), [] | [.., b'/']);
        let existing = match fs::metadata(&target) {
            Err(error) if error.kind() == ErrorKind::NotFound && names_file => None,
            existing => Some(existing?),
        };
        let (file, temporary) = match create_nameless(folder_of(&target)) {
            Some(file) => (file, None),
            None => {
                let (file, temporary) = make_beside(&target, |path| File::create_new(path))?.into_parts();
                (file, Some(temporary))
            }
        };
        if let Some(existing) = existing {
            rustix::fs::access(&target, Access::WRITE_OK)?;
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { file, temporary, target })
    }

    pub fn publish(self) -> io::Result<()> {
        let link = |path: &Path| Ok(rustix::fs::linkat(CWD, entry_of(&self.file), CWD, path, AtFlags::SYMLINK_FOLLOW)?);
        let temporary = match self.temporary {
            // Network file systems lack `O_TMPFILE`, and may report a full disk only on a sync.
            Some(temporary) => self.file.sync_data().map(|()| temporary)?,
            // A link cannot replace a file, but a renaming can.
            None => make_beside(&self.target, link)?.into_temp_path(),
        };
        Ok(temporary.persist(&self.target)?)
    }

    /// Deletes the temporary files. Their lock stays held, so that no other thread makes another.
    pub fn discard_all() {
        let temporaries = lock(&TEMPORARIES);
        temporaries.iter().for_each(|path| drop(fs::remove_file(path)));
        std::mem::forget(temporaries);
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path by which a file without a name can be given one.
fn entry_of(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

#[cfg(target_os = "linux")]
fn create_nameless(folder: &Path) -> Option<File> {
    use rustix::fs::OFlags;
    let file = rustix::fs::open(folder, OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC, 0o666.into()).ok()?;
    Some(File::from(file)).filter(|file| entry_of(file).exists())
}

#[cfg(not(target_os = "linux"))]
fn create_nameless(_: &Path) -> Option<File> {
    None
}

fn make_beside<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    let mut temporaries = lock(&TEMPORARIES);
    let made = tempfile::Builder::new().prefix(".flowclust-").make_in(folder_of(target), make)?;
    temporaries.retain(|path| path.exists());
    temporaries.push(made.path().to_owned());
    Ok(made)
}
