//! Puts flowclust where pipelines look for the tools, takes it away again, and says what they will find.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use super::TOOLS;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::invocation;
use crate::log::Log;

/// Pipelines run this tool as `perl mcxdeblast`. Perl cannot read a binary, but hands a shell script to the shell.
const SCRIPT_TOOL: &str = "mcxdeblast";
const SCRIPT_START: &[u8] = b"#!/bin/sh\n# Made by `flowclust compat install`.\n";
const MAX_SCRIPT_BYTES: u64 = 1 << 15;

/// The ending under which a program that was replaced is kept.
const ORIGINAL: &str = "original";

/// How far below a folder a pipeline's own copies are looked for.
const MAX_DEPTH: usize = 12;

/// Makes each tool's name in `folder` start this program. Another program there is refused, or kept aside if it is to
/// be replaced.
pub(crate) fn install(folder: &Path, replaces: bool, log: Log) -> Result<()> {
    let program = invocation::program().map_err(|error| Error::io("cannot find this program", error))?;
    let refused = |path: &Path, error| Error::io(format!("cannot make {}", path.display()), error);
    fs::create_dir_all(folder).map_err(|error| refused(folder, error))?;
    let paths = TOOLS.map(|tool| folder.join(tool.name));
    let others = Vec::from_iter(paths.iter().filter(|path| exists(path) && !is_ours(path)));
    for other in &others {
        let (path, cause) = match other.with_extension(ORIGINAL) {
            _ if !replaces => (
                other.to_path_buf(),
                "it exists and is not a link to flowclust; choose another folder, or give --replace",
            ),
            kept if exists(&kept) => (kept, "it exists, and would be lost"),
            _ => continue,
        };
        return Err(refused(&path, io::Error::new(ErrorKind::AlreadyExists, cause)));
    }
    for path in &paths {
        let cleared = match exists(path) {
            true if others.contains(&path) => fs::rename(path, path.with_extension(ORIGINAL)),
            true => fs::remove_file(path),
            false => Ok(()),
        };
        let make =
            |()| if path.ends_with(SCRIPT_TOOL) { write_script(&program, path) } else { symlink(&program, path) };
        cleared.and_then(make).map_err(|error| refused(path, error))?;
    }
    let (names, folder) = (TOOLS.map(|tool| tool.name).join(", "), folder.display());
    log.note(match others.len() {
        0 => format!("linked {names} in {folder}; put that folder first on PATH"),
        count => format!("linked {names} in {folder}; `flowclust compat uninstall` brings back the {count} replaced"),
    });
    Ok(())
}

fn write_script(program: &Path, path: &Path) -> io::Result<()> {
    let parts = Vec::from_iter(program.as_os_str().as_bytes().split(|&byte| byte == b'\''));
    let call = format!("' compat {SCRIPT_TOOL} \"$@\"\n");
    fs::write(path, [SCRIPT_START, b"exec '", &parts.join(&b"'\\''"[..]), call.as_bytes()].concat())?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o755))
}

/// Removes what [`install`] made, and brings back what it replaced.
pub(crate) fn uninstall(folder: &Path, log: Log) -> Result<()> {
    let ours = Vec::from_iter(TOOLS.map(|tool| folder.join(tool.name)).into_iter().filter(|path| is_ours(path)));
    if ours.is_empty() {
        return Err(Error::Setting(format!("{} holds no link to flowclust", folder.display())));
    }
    for path in &ours {
        let kept = path.with_extension(ORIGINAL);
        let undone = if exists(&kept) { fs::rename(&kept, path) } else { fs::remove_file(path) };
        undone.map_err(|error| Error::io(format!("cannot remove {}", path.display()), error))?;
    }
    log.note(format!("removed {} link(s) from {}", ours.len(), folder.display()));
    Ok(())
}

/// Lists the program that each tool's name starts, and the copies under `folders`, which a pipeline may prefer.
pub(crate) fn which(folders: &[PathBuf]) -> Result<()> {
    let search = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    let mut rows = Vec::new();
    for tool in TOOLS {
        let found = search.iter().map(|folder| folder.join(tool.name)).filter(|path| is_program(path));
        rows.extend(
            found.enumerate().map(|(rank, path)| (if rank == 0 { "first on PATH" } else { "later on PATH" }, path)),
        );
    }
    for folder in folders {
        let mut found = Vec::new();
        fs::read_dir(folder).map_err(|error| Error::io(format!("cannot read {}", folder.display()), error))?;
        find_copies(folder, MAX_DEPTH, &mut found);
        found.sort();
        rows.extend(found.into_iter().map(|path| ("in the folder", path)));
    }
    OutputFile::write_with(None, |out| {
        writeln!(out, "program\twhere\tpath")?;
        rows.iter().try_for_each(|(place, path)| {
            let program = if is_ours(path) { "flowclust" } else { "other" };
            writeln!(out, "{program}\t{place}\t{}", path.display().to_string().escape_debug())
        })
    })
}

/// Links to folders are not followed, and folders that cannot be read are passed over.
fn find_copies(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && depth > 0 {
            find_copies(&entry.path(), depth - 1, found);
        } else if TOOLS.iter().any(|tool| entry.file_name() == tool.name) && is_program(&entry.path()) {
            found.push(entry.path());
        }
    }
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

fn is_ours(path: &Path) -> bool {
    let is_program = |to: PathBuf| to.ends_with("flowclust") || invocation::program().is_ok_and(|own| own == to);
    let is_small = path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MAX_SCRIPT_BYTES);
    fs::read_link(path).is_ok_and(is_program)
        || is_small && fs::read(path).is_ok_and(|text| text.starts_with(SCRIPT_START))
}
