//! The flags of `flowclust mcl`.

use super::cluster::{AlgorithmFlags, one_of};
use crate::algorithms::Algorithm;
use crate::algorithms::mcl::{Mcl, Overlap, Ties};
use crate::error::Result;

const OVERLAPS: &[(&str, Overlap, &str)] = &[
    ("cut", Overlap::Cut, "It stays in one of them"),
    ("keep", Overlap::Keep, "It stays in all of them"),
    ("split", Overlap::Split, "It leaves them for a new cluster"),
];

const TIES: &[(&str, Ties, &str)] = &[
    ("label", Ties::Label, "The one whose attractor has the least label, whatever the order of the input"),
    ("input-order", Ties::InputOrder, "The one whose attractor came first in the input, as in mcl"),
];

#[derive(Debug, clap::Args)]
pub(super) struct MclFlags {
    /// Higher gives smaller clusters; 1.2 to 6 is the usual range [default: 2]
    #[arg(short = 'I', long, value_name = "POWER")]
    inflation: Option<f64>,
    /// The power of the matrix in each iteration; higher gives larger clusters [default: 2]
    #[arg(long, value_name = "POWER")]
    expansion: Option<u32>,
    /// Each node's loop, as a multiple of its heaviest edge [default: 1]
    #[arg(long, value_name = "FACTOR")]
    loop_weight: Option<f64>,
    /// Add no loops; the flow may then oscillate
    #[arg(long, conflicts_with = "loop_weight")]
    no_loops: bool,
    /// Raise the weights to this power first, to sharpen their differences [default: 1]
    #[arg(long, value_name = "POWER")]
    pre_inflation: Option<f64>,
    /// A preset of the four pruning numbers, from 1 (least memory) to 7 (most exact) [default: 6]
    #[arg(long, value_name = "1-7")]
    scheme: Option<usize>,
    /// Drop flow below 1/N; 0 for no threshold [default: 10000]
    #[arg(short = 'P', long, value_name = "N")]
    prune: Option<u32>,
    /// Keep at most N entries a column; 0 for no limit [default: 1100]
    #[arg(short = 'S', long, value_name = "N")]
    select: Option<u32>,
    /// Refill a column to N entries if pruning left it too light; 0 for never [default: 1400]
    #[arg(short = 'R', long, value_name = "N")]
    recover: Option<u32>,
    /// A column is too light under this percentage of its flow [default: 90]
    #[arg(long, value_name = "PERCENT")]
    recover_percent: Option<u32>,
    /// Stop a component that has not converged after N iterations, with a warning [default: 10000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<u32>,
    /// What becomes of a node that several clusters draw equally [default: cut]
    #[arg(long, value_name = "RULE", value_parser = one_of(OVERLAPS))]
    overlap: Option<Overlap>,
    /// Which cluster keeps such a node [default: label]
    #[arg(long, value_name = "RULE", value_parser = one_of(TIES))]
    ties: Option<Ties>,
}

impl AlgorithmFlags for MclFlags {
    fn algorithm(&self) -> Result<Algorithm> {
        let mut preset = Mcl::default();
        if let Some(scheme) = self.scheme {
            preset.set_scheme(scheme)?;
        }
        Ok(Algorithm::Mcl(Mcl {
            inflation: self.inflation.unwrap_or(preset.inflation),
            expansion: self.expansion.unwrap_or(preset.expansion),
            loop_weight: if self.no_loops { 0.0 } else { self.loop_weight.unwrap_or(preset.loop_weight) },
            pre_inflation: self.pre_inflation.unwrap_or(preset.pre_inflation),
            prune: self.prune.unwrap_or(preset.prune),
            select: self.select.unwrap_or(preset.select),
            recover: self.recover.unwrap_or(preset.recover),
            recover_percent: self.recover_percent.unwrap_or(preset.recover_percent),
            max_iterations: self.max_iterations.unwrap_or(preset.max_iterations),
            overlap: self.overlap.unwrap_or(preset.overlap),
            ties: self.ties.unwrap_or(preset.ties),
            loops: preset.loops,
        }))
    }
}
