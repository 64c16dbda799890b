//! What the clustering commands have in common.

use clap::Args;

use super::extras::{ExtraFlags, NoExtras};
use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::pipeline::{Job, Log, Resources, Sinks, Source};

/// The flags of one algorithm.
pub(super) trait AlgorithmFlags: Args {
    fn algorithm(&self) -> Result<Algorithm>;
}

#[derive(Debug, Args)]
pub(super) struct Cluster<F: AlgorithmFlags, E: ExtraFlags = NoExtras> {
    #[command(flatten)]
    flags: F,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    sinks: Sinks,
    #[command(flatten)]
    extras: E,
    #[command(flatten)]
    resources: Resources,
}

impl<F: AlgorithmFlags, E: ExtraFlags> Cluster<F, E> {
    pub fn run(self, log: Log) -> Result<()> {
        let Self { flags, source, sinks, extras, resources } = self;
        let sinks = Sinks { extras: extras.extras(), ..sinks };
        Job { source, algorithm: flags.algorithm()?, resources, sinks }.run(log)
    }
}
