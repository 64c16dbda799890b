//! A batch job: a source, an algorithm and sinks.

use std::path::PathBuf;
use std::sync::Arc;

use super::Log;
use super::engine::cluster_graph;
use super::stats::Stats;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::{Output, OutputFormat, ReadOptions, read_graph, write_clustering};
use crate::graph::Graph;
use crate::runtime::Context;

const MAX_THREADS: usize = 1024;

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

/// What a job may use.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Resources")]
pub(crate) struct Resources {
    /// Worker threads in each process [default: the cores available]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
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

impl Resources {
    pub fn context(&self) -> Result<Context> {
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS));
        match self.threads.unwrap_or_else(cores) {
            threads @ 1..=MAX_THREADS => Ok(Context::local(threads)),
            threads => Err(Error::Setting(format!("threads must be from 1 to {MAX_THREADS}, not {threads}"))),
        }
    }
}

impl Job {
    pub fn run(&self, log: Log) -> Result<()> {
        self.algorithm.check()?;
        let context = Arc::new(self.resources.context()?);
        Output::check(self.sinks.output.as_deref())?;
        Output::check(self.sinks.stats.as_deref())?;
        let stats = log.watch(&context.progress, || self.cluster(&context, log))?;
        stats.tell(log, &context);
        self.sinks.stats.as_deref().map_or(Ok(()), |path| stats.write(path, self, &context))
    }

    fn cluster(&self, context: &Arc<Context>, log: Log) -> Result<Stats> {
        let graph = self.source.read(context, log)?;
        context.progress.begin("cluster");
        let (clustering, found) = cluster_graph(&graph, &self.algorithm, context)?;
        context.progress.begin("write");
        Output::write_with(self.sinks.output.as_deref(), |out| {
            write_clustering(out, self.sinks.output_format, &clustering)
        })?;
        let least_tied = found.tied.iter().min().map(|&node| String::from_utf8_lossy(&graph.labels[node as usize]));
        Ok(Stats {
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            clusters: clustering.len(),
            tally: found.tally,
            tied: least_tied.map(|label| (found.tied.len(), label.into_owned())),
        })
    }
}
