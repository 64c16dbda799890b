//! The flags of `flowclust spici`.

use super::cluster::{AlgorithmFlags, one_of};
use crate::algorithms::Algorithm;
use crate::algorithms::spici::{Spici, SpiciRules};
use crate::error::Result;

const RULES: &[(&str, SpiciRules, &str)] = &[
    ("paper", SpiciRules::Paper, "Those printed in the paper"),
    ("program", SpiciRules::Program, "Those of the authors' program, which stops early and refuses light seed pairs"),
];

#[derive(Debug, clap::Args)]
pub(super) struct SpiciFlags {
    /// The least mean weight over all pairs of a cluster's members, from 0 to 1 [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    density: Option<f64>,
    /// The least weight from a new member to its cluster, as a share of size x density [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    support: Option<f64>,
    /// Leave out smaller clusters [default: 2]
    #[arg(long, value_name = "N")]
    min_size: Option<u32>,
    /// Whose rules apply where the paper and the authors' program differ [default: paper]
    #[arg(long, value_parser = one_of(RULES))]
    rules: Option<SpiciRules>,
}

impl AlgorithmFlags for SpiciFlags {
    fn algorithm(&self) -> Result<Algorithm> {
        let preset = Spici::default();
        Ok(Algorithm::Spici(Spici {
            density: self.density.unwrap_or(preset.density),
            support: self.support.unwrap_or(preset.support),
            min_size: self.min_size.unwrap_or(preset.min_size),
            rules: self.rules.unwrap_or(preset.rules),
        }))
    }
}
