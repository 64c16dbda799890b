//! The command line.

mod betweenness;
mod choice;
mod cluster;
mod compat;
mod extras;
mod inspect;
mod live;
mod mcl;
mod reference;
mod regularised;
mod rrw;
mod run;
mod scores;
mod spici;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::compat::Tool;
use crate::error::{Error, Result};
use crate::formats::is_closed_pipe;
use crate::pipeline::Log;
use crate::pipeline::live::{Assign, Update};
use crate::runtime::report_panics_briefly;
use crate::{daemon, store};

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
    /// Regularised MCL, in which neighbours keep drawing each other's flow together
    Rmcl(cluster::Cluster<regularised::RmclFlags>),
    /// Multi-level regularised MCL: fewer tiny clusters than mcl, in a fraction of the time
    Mlrmcl(cluster::Cluster<regularised::MlrmclFlags>),
    /// PS-MCL: as mlrmcl, with a coarsening that suits networks with hubs
    Psmcl(cluster::Cluster<regularised::PsmclFlags>),
    /// SPICi: dense clusters, quickly, from networks with confidence weights
    Spici(cluster::Cluster<spici::SpiciFlags, extras::UnclusteredFlag>),
    /// Girvan-Newman: a hierarchy of clusters, by removing the edges that most shortest paths cross
    Betweenness(cluster::Cluster<betweenness::BetweennessFlags, extras::HierarchyFlags>),
    /// Repeated random walks: small, ranked clusters that may overlap
    Rrw(cluster::Cluster<rrw::RrwFlags, extras::UnclusteredFlag>),
    /// Create or extend a saved clustering, reclustering only what the updates touch
    Update(live::WithAlgorithm<Update>),
    /// Place new nodes in saved clusters, and change nothing
    Assign(Assign),
    /// Run the daemon, which keeps a saved clustering current and answers queries
    Serve(live::WithAlgorithm<daemon::Settings>),
    /// Show what a graph file is taken for, and what it holds
    Inspect(inspect::Inspect),
    /// Score any tool's clusters on their graph, against known complexes, or against annotations
    Evaluate(scores::Evaluate),
    /// Show how two clusterings differ
    Compare(crate::pipeline::Compare),
    /// Cluster at several values of a setting, such as -I 1.4,2,4,6, and score them side by side
    Sweep(scores::Sweep),
    /// Add and remove edges at random, and show how the clusters hold
    Robustness(scores::Robustness),
    /// Cluster many networks, and keep the modules that are peculiar to one
    Modules(scores::Modules),
    /// Make a page to explore clusters in a browser, or GraphML for Cytoscape and Gephi
    Report(scores::Report),
    /// Run a job that a TOML file describes
    Run(run::Run),
    /// Stand in for mcl, mcxload, mcxdump, mcxdeblast or spici, with that tool's own command line
    #[command(subcommand)]
    Compat(compat::Compat),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in the roff format that man reads
    Manual,
}

impl Command {
    fn run(self, log: Log) -> Result<()> {
        match self {
            Self::Mcl(command) => command.run(log),
            Self::Rmcl(command) => command.run(log),
            Self::Mlrmcl(command) => command.run(log),
            Self::Psmcl(command) => command.run(log),
            Self::Spici(command) => command.run(log),
            Self::Betweenness(command) => command.run(log),
            Self::Rrw(command) => command.run(log),
            Self::Update(command) => command.run(|update, algorithm| update.run(algorithm, log)),
            Self::Assign(command) => command.run(log),
            Self::Serve(command) => command.run(|settings, algorithm| daemon::serve(settings, algorithm, log)),
            Self::Inspect(command) => command.run(log),
            Self::Evaluate(command) => command.run(log),
            Self::Compare(command) => command.run(log),
            Self::Sweep(command) => command.run(log),
            Self::Robustness(command) => command.run(log),
            Self::Modules(command) => command.run(log),
            Self::Report(command) => command.run(log),
            Self::Run(command) => command.run(log),
            Self::Compat(command) => command.run(log),
            Self::Completions { shell } => reference::print_completions(shell),
            Self::Manual => reference::print_manual(),
        }
    }
}

/// Runs the `flowclust` program on this process's arguments.
pub fn main() -> ExitCode {
    report_panics_briefly(|error| {
        if !store::is_guarded() {
            Log { quiet: true }.error(error);
        }
    });
    std::panic::catch_unwind(run).unwrap_or(ExitCode::FAILURE)
}

fn run() -> ExitCode {
    let mut arguments = std::env::args_os();
    if let Some(tool) = arguments.next().and_then(|program| Tool::called(&program)) {
        let log = Log { quiet: false };
        return exit_status(tool.run(&arguments.collect::<Vec<_>>(), log), log);
    }
    let cli = Cli::parse();
    let log = Log { quiet: cli.quiet };
    exit_status(cli.command.run(log), log)
}

fn exit_status(outcome: Result<()>, log: Log) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            log.error(&error);
            ExitCode::from(if matches!(error, Error::Setting(_)) { 2 } else { 1 })
        }
    }
}
