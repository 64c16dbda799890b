//! Jobs on clusters that exist already: scoring them, reporting them, and comparing two clusterings.

use std::path::PathBuf;

use super::findings::SHOWN_ROWS;
use super::scoring::read_groups;
use super::{Findings, ReportSinks, ScoreSinks, Scoring};
use crate::error::{Error, Result};
use crate::evaluate::{Comparison, Evaluation, few_shared_labels};
use crate::formats::ReadOptions;
use crate::load::Source;
use crate::log::Log;
use crate::report;
use crate::report::Table;
use crate::runtime::Context;

/// Clusters in a file, and what to score them by.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Subject {
    /// Any tool's clusters: a cluster a line, a table, JSON, or mcl's native form; - for standard input
    #[arg(value_name = "CLUSTERS")]
    pub clusters: PathBuf,
    /// The graph that was clustered; give it again for a graph in several files
    #[arg(short, long, value_name = "GRAPH")]
    pub graph: Vec<PathBuf>,
    #[command(flatten)]
    pub scoring: Scoring,
    #[command(flatten)]
    pub options: ReadOptions,
}

impl Subject {
    pub fn evaluate(&self, sinks: &ScoreSinks, context: &Context, log: Log) -> Result<()> {
        sinks.check()?;
        self.score(false, context, log, |evaluation| sinks.write(evaluation))
    }

    pub fn report(&self, sinks: &ReportSinks, context: &Context, log: Log) -> Result<()> {
        if self.graph.is_empty() && sinks.graphml_paths().next().is_some() {
            return Err(Error::Setting("GraphML needs --graph".into()));
        }
        sinks.check()?;
        self.score(true, context, log, |evaluation| sinks.write(evaluation, &self.title(), log))
    }

    /// The title of a page that was given none.
    pub(super) fn title(&self) -> String {
        let names = [&self.clusters].into_iter().chain(self.graph.first()).filter_map(|path| path.file_name());
        names.map(|name| name.to_string_lossy()).collect::<Vec<_>>().join(" on ")
    }

    /// A job that `draws` the graph needs its edges in memory.
    pub(super) fn score(
        &self,
        draws: bool,
        context: &Context,
        log: Log,
        write: impl FnOnce(&Evaluation<'_>) -> Result<()>,
    ) -> Result<()> {
        self.scoring.check()?;
        let source = Source { paths: self.graph.clone(), options: self.options.clone() };
        let read = || if draws { source.read(context, log) } else { source.read_or_spill(context, log) };
        let graph = (!self.graph.is_empty()).then(read).transpose()?;
        context.progress.begin("score");
        let paths = Vec::from_iter([&*self.clusters].into_iter().chain(self.scoring.reference.as_deref()));
        let (nodes, column) = (graph.as_ref().map(|graph| &*graph.labels), self.scoring.member_column.as_deref());
        let mut read = read_groups(&paths, &self.options, nodes, column, log)?;
        let (clusters, reference) = (read.remove(0), read.pop());
        let scorer = self.scoring.load_with(reference, graph.as_ref(), &clusters.sets.labels, &self.options, log)?;
        let evaluation = scorer.evaluate(clusters)?;
        evaluation.warnings().iter().for_each(|warning| log.warn(warning));
        context.progress.begin("write");
        write(&evaluation)
    }
}

/// Two clusterings in files, and where their differences go.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Compare {
    /// Any tool's clusters: a cluster a line, a table, JSON, or mcl's native form; - for standard input
    pub a: PathBuf,
    /// The clusters to compare them with
    pub b: PathBuf,
    /// The tab file that names the nodes of clusters in mcl's native form
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub tab: Option<PathBuf>,
    /// The column that holds the members, in a table that has it [default: detected]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub member_column: Option<String>,
    /// The text's encoding, such as windows-1251, or "bytes" to keep labels as they are [default: detected]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub encoding: Option<String>,
    #[command(flatten)]
    pub findings: Findings,
    /// Write a table with a row for each cluster that differs
    #[arg(long, value_name = "FILE")]
    pub differences: Option<PathBuf>,
}

impl Compare {
    pub fn run(&self, log: Log) -> Result<()> {
        self.findings.check(&[&self.differences])?;
        let options = ReadOptions { tab: self.tab.clone(), encoding: self.encoding.clone(), ..ReadOptions::default() };
        let mut read = read_groups(&[&self.a, &self.b], &options, None, self.member_column.as_deref(), log)?;
        let (b, a) = (read.remove(1), read.remove(0));
        let comparison = Comparison::between(&a.sets, &b.sets)?;

        let shared = a.sets.labels.len() - comparison.distances.exclusive[0];
        let mut warnings =
            Vec::from_iter(few_shared_labels("two clusterings", shared, [&a.sets.labels, &b.sets.labels]));
        for (path, sets) in [(self.a.display(), &a.sets), (self.b.display(), &b.sets)] {
            if sets.is_empty() {
                warnings.push(format!("{path} holds no clusters"));
            } else if sets.clusters.items.len() > sets.labels.len() {
                warnings.push(format!(
                    "the clusters of {path} overlap; for split/join, the Rand index and NMI, a node stays in its first"
                ));
            }
        }
        warnings.iter().for_each(|warning| log.warn(warning));

        let (sections, differences) = (comparison.sections(), report::difference_table(&comparison, [&a, &b]));
        Table::save(self.differences.as_deref(), || &differences)?;
        let json =
            || Differences { scores: report::json_of(&sections), warnings: &warnings, differences: &differences };
        self.findings.write(json, |out| {
            report::write_sections(out, &sections)?;
            if differences.len() == 0 {
                return writeln!(out, "\nThe two have the same clusters.");
            }
            writeln!(out, "\nClusters that differ most, of {} (--differences FILE lists all)", differences.len())?;
            differences.write_text(out, SHOWN_ROWS)
        })
    }
}

#[derive(serde::Serialize)]
struct Differences<'a> {
    #[serde(flatten)]
    scores: serde_json::Map<String, serde_json::Value>,
    warnings: &'a [String],
    differences: &'a Table,
}
