//! A batch job: a source, an algorithm and sinks.

use std::path::PathBuf;
use std::sync::Arc;

use super::engine::cluster_graph;
use super::fingerprint::sampled;
use super::stats::Stats;
use super::{Extras, Log, Resources, distributed};
use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::formats::{Output, OutputFormat, ReadOptions, read_graph, write_clustering};
use crate::graph::Graph;
use crate::runtime::checkpoint::{Folder, Notice};
use crate::runtime::{Context, Terms};

/// Everything that a batch run needs to know.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub source: Source,
    pub algorithm: Algorithm,
    pub resources: Resources,
    pub sinks: Sinks,
}

/// Where the graph comes from.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Source {
    /// Graph files, or - for standard input; several files form one graph
    #[arg(value_name = "GRAPH", required = true)]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: ReadOptions,
}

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
    /// Write counts, times, peak memory and the settings to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    #[arg(skip)]
    pub extras: Extras,
}

impl Source {
    /// Reads the whole graph into this process, and tells the user what was read.
    pub fn read(&self, context: &Context, log: Log) -> Result<Graph> {
        context.progress.begin("read");
        let (graph, report) = read_graph(&self.paths, &self.options, context.threads, &context.progress)?;
        log.note(&report.summary);
        report.warnings.iter().for_each(|warning| log.warn(warning));
        Ok(graph)
    }
}

impl Job {
    pub fn run(&self, log: Log) -> Result<()> {
        self.algorithm.check()?;
        let (stats, context) = self.resources.run(&self.terms()?, log, |context| {
            if context.process == 0 {
                Output::check(self.sinks.output.as_deref())?;
                Output::check(self.sinks.stats.as_deref())?;
                self.sinks.extras.check()?;
            }
            let log = Log { quiet: log.quiet || context.process > 0 };
            self.claim_checkpoint(context, log)?;
            Ok((log.watch(&context.progress, || self.cluster(context, log))?, Arc::clone(context)))
        })?;
        stats.tell(log, &context);
        self.sinks.stats.as_deref().map_or(Ok(()), |path| stats.write(path, self, &context))
    }

    /// What the processes of this job must agree on.
    fn terms(&self) -> Result<Terms> {
        let terms = Terms::default().with_fields(&self.algorithm).with_fields(&self.source.options);
        let terms = terms.with("--output-format", format!("{:?}", self.sinks.output_format));
        let terms = terms.with("--checkpoint", self.resources.checkpoint.is_some());
        let terms = terms.with("whether further files are written", !self.sinks.extras.is_empty());
        // Local processes open the very same files.
        Ok(if self.resources.hosts.is_some() { terms.with("the input", sampled(&self.source.paths)?) } else { terms })
    }

    fn claim_checkpoint(&self, context: &Context, log: Log) -> Result<()> {
        let Some(path) = &self.resources.checkpoint else { return Ok(()) };
        let tell = move |notice| match notice {
            Notice::Resumed(text) => log.note(text),
            Notice::Damaged(text) => log.warn(text),
        };
        // The options for reading need no terms of their own: the graph that they give is one.
        let folder = Folder::claim(path, Terms::default().with_fields(&self.algorithm), context.process == 0, tell)?;
        context.checkpoint.get_or_init(|| folder);
        Ok(())
    }

    fn cluster(&self, context: &Arc<Context>, log: Log) -> Result<Stats> {
        if context.processes > 1 {
            return distributed::run(self, context, log);
        }
        let graph = self.source.read(context, log)?;
        context.progress.begin("cluster");
        let (clustering, found) = cluster_graph(&graph, &self.algorithm, context)?;
        context.progress.begin("write");
        self.sinks.extras.write(&graph.labels, &found)?;
        Output::write_with(self.sinks.output.as_deref(), |out| {
            write_clustering(out, self.sinks.output_format, &clustering)
        })?;
        let least_tied = found.tied.iter().min().map(|&node| String::from_utf8_lossy(&graph.labels[node as usize]));
        Ok(Stats {
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            clusters: clustering.len(),
            tally: found.tally,
            cut: found.cut,
            tied: least_tied.map(|label| (found.tied.len(), label.into_owned())),
        })
    }
}
