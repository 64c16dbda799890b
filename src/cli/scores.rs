//! The flags of the commands that score clusters.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};

use super::choice::Choice;
use super::local::Local;
use crate::error::{Error, Result};
use crate::jobs;
use crate::jobs::{Findings, ReportSinks, ScoreSinks, Scoring, Subject};
use crate::load::Source;
use crate::log::Log;

#[derive(Debug, Args)]
pub(super) struct Evaluate {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    sinks: ScoreSinks,
    #[command(flatten)]
    local: Local,
}

impl Evaluate {
    pub fn run(self, log: Log) -> Result<()> {
        self.local.run(log, |context| self.subject.evaluate(&self.sinks, context, log))
    }
}

#[derive(Debug, Args)]
pub(super) struct Report {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    sinks: ReportSinks,
    #[command(flatten)]
    local: Local,
}

impl Report {
    pub fn run(self, log: Log) -> Result<()> {
        self.local.run(log, |context| self.subject.report(&self.sinks, context, log))
    }
}

#[derive(Debug, Args)]
#[group(skip)]
#[command(mut_args = mention_lists)]
pub(super) struct Sweep {
    /// Before `source`, which takes the first value and leaves none.
    #[command(flatten)]
    cut_offs: CutOffs,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    scoring: Scoring,
    #[command(flatten)]
    sweep: jobs::Sweep,
    #[command(flatten)]
    local: Local,
    #[command(flatten)]
    choice: Choice,
}

fn mention_lists(flag: Arg) -> Arg {
    let help = "The algorithm. One of its settings may be a list; with none, the usual values of its main \
                setting are tried, as in -I 1.4,2,4,6 [default: mcl]";
    match flag.get_id().as_str() {
        "algorithm" => flag.help(help),
        "threshold" => flag.value_delimiter(',').help("Drop lines with a smaller weight; a list of values is swept"),
        "knn" => flag
            .value_delimiter(',')
            .help("Keep an edge only if it is among the K heaviest of its nodes; a list of values is swept"),
        _ => flag,
    }
}

/// The name and values of `--threshold` and of `--knn`, if they are lists. The flags are declared elsewhere.
#[derive(Debug)]
struct CutOffs(Vec<(String, Option<String>)>);

impl FromArgMatches for CutOffs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let list = |name: &str| {
            let values = Vec::from_iter(matches.get_raw(name)?.map(|value| value.to_string_lossy()));
            (values.len() > 1).then(|| (name.into(), Some(values.join(","))))
        };
        Ok(Self(["threshold", "knn"].into_iter().filter_map(list).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl Args for CutOffs {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

impl Sweep {
    pub fn run(self, log: Log) -> Result<()> {
        let Self { cut_offs, source, scoring, mut sweep, local, choice } = self;
        let algorithm = take_values(choice, cut_offs, &mut sweep)?;
        let is_value = |path: &&PathBuf| path.to_string_lossy().parse::<f64>().is_ok() && !path.exists();
        if let Some(value) = source.paths.iter().find(is_value) {
            let cause = format!("there is no file {}; separate values with commas, as in -I 1.4,2,4", value.display());
            return Err(Error::Setting(cause));
        }
        local.run(log, |context| sweep.run(&source, &algorithm, &scoring, context, log))
    }
}

/// Gives `sweep` the setting that is a list, or else the main one, and returns the algorithm with the rest.
fn take_values(mut choice: Choice, cut_offs: CutOffs, sweep: &mut jobs::Sweep) -> Result<crate::Algorithm> {
    let is_list = |(_, value): &mut (String, Option<String>)| value.as_ref().is_some_and(|value| value.contains(','));
    let mut lists: Vec<_> = choice.settings.extract_if(.., is_list).collect();
    lists.extend(cut_offs.0);
    let algorithm = choice.algorithm()?;
    if lists.is_empty() {
        let main = jobs::Sweep::main_setting(&algorithm);
        lists.extend(choice.settings.into_iter().filter(|(name, _)| Some(name.as_str()) == main));
    }
    if let [(first, _), (second, _), ..] = &lists[..] {
        return Err(Error::Setting(format!(
            "only one setting can be swept, and both --{first} and --{second} are lists"
        )));
    }
    if let Some((name, Some(list))) = lists.pop() {
        let refusal = |word| Error::Setting(format!("--{name} takes numbers separated by commas, not '{word}'"));
        sweep.values =
            list.split(',').map(|word| word.trim().parse().map_err(|_| refusal(word))).collect::<Result<_>>()?;
        sweep.setting = Some(name);
    }
    Ok(algorithm)
}

#[derive(Debug, Args)]
#[group(skip)]
pub(super) struct Robustness {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    job: jobs::Robustness,
    #[command(flatten)]
    findings: Findings,
    #[command(flatten)]
    local: Local,
    #[command(flatten)]
    choice: Choice,
}

impl Robustness {
    pub fn run(self, log: Log) -> Result<()> {
        let algorithm = self.choice.algorithm()?;
        self.local.run(log, |context| self.job.run(&self.source, &algorithm, &self.findings, context, log))
    }
}

#[derive(Debug, Args)]
#[group(skip)]
pub(super) struct Modules {
    #[command(flatten)]
    job: jobs::Modules,
    #[command(flatten)]
    local: Local,
    #[command(flatten)]
    choice: Choice,
}

impl Modules {
    pub fn run(self, log: Log) -> Result<()> {
        let algorithm = self.choice.algorithm()?;
        self.local.run(log, |context| self.job.run(&algorithm, context, log))
    }
}
