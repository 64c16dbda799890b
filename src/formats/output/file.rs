//! Output that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::draft::Draft;
use crate::error::{Error, Result};

/// Standard output, or a file that takes its name only at [`OutputFile::finish`].
pub(crate) struct OutputFile {
    name: String,
    writer: BufWriter<Box<dyn Write + Send>>,
    draft: Option<Draft>,
}

impl OutputFile {
    /// Opens `path`; none, or `-`, is standard output.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let path = path.filter(|path| path.as_os_str() != "-");
        let name = path.map_or_else(|| "standard output".into(), |path| path.display().to_string());
        let refused = |error| Error::io(format!("cannot write {name}"), error);
        let (sink, draft): (Box<dyn Write + Send>, _) = match path {
            None => (Box::new(io::stdout()), None),
            // A device or a pipe cannot be replaced.
            Some(path) if is_stream(path) => {
                (Box::new(File::options().append(true).open(path).map_err(refused)?), None)
            }
            Some(path) => {
                let draft = Draft::of(path).map_err(refused)?;
                (Box::new(draft.file.try_clone().map_err(refused)?), Some(draft))
            }
        };
        Ok(Self { name, writer: BufWriter::with_capacity(1 << 16, sink), draft })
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
        Draft::discard_all();
    }

    /// The error for a failed write to this output.
    pub fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot write {}", self.name), error)
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(|error| self.failure(error))?;
        self.draft.take().map_or(Ok(()), Draft::publish).map_err(|error| self.failure(error))
    }
}

impl Write for OutputFile {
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
    // These lead to whatever the shell redirected to, which must not be replaced either.
    let is_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|start| path.starts_with(start));
    is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}
