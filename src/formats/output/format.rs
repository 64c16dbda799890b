//! The formats that clusters are written in.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// How clusters are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OutputFormat {
    /// A cluster a line, labels separated by tabs, as mcl writes them
    #[default]
    Lines,
    /// A header, then a node and its cluster's id on each line
    Table,
    /// An object whose "clusters" each have an id, a size and members
    Json,
    /// mcl's native matrix; nodes keep their numbers, and other labels are numbered from 0 in byte order
    Mci,
}

impl OutputFormat {
    /// Refuses `--write-tab` with a format that has labels of its own.
    pub fn check_tab(self, write_tab: Option<&std::path::Path>) -> Result<()> {
        match write_tab {
            Some(_) if self != Self::Mci => Err(Error::Setting("--write-tab needs --output-format mci".into())),
            _ => Ok(()),
        }
    }
}
