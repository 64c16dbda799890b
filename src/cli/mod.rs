//! The command line.

mod choice;
mod cluster;
mod extras;
mod mcl;
mod spici;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Result};
use crate::formats::is_closed_pipe;
use crate::pipeline::Log;
use crate::runtime::report_panics_briefly;

/// Fast, distributed and incremental clustering of protein networks and other graphs
#[derive(Debug, Parser)]
#[command(name = "flowclust", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Show only errors and warnings about the data
    #[arg(short, long, global = true, help_heading = "Output")]
    quiet: bool,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Markov clustering, with the clusters that mcl gives
    Mcl(cluster::Cluster<mcl::MclFlags>),
    /// SPICi: dense clusters, quickly, from networks with confidence weights
    Spici(cluster::Cluster<spici::SpiciFlags, extras::UnclusteredFlag>),
}

impl Command {
    fn run(self, log: Log) -> Result<()> {
        match self {
            Self::Mcl(command) => command.run(log),
            Self::Spici(command) => command.run(log),
        }
    }
}

/// Runs the `flowclust` program on this process's arguments.
pub fn main() -> ExitCode {
    report_panics_briefly(|error| Log { quiet: true }.error(error));
    std::panic::catch_unwind(run).unwrap_or(ExitCode::FAILURE)
}

fn run() -> ExitCode {
    let cli = Cli::parse();
    let log = Log { quiet: cli.quiet };
    match cli.command.run(log) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            log.error(&error);
            ExitCode::from(if matches!(error, Error::Setting(_)) { 2 } else { 1 })
        }
    }
}
