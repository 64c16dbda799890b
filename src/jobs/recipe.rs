//! A job described in a TOML file: the same [`Job`] that the flags build, and what to do around it.

mod document;
mod parse;

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub(crate) use self::parse::parse_with_tables;
use super::paths::{is_read_once, is_standard, make_folder};
use super::{Job, ReportSinks, ScoreSinks, Scoring, Subject, Sweep, Update};
use crate::algorithms::Algorithm;
use crate::engine::Resources;
use crate::error::{Error, Result};
use crate::formats::{OutputFile, OutputFormat};
use crate::load::{Extras, Sinks, is_shard};
use crate::log::Log;
use crate::memory::Allowance;

/// All that a pipeline file asks for.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub job: Job,
    mode: Mode,
    scoring: Scoring,
    scores: Option<ScoreSinks>,
    report: Option<ReportSinks>,
}

#[derive(Debug)]
enum Mode {
    Batch,
    Sweep(Sweep),
    Stream(Stream),
}

/// A saved clustering that starts from the source and takes updates.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stream {
    state: PathBuf,
    #[serde(default)]
    updates: Vec<PathBuf>,
    changes: Option<PathBuf>,
    history: Option<Allowance>,
}

impl Recipe {
    fn start_paths_from(&mut self, folder: &Path) {
        let (inputs, outputs) = self.paths();
        for path in inputs.into_iter().chain(outputs).filter(|path| !is_standard(path)) {
            *path = folder.join(&*path);
        }
    }

    /// The paths that are read, and those that are written.
    fn paths(&mut self) -> (Vec<&mut PathBuf>, Vec<&mut PathBuf>) {
        let Job { source, resources, sinks: Sinks { output, write_tab, representatives, stats, extras, .. }, .. } =
            &mut self.job;
        let Extras { unclustered, dendrogram, removals } = extras;
        let Resources { hosts, secret_file, checkpoint, scratch, .. } = resources;
        let mut inputs: Vec<_> = source.paths.iter_mut().chain(self.scoring.paths_mut()).collect();
        inputs.extend([&mut source.options.tab, hosts, secret_file].into_iter().flatten());
        let mut outputs: Vec<_> =
            [output, write_tab, representatives, stats, unclustered, dendrogram, removals, checkpoint, scratch]
                .into_iter()
                .flatten()
                .collect();
        outputs.extend(self.scores.iter_mut().flat_map(ScoreSinks::paths_mut));
        outputs.extend(self.report.iter_mut().flat_map(ReportSinks::paths_mut));
        match &mut self.mode {
            Mode::Batch => {}
            Mode::Sweep(sweep) => outputs.extend(&mut sweep.output),
            Mode::Stream(Stream { state, updates, changes, .. }) => {
                inputs.extend(updates);
                outputs.extend(changes.iter_mut().chain([state]));
            }
        }
        (inputs, outputs)
    }

    /// A table that does not fit the rest of the file, and why.
    fn conflict(&self) -> Option<(&'static str, &'static str)> {
        let Job { source, algorithm, resources, sinks } = &self.job;
        let (is_sweep, is_stream) = (matches!(self.mode, Mode::Sweep(_)), matches!(self.mode, Mode::Stream(_)));
        let has_cluster_file = sinks.output.as_deref().and_then(OutputFile::replaces).is_some();
        let is_readable = has_cluster_file && sinks.output_format != OutputFormat::Mci;
        let has_tree_sinks = sinks.extras.dendrogram.is_some() || sinks.extras.removals.is_some();
        let wants_enrichment = self.scores.as_ref().is_some_and(|scores| scores.enrichment.is_some());
        let report = self.report.as_ref();
        [
            (source.paths.is_empty() && !is_stream, "source", "[source] needs `files`, a list of graph files"),
            (
                is_sweep && (resources.is_distributed() || resources.checkpoint.is_some()),
                "resources",
                "a sweep runs as one process, with no checkpoint",
            ),
            (is_stream && resources.checkpoint.is_some(), "resources", "a stream keeps a state, and no checkpoint"),
            (is_stream && !source.options.is_line_by_line(), "transforms", "a stream takes no `knn` or `repeats`"),
            (is_stream && !sinks.extras.is_empty(), "sinks", "a stream writes no unclustered, dendrogram or removals"),
            (
                (is_stream || is_sweep) && sinks.representatives.is_some(),
                "sinks",
                "only a batch run writes representatives",
            ),
            (
                has_tree_sinks && !matches!(algorithm, Algorithm::Betweenness(_)),
                "sinks",
                "only betweenness has a dendrogram and removals",
            ),
            (
                self.scores_output() && !is_readable,
                "sinks",
                "scores and reports need [sinks] `output`, a file in any format but mci",
            ),
            (
                wants_enrichment && self.scoring.annotations.is_none(),
                "sinks",
                "`enrichment` needs `annotations` in [scores]",
            ),
            (
                report.is_some_and(|report| report.output.is_none() && report.graphml.is_none()),
                "sinks",
                "[sinks.report] needs `output` or `graphml`",
            ),
            (
                report.is_some_and(|report| report.graphml_paths().next().is_some()) && self.graph_files().is_empty(),
                "sinks",
                "GraphML needs a graph in plain files, which can be read again",
            ),
        ]
        .into_iter()
        .find_map(|(holds, table, cause)| holds.then_some((table, cause)))
    }

    fn scores_output(&self) -> bool {
        !matches!(self.mode, Mode::Sweep(_)) && (self.scores.is_some() || self.report.is_some())
    }

    /// The files from which the graph that was clustered can be read again; none if there are no such files.
    fn graph_files(&self) -> &[PathBuf] {
        let paths = &self.job.source.paths;
        let is_gone = paths.iter().any(|path| is_read_once(path) || is_shard(path));
        if is_gone || matches!(self.mode, Mode::Stream(_)) { &[] } else { paths }
    }

    /// Refuses a missing input now, and not after the clustering.
    pub fn check_inputs(&mut self) -> Result<()> {
        for path in self.paths().0.into_iter().filter(|path| !is_standard(path) && !is_shard(path)) {
            fs::metadata(&path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?;
        }
        Ok(())
    }

    pub fn run(mut self, log: Log) -> Result<()> {
        // On several machines, each has only the files that it needs.
        if self.job.resources.hosts.is_none() {
            self.check_inputs()?;
        }
        self.paths().1.into_iter().filter_map(|path| path.parent()).try_for_each(make_folder)?;
        self.scores.iter().try_for_each(ScoreSinks::check)?;
        self.report.iter().try_for_each(ReportSinks::check)?;
        match &self.mode {
            Mode::Batch => self.job.run(log)?,
            Mode::Sweep(sweep) => {
                let Job { source, algorithm, resources, .. } = &self.job;
                resources.run_alone(log, |context| sweep.run(source, algorithm, &self.scoring, context, log))?;
            }
            Mode::Stream(stream) => self.stream(stream, log)?,
        }
        if self.scores_output() { self.score(log) } else { Ok(()) }
    }

    fn stream(&self, stream: &Stream, log: Log) -> Result<()> {
        let Job { source, algorithm, resources, sinks } = self.job.clone();
        let update = Update {
            state: stream.state.clone(),
            history: stream.history,
            no_output: false,
            start: source.paths,
            paths: stream.updates.clone(),
            output: sinks.output,
            output_format: sinks.output_format,
            changes: stream.changes.clone(),
            write_tab: sinks.write_tab,
            stats: sinks.stats,
            options: source.options,
            resources,
        };
        update.run(Some(algorithm), log)
    }

    /// Scores the clusters as they were written, so that it makes no difference how many processes found them.
    fn score(&self, log: Log) -> Result<()> {
        let subject = Subject {
            clusters: self.job.sinks.output.clone().unwrap_or_default(),
            graph: self.graph_files().to_vec(),
            scoring: self.scoring.clone(),
            options: self.job.source.options.clone(),
        };
        self.job.resources.run_alone(log, |context| {
            subject.score(self.report.is_some(), context, log, |evaluation| {
                self.scores.iter().try_for_each(|scores| scores.write(evaluation))?;
                self.report.iter().try_for_each(|report| report.write(evaluation, &subject.title(), log))
            })
        })
    }
}
