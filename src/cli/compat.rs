//! `flowclust compat`.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use crate::compat;
use crate::compat::Tool;
use crate::error::{Error, Result};
use crate::log::Log;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Compat {
    /// Make links with the tools' names in a folder, to put first on PATH
    Install {
        /// The folder, which is made if need be
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Take the place of the real programs there, for a pipeline that prefers its own copies; they are kept aside
        #[arg(long)]
        replace: bool,
    },
    /// Remove the links from a folder, and bring back the programs that they replaced
    Uninstall {
        /// The folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Show which program each tool's name starts
    Which {
        /// Also list the copies under these folders, such as a pipeline's own
        #[arg(value_name = "DIR")]
        folders: Vec<PathBuf>,
    },
    /// Markov clustering, with mcl's options and files
    Mcl(Arguments),
    /// Turn labelled edges into a native matrix and a tab file
    Mcxload(Arguments),
    /// Print a native matrix or clustering with its labels
    Mcxdump(Arguments),
    /// Turn a BLAST table into labelled edges
    Mcxdeblast(Arguments),
    /// SPICi, with the options and rules of its authors' program
    Spici(Arguments),
}

#[derive(Debug, clap::Args)]
#[command(disable_help_flag = true)]
pub(super) struct Arguments {
    /// The tool's own arguments; -h lists those that are supported
    #[arg(value_name = "ARGS", trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

impl Compat {
    pub fn run(self, log: Log) -> Result<()> {
        let (name, arguments) = match self {
            Self::Install { folder, replace } => return compat::install(&folder, replace, log),
            Self::Uninstall { folder } => return compat::uninstall(&folder, log),
            Self::Which { folders } => return compat::which(&folders),
            Self::Mcl(arguments) => ("mcl", arguments),
            Self::Mcxload(arguments) => ("mcxload", arguments),
            Self::Mcxdump(arguments) => ("mcxdump", arguments),
            Self::Mcxdeblast(arguments) => ("mcxdeblast", arguments),
            Self::Spici(arguments) => ("spici", arguments),
        };
        let tool =
            Tool::called(OsStr::new(name)).ok_or_else(|| Error::Internal(format!("no tool is called {name}")))?;
        tool.run(&arguments.words, log)
    }
}
