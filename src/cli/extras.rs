//! The flags for files that only some algorithms write.

use std::path::PathBuf;

use clap::Args;

use crate::pipeline::Extras;

pub(super) trait ExtraFlags: Args {
    fn extras(self) -> Extras;
}

#[derive(Debug, Args)]
pub(super) struct NoExtras {}

impl ExtraFlags for NoExtras {
    fn extras(self) -> Extras {
        Extras::default()
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub(super) struct UnclusteredFlag {
    /// List the nodes that are in no cluster in this file
    #[arg(long, value_name = "FILE")]
    unclustered: Option<PathBuf>,
}

impl ExtraFlags for UnclusteredFlag {
    fn extras(self) -> Extras {
        Extras { unclustered: self.unclustered }
    }
}
