//! The flags of `flowclust leiden`.

use super::cluster::{AlgorithmFlags, one_of};
use crate::algorithms::Algorithm;
use crate::algorithms::leiden::{Leiden, Objective};
use crate::error::Result;

const OBJECTIVES: &[(&str, Objective, &str)] = &[
    ("cpm", Objective::Cpm, "Clusters whose mean weight over all pairs is at least the resolution"),
    ("modularity", Objective::Modularity, "Clusters with more weight inside than chance would give"),
];

#[derive(Debug, clap::Args)]
pub(super) struct LeidenFlags {
    /// What is maximised [default: cpm]
    #[arg(long, value_parser = one_of(OBJECTIVES))]
    objective: Option<Objective>,
    /// Higher gives smaller clusters; for cpm it is on the scale of the weights [default: 0.1, but 1 for modularity]
    #[arg(long, value_name = "NUMBER")]
    resolution: Option<f64>,
    /// Start again from the last clusters N times in all; more finds slightly better ones [default: 3]
    #[arg(long, value_name = "N")]
    passes: Option<u32>,
    /// Decides the random choices; the same seed gives the same clusters [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl AlgorithmFlags for LeidenFlags {
    fn algorithm(&self) -> Result<Algorithm> {
        let preset = Leiden::default();
        Ok(Algorithm::Leiden(Leiden {
            objective: self.objective.unwrap_or(preset.objective),
            resolution: self.resolution,
            passes: self.passes.unwrap_or(preset.passes),
            seed: self.seed.unwrap_or(preset.seed),
        }))
    }
}
