//! The flags for files that only some algorithms write.

use std::path::PathBuf;

use clap::Args;

use crate::load::Extras;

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
        Extras { unclustered: self.unclustered, ..Extras::default() }
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub(super) struct HierarchyFlags {
    /// Write the dendrogram to this file, in Newick
    #[arg(long, value_name = "FILE")]
    dendrogram: Option<PathBuf>,
    /// Write the edges to this file in the order of their removal, with their betweenness
    #[arg(long, value_name = "FILE")]
    removals: Option<PathBuf>,
}

impl ExtraFlags for HierarchyFlags {
    fn extras(self) -> Extras {
        Extras { dendrogram: self.dendrogram, removals: self.removals, ..Extras::default() }
    }
}
