//! The files that a command line names, whatever its command.

use std::path::PathBuf;

use clap::ArgMatches;

use crate::error::Result;
use crate::pipeline::check_apart;

/// The flags that name a file to write. Every other path is read, or is a folder.
const OUTPUTS: [&str; 10] = [
    "output",
    "stats",
    "unclustered",
    "dendrogram",
    "removals",
    "changes",
    "per_cluster",
    "enrichment",
    "differences",
    "graphml",
];

/// Refuses a command that would write over one of its own files.
pub(super) fn check(program: &ArgMatches) -> Result<()> {
    let Some((_, command)) = program.subcommand() else { return Ok(()) };
    let paths = |written: bool| {
        let ids = command.ids().map(clap::Id::as_str).filter(move |id| OUTPUTS.contains(id) == written);
        ids.filter_map(|id| command.try_get_many::<PathBuf>(id).ok().flatten()).flatten()
    };
    check_apart(paths(false), paths(true))
}
