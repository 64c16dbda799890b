//! The files that a batch run writes.

use std::path::PathBuf;

use super::Extras;
use crate::formats::OutputFormat;

/// Where the results go.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Sinks {
    /// Write the clusters to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// How the clusters are written
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    pub output_format: OutputFormat,
    /// With mci, write the tab file that names the nodes' numbers
    #[arg(long, value_name = "FILE")]
    pub write_tab: Option<PathBuf>,
    /// Write each cluster's member with the most weight inside it, a line each, in the clusters' order
    #[arg(long, value_name = "FILE")]
    pub representatives: Option<PathBuf>,
    /// Write counts, times, peak memory and the settings to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    #[arg(skip)]
    pub extras: Extras,
}
