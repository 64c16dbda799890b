//! Makes the links by which pipelines find flowclust under the tools' names.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::symlink;
use std::path::Path;

use super::TOOLS;
use crate::error::{Error, Result};
use crate::log::Log;

/// Links each tool's name in `folder` to this program. It replaces nothing but links to flowclust.
pub(crate) fn install(folder: &Path, log: Log) -> Result<()> {
    let program = std::env::current_exe().map_err(|error| Error::io("cannot find this program", error))?;
    let refused = |path: &Path, error| Error::io(format!("cannot make {}", path.display()), error);
    fs::create_dir_all(folder).map_err(|error| refused(folder, error))?;
    let links = TOOLS.map(|tool| folder.join(tool.name));
    let is_ours = |link: &Path| fs::read_link(link).is_ok_and(|to| to == program || to.ends_with("flowclust"));
    if let Some(other) = links.iter().find(|link| link.symlink_metadata().is_ok() && !is_ours(link)) {
        let cause = "it exists and is not a link to flowclust; choose another folder";
        return Err(refused(other, std::io::Error::new(ErrorKind::AlreadyExists, cause)));
    }
    for link in &links {
        let cleared = if is_ours(link) { fs::remove_file(link) } else { Ok(()) };
        cleared.and_then(|()| symlink(&program, link)).map_err(|error| refused(link, error))?;
    }
    let names = TOOLS.map(|tool| tool.name).join(", ");
    log.note(format!("linked {names} in {}; put that folder first on PATH", folder.display()));
    Ok(())
}
