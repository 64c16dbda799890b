//! A batch job: a source, an algorithm and sinks.

use std::sync::Arc;

use crate::algorithms::Algorithm;
use crate::blocks::checkpoint::{Folder, Notice};
use crate::engine::{self, Resources, Stats};
use crate::error::Result;
use crate::formats::{NodeIds, OutputFile};
use crate::load::{self, Sinks, Source, sampled};
use crate::log::Log;
use crate::runtime::{Context, JobFingerprint, first_in_turn};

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
        self.sinks.output_format.check_tab(self.sinks.write_tab.as_deref())?;
        // The checkpoint stays locked until every process has ended.
        let (stats, (context, _checkpoint)) = self.resources.run(&self.fingerprint()?, log, |context| {
            if context.process == 0 {
                OutputFile::check(self.sinks.output.as_deref())?;
                OutputFile::check(self.sinks.stats.as_deref())?;
                OutputFile::check(self.sinks.write_tab.as_deref())?;
                OutputFile::check(self.sinks.representatives.as_deref())?;
                self.sinks.extras.check()?;
            }
            let log = Log { quiet: log.quiet || context.process > 0 };
            let checkpoint = self.claim_checkpoint(context, log)?;
            Ok((
                log.watch(&context.progress, || self.cluster(checkpoint.as_ref(), context, log))?,
                (Arc::clone(context), checkpoint),
            ))
        })?;
        self.algorithm.warning_of_largest(stats.largest, stats.nodes).into_iter().for_each(|warning| log.warn(warning));
        stats.tell(log, &context);
        let Some(path) = &self.sinks.stats else { return Ok(()) };
        let mut json = stats.json(&self.algorithm, &self.source.options, &context);
        json["process_peak_memory_bytes"] = context.peak_memory().into();
        OutputFile::write_with(Some(path), |out| writeln!(out, "{json:#}"))
    }

    /// What the processes of this job must agree on.
    fn fingerprint(&self) -> Result<JobFingerprint> {
        let fingerprint = JobFingerprint::default().with_fields(&self.algorithm).with_fields(&self.source.options);
        let fingerprint = fingerprint.with("--output-format", format!("{:?}", self.sinks.output_format));
        let fingerprint = fingerprint.with("--checkpoint", self.resources.checkpoint.is_some());
        let fingerprint = fingerprint.with("whether further files are written", !self.sinks.extras.is_empty());
        let fingerprint = fingerprint.with("--representatives", self.sinks.representatives.is_some());
        // Local processes open the very same files.
        Ok(if self.resources.hosts.is_some() {
            fingerprint.with("the input", sampled(&self.source.paths)?)
        } else {
            fingerprint
        })
    }

    fn claim_checkpoint(&self, context: &Arc<Context>, log: Log) -> Result<Option<Folder>> {
        let tell = move |notice| match notice {
            Notice::Resumed(text) => log.note(text),
            Notice::Damaged(text) => log.warn(text),
        };
        // Read options are left out: the graph's hash covers them.
        let fingerprint = JobFingerprint::default().with_fields(&self.algorithm);
        let claim = |path| first_in_turn(context, || Folder::claim(path, fingerprint, context.process == 0, tell));
        self.resources.checkpoint.as_deref().map(claim).transpose()
    }

    fn cluster(&self, checkpoint: Option<&Folder>, context: &Arc<Context>, log: Log) -> Result<Stats> {
        let (share, mut loaded) = load::load(&self.source, &self.algorithm, context, log)?;
        loaded.keep_for(&self.sinks, &share);
        context.progress.begin("cluster");
        let output = engine::cluster(share, &self.algorithm, checkpoint, context)?;
        context.progress.begin("write");
        let Sinks { output_format, write_tab, .. } = &self.sinks;
        let ids_of =
            |labels: &_| NodeIds::for_output(*output_format, labels, &self.source.options, write_tab.as_deref(), log);
        load::write(output, loaded, &self.sinks, &ids_of, context)
    }
}
