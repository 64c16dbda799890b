//! What the clustering commands have in common.

use clap::Args;

use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::pipeline::{Job, Log, Resources, Sinks, Source};

/// The flags of one algorithm.
pub(super) trait AlgorithmFlags: Args {
    fn algorithm(&self) -> Result<Algorithm>;
}

#[derive(Debug, Args)]
pub(super) struct Cluster<F: AlgorithmFlags> {
    #[command(flatten)]
    flags: F,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    sinks: Sinks,
    #[command(flatten)]
    resources: Resources,
}

impl<F: AlgorithmFlags> Cluster<F> {
    pub fn run(self, log: Log) -> Result<()> {
        let Self { flags, source, sinks, resources } = self;
        Job { source, algorithm: flags.algorithm()?, resources, sinks }.run(log)
    }
}
