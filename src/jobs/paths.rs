//! The files of a job, taken together.

use std::fs;
use std::path::Path;

use crate::error::{Error, Result};
use crate::formats::OutputFile;

/// Whether a path stands for standard input or output.
pub(super) fn is_standard(path: &Path) -> bool {
    path == "-"
}

/// Whether an input can be read only once, as a pipe can.
pub(super) fn is_read_once(path: &Path) -> bool {
    is_standard(path) || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

pub(super) fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|error| Error::io(format!("cannot make {}", folder.display()), error))
}

/// Refuses an output that would replace an input or another output, and two readers of standard input.
pub(crate) fn check_apart(
    inputs: impl IntoIterator<Item: AsRef<Path>>,
    outputs: impl IntoIterator<Item: AsRef<Path>>,
) -> Result<()> {
    let refuse = |path: &Path, cause| Err(Error::Setting(format!("{} {cause}; choose another name", path.display())));
    let mut replaced = Vec::new();
    for output in outputs {
        let Some(file) = OutputFile::replaces(output.as_ref()) else { continue };
        if replaced.contains(&file) {
            return refuse(output.as_ref(), "is named for two outputs");
        }
        replaced.push(file);
    }
    let mut reads_standard = false;
    for input in inputs {
        let input = input.as_ref();
        if is_standard(input) {
            if std::mem::replace(&mut reads_standard, true) {
                return Err(Error::Setting("only one file can be read from standard input".into()));
            }
        } else if fs::canonicalize(input).is_ok_and(|file| replaced.contains(&file)) {
            return refuse(input, "is an input, and an output would replace it");
        }
    }
    Ok(())
}
