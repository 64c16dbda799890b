//! A batch job: a source, an algorithm and sinks.

use std::sync::Arc;

use super::library::cluster_graph;
use crate::algorithms::Algorithm;
use crate::engine::{Resources, Stats};
use crate::error::Result;
use crate::formats::{OutputFile, write_clustering};
use crate::load;
use crate::load::{Sinks, Source, sampled};
use crate::log::Log;
use crate::runtime::checkpoint::{Folder, Notice};
use crate::runtime::{Context, JobFingerprint};

/// Everything that a batch run needs to know.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub source: Source,
    pub algorithm: Algorithm,
    pub resources: Resources,
    pub sinks: Sinks,
}

impl Job {
    pub fn run(&self, log: Log) -> Result<()> {
        self.algorithm.check()?;
        let (stats, context) = self.resources.run(&self.terms()?, log, |context| {
            if context.process == 0 {
                OutputFile::check(self.sinks.output.as_deref())?;
                OutputFile::check(self.sinks.stats.as_deref())?;
                self.sinks.extras.check()?;
            }
            let log = Log { quiet: log.quiet || context.process > 0 };
            self.claim_checkpoint(context, log)?;
            Ok((log.watch(&context.progress, || self.cluster(context, log))?, Arc::clone(context)))
        })?;
        stats.tell(log, &context);
        self.sinks
            .stats
            .as_deref()
            .map_or(Ok(()), |path| stats.write(path, &self.algorithm, &self.source.options, &context))
    }

    /// What the processes of this job must agree on.
    fn terms(&self) -> Result<JobFingerprint> {
        let terms = JobFingerprint::default().with_fields(&self.algorithm).with_fields(&self.source.options);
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
        let folder =
            Folder::claim(path, JobFingerprint::default().with_fields(&self.algorithm), context.process == 0, tell)?;
        context.checkpoint.get_or_init(|| folder);
        Ok(())
    }

    fn cluster(&self, context: &Arc<Context>, log: Log) -> Result<Stats> {
        if context.processes > 1 {
            return load::run(&self.source, &self.algorithm, &self.sinks, context, log);
        }
        let graph = self.source.read(context, log)?;
        context.progress.begin("cluster");
        let (clustering, found) = cluster_graph(&graph, &self.algorithm, context)?;
        context.progress.begin("write");
        self.sinks.extras.write(&graph.labels, &found)?;
        OutputFile::write_with(self.sinks.output.as_deref(), |out| {
            write_clustering(out, self.sinks.output_format, &clustering)
        })?;
        let least_tied = found.tied.iter().min().map(|&node| String::from_utf8_lossy(&graph.labels[node as usize]));
        Ok(Stats {
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            clusters: clustering.len(),
            counters: found.counters,
            cut: found.cut,
            tied: least_tied.map(|label| (found.tied.len(), label.into_owned())),
        })
    }
}
