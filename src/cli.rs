//! The command line: it parses flags, calls a job, and turns errors into exit statuses.
//!
//! Doc comments on clap structs are the text of `--help`, here and in other folders. Scripts rely on every
//! released flag and value, so a test holds them to `cli/promises.txt`.

mod betweenness;
mod choice;
mod cluster;
mod compat;
mod examples;
mod extras;
mod inspect;
mod lazy;
mod leiden;
mod live;
mod local;
mod mcl;
mod mistakes;
mod paths;
#[cfg(test)]
mod promises;
mod reference;
mod rmcl;
mod rrw;
mod run;
mod scores;
mod spici;

use std::process::ExitCode;

#[cfg(feature = "python")]
pub(crate) use choice::{Choice, refusal};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::lazy::Lazy;
use crate::compat::Tool;
use crate::error::{Error, Result};
use crate::formats::is_closed_pipe;
use crate::jobs::Update;
use crate::log::Log;
use crate::runtime::report_panics_briefly;
use crate::{daemon, store};

/// Fast, distributed and incremental clustering of protein networks and other graphs
#[derive(Debug, Parser)]
#[command(name = "flowclust", version, max_term_width = 110, after_help = examples::FIRST_STEPS)]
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
    Mcl(Lazy<cluster::Cluster<mcl::MclFlags>>),
    /// Regularised MCL, in which neighbours keep drawing each other's flow together
    Rmcl(Lazy<cluster::Cluster<rmcl::RmclFlags>>),
    /// Multi-level regularised MCL: fewer tiny clusters than mcl, in a fraction of the time
    Mlrmcl(Lazy<cluster::Cluster<rmcl::MlrmclFlags>>),
    /// PS-MCL: as mlrmcl, with a coarsening that suits networks with hubs
    Psmcl(Lazy<cluster::Cluster<rmcl::PsmclFlags>>),
    /// SPICi: dense clusters, quickly, from networks with confidence weights
    Spici(Lazy<cluster::Cluster<spici::SpiciFlags, extras::UnclusteredFlag>>),
    /// Girvan-Newman: a hierarchy of clusters, by removing the edges that most shortest paths cross
    Betweenness(Lazy<cluster::Cluster<betweenness::BetweennessFlags, extras::HierarchyFlags>>),
    /// Repeated random walks: small, ranked clusters that may overlap
    Rrw(Lazy<cluster::Cluster<rrw::RrwFlags, extras::UnclusteredFlag>>),
    /// Leiden: connected clusters by the constant Potts model or modularity
    Leiden(Lazy<cluster::Cluster<leiden::LeidenFlags>>),
    /// Create or extend a saved clustering, reclustering only what the updates touch
    Update(Lazy<live::WithAlgorithm<Update>>),
    /// Place new nodes in saved clusters, and change nothing
    Assign(Lazy<live::Assign>),
    /// Run the daemon, which keeps a saved clustering current and answers queries
    Serve(Lazy<live::WithAlgorithm<daemon::Settings>>),
    /// Read all of a saved clustering or a backup, and name any damage
    Verify(Lazy<crate::jobs::Verify>),
    /// Show what a graph file is taken for, and what it holds
    Inspect(Lazy<inspect::Inspect>),
    /// Score any tool's clusters on their graph, against known complexes, or against annotations
    Evaluate(Lazy<scores::Evaluate>),
    /// Show how two clusterings differ
    Compare(Lazy<crate::jobs::Compare>),
    /// Cluster at several values of a setting, such as -I 1.4,2,4,6, and score them side by side
    Sweep(Lazy<scores::Sweep>),
    /// Add and remove edges at random, and show how the clusters hold
    Robustness(Lazy<scores::Robustness>),
    /// Cluster many networks, and keep the modules that are peculiar to one
    Modules(Lazy<scores::Modules>),
    /// Make a page to explore clusters in a browser, or GraphML for Cytoscape and Gephi
    Report(Lazy<scores::Report>),
    /// Run a job that a TOML file describes
    Run(Lazy<run::Run>),
    /// Stand in for mcl, mcxload, mcxdump, mcxdeblast or spici, with that tool's own command line
    #[command(subcommand, after_help = examples::of("compat"))]
    Compat(compat::Compat),
    /// Print a completion script for a shell
    #[command(after_help = examples::of("completions"))]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in the roff format that man reads
    #[command(after_help = examples::of("manual"))]
    Manual,
}

impl Command {
    fn run(self, log: Log) -> Result<()> {
        match self {
            Self::Mcl(Lazy(command)) => command.run(log),
            Self::Rmcl(Lazy(command)) => command.run(log),
            Self::Mlrmcl(Lazy(command)) => command.run(log),
            Self::Psmcl(Lazy(command)) => command.run(log),
            Self::Spici(Lazy(command)) => command.run(log),
            Self::Betweenness(Lazy(command)) => command.run(log),
            Self::Rrw(Lazy(command)) => command.run(log),
            Self::Leiden(Lazy(command)) => command.run(log),
            Self::Update(Lazy(command)) => command.run(|update, algorithm| update.run(algorithm, log)),
            Self::Assign(Lazy(command)) => command.run(log),
            Self::Serve(Lazy(command)) => command.run(|settings, algorithm| daemon::serve(settings, algorithm, log)),
            Self::Verify(Lazy(command)) => command.run(log),
            Self::Inspect(Lazy(command)) => command.run(log),
            Self::Evaluate(Lazy(command)) => command.run(log),
            Self::Compare(Lazy(command)) => command.run(log),
            Self::Sweep(Lazy(command)) => command.run(log),
            Self::Robustness(Lazy(command)) => command.run(log),
            Self::Modules(Lazy(command)) => command.run(log),
            Self::Report(Lazy(command)) => command.run(log),
            Self::Run(Lazy(command)) => command.run(log),
            Self::Compat(command) => command.run(log),
            Self::Completions { shell } => reference::print_completions(Cli::command(), shell),
            Self::Manual => reference::print_manual(Cli::command()),
        }
    }
}

/// Runs the `flowclust` program on this process's arguments. It is public only for `main.rs`, and may change.
pub fn main() -> ExitCode {
    report_panics_briefly(|error| {
        if !store::is_guarded() {
            Log { quiet: true }.error(error);
        }
    });
    std::panic::catch_unwind(run).unwrap_or(ExitCode::FAILURE)
}

fn run() -> ExitCode {
    let arguments = crate::invocation::arguments();
    if let Some(tool) = arguments.first().and_then(|program| Tool::called(program)) {
        let log = Log { quiet: false };
        return exit_status(tool.run(&arguments[1..], log), log);
    }
    let mut program = Cli::command();
    let matches = mistakes::parse(&mut program, &arguments).unwrap_or_else(|error| error.exit());
    let Cli { command, quiet } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let log = Log { quiet };
    exit_status(paths::check(&program, &matches).and_then(|()| command.run(log)), log)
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
