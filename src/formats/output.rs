//! Output that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// The temporary files that may still exist.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Standard output, or a file that takes its name only at [`Output::finish`].
pub(crate) struct Output {
    name: String,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// The temporary file, deleted on drop, and the path it is to replace.
    pending: Option<(TempPath, PathBuf)>,
}

impl Output {
    /// Opens `path`; none, or `-`, is standard output.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let path = path.filter(|path| path.as_os_str() != "-");
        let name = path.map_or_else(|| "standard output".into(), |path| path.display().to_string());
        let refused = |error| Error::io(format!("cannot write {name}"), error);
        let (sink, pending): (Box<dyn Write + Send>, _) = match path {
            None => (Box::new(io::stdout()), None),
            // A device or a pipe cannot be replaced.
            Some(path) if is_stream(path) => {
                (Box::new(File::options().append(true).open(path).map_err(refused)?), None)
            }
            Some(path) => {
                let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
                let (file, temporary) = create_beside(&target).map_err(refused)?;
                (Box::new(file), Some((temporary, target)))
            }
        };
        Ok(Self { name, writer: BufWriter::with_capacity(1 << 16, sink), pending })
    }

    /// Refuses now a path that could not be written after hours of work. Leaves nothing behind.
    pub fn check(path: Option<&Path>) -> Result<()> {
        if path.is_some_and(|path| is_stream(path) && !path.is_dir()) { Ok(()) } else { Self::create(path).map(drop) }
    }

    /// The file that an output to `path` would make or replace, with links resolved; none for a stream.
    pub fn replaces(path: &Path) -> Option<PathBuf> {
        let path = std::path::absolute(path).ok().filter(|_| path != "-" && !is_stream(path))?;
        let within = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        Some(path.canonicalize().ok().or_else(within).unwrap_or(path))
    }

    /// Writes a whole output with `write`.
    pub fn write_with(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut output = Self::create(path)?;
        write(&mut output).map_err(|error| output.failure(error))?;
        output.finish()
    }

    /// Deletes the temporary files, for a process that is about to exit without unwinding.
    pub fn discard_unfinished() {
        let temporaries = TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner);
        temporaries.iter().for_each(|path| drop(fs::remove_file(path)));
        // The lock stays held, so that no other thread makes another.
        std::mem::forget(temporaries);
    }

    /// The error for a failed write to this output.
    pub fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot write {}", self.name), error)
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(|error| self.failure(error))?;
        match self.pending.take() {
            Some((temporary, target)) => temporary.persist(target).map_err(|refusal| self.failure(refusal.error)),
            None => Ok(()),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Whether the reader of our output has gone, as `head` does; that is not a failure.
pub(crate) fn is_closed_pipe(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
}

fn is_stream(path: &Path) -> bool {
    // These two lead to whatever the shell redirected to, which must not be replaced either.
    let is_descriptor = path == Path::new("/dev/stdout") || path.starts_with("/dev/fd");
    is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn create_beside(target: &Path) -> io::Result<(File, TempPath)> {
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| File::create_new(path);
    let mut temporaries = TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner);
    let (file, temporary) = tempfile::Builder::new().prefix(".flowclust-").make_in(folder, create)?.into_parts();
    temporaries.retain(|path| path.exists());
    temporaries.push(temporary.to_path_buf());
    if let Ok(existing) = fs::metadata(target) {
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, temporary))
}
