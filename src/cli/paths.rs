//! The files that a command line names, whatever its command.

use std::path::PathBuf;

use clap::{ArgMatches, Command};

use crate::error::Result;
use crate::jobs::check_apart;

/// Refuses a command that would write over one of its own files. The paths that its help lists under Output are
/// written; the others are read, or are folders.
pub(super) fn check(program: &Command, matches: &ArgMatches) -> Result<()> {
    let Some((name, matches)) = matches.subcommand() else { return Ok(()) };
    let paths = |written: bool| {
        let flags = program.find_subcommand(name).into_iter().flat_map(Command::get_arguments);
        let chosen = flags.filter(move |flag| (flag.get_help_heading() == Some("Output")) == written);
        chosen.filter_map(|flag| matches.try_get_many::<PathBuf>(flag.get_id().as_str()).ok().flatten()).flatten()
    };
    check_apart(paths(false), paths(true))
}
