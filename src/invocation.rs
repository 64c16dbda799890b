//! How this program was started, so that it can start itself again or be linked to.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

static SCRIPT: OnceLock<(PathBuf, Vec<OsString>)> = OnceLock::new();

/// Says that the process is an interpreter, and that the program is this script with these arguments.
#[cfg(feature = "python")]
pub(crate) fn set_script(script: PathBuf, arguments: Vec<OsString>) {
    SCRIPT.get_or_init(|| (script, arguments));
}

pub(crate) fn program() -> io::Result<PathBuf> {
    SCRIPT.get().map_or_else(std::env::current_exe, |(script, _)| script.canonicalize())
}

/// The name that it was started by, and then its arguments.
pub(crate) fn arguments() -> Vec<OsString> {
    SCRIPT.get().map_or_else(|| std::env::args_os().collect(), |(_, arguments)| arguments.clone())
}
