//! What the clustering commands have in common.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::extras::{ExtraFlags, NoExtras};
use crate::algorithms::Algorithm;
use crate::engine::Resources;
use crate::error::Result;
use crate::jobs::Job;
use crate::load::{Sinks, Source};
use crate::log::Log;

/// The flags of one algorithm.
pub(super) trait AlgorithmFlags: Args {
    fn algorithm(&self) -> Result<Algorithm>;
}

/// Parses one of several `(name, value, help)`. Deriving this would make clap part of the library's interface.
pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    values: &'static [(&'static str, T, &'static str)],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(values.iter().map(|&(name, _, help)| PossibleValue::new(name).help(help)));
    names.try_map(|word| values.iter().find(|(name, ..)| *name == word).map(|named| named.1).ok_or("unknown value"))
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
