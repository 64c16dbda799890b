//! The flags of `flowclust rmcl`, `mlrmcl` and `psmcl`.

use super::cluster::{AlgorithmFlags, one_of};
use crate::algorithms::Algorithm;
use crate::algorithms::rmcl::{Mlrmcl, Psmcl, Rmcl, RmclRules};
use crate::error::Result;

const RULES: &[(&str, RmclRules, &str)] = &[
    ("tuned", RmclRules::Tuned, "Quick, but one edge more or less can change most clusters"),
    ("paper", RmclRules::Paper, "Those printed in the paper, for comparisons"),
    ("stable", RmclRules::Stable, "Connected clusters, of which a small change of the graph changes few"),
];

#[derive(Debug, clap::Args)]
struct FamilyFlags {
    /// The power that flow is raised to; higher gives smaller clusters [default: 2]
    #[arg(short = 'I', long, value_name = "POWER")]
    inflation: Option<f64>,
    /// How hard large clusters are held back; 0 lets one take most of the graph [default: 1.5]
    #[arg(long, value_name = "POWER")]
    balance: Option<f64>,
    /// Coarsen the graph N times; more gives larger clusters [default: 3, but 0 for rmcl]
    #[arg(long, value_name = "N")]
    levels: Option<u32>,
    /// The chance that a node seeks no partner at a level; higher gives smaller clusters
    /// [default: 0.5 for psmcl, otherwise 0]
    #[arg(long, value_name = "CHANCE")]
    skip: Option<f64>,
    /// Decides the random choices; the same seed gives the same clusters [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Which rules the algorithm follows [default: tuned]
    #[arg(long, value_parser = one_of(RULES))]
    rules: Option<RmclRules>,
}

macro_rules! member_flags {
    ($flags:ident, $member:ident) => {
        #[derive(Debug, clap::Args)]
        pub(super) struct $flags {
            #[command(flatten)]
            family: FamilyFlags,
        }

        impl AlgorithmFlags for $flags {
            fn algorithm(&self) -> Result<Algorithm> {
                let (flags, preset) = (&self.family, $member::default());
                Ok(Algorithm::$member($member {
                    inflation: flags.inflation.unwrap_or(preset.inflation),
                    balance: flags.balance.unwrap_or(preset.balance),
                    levels: flags.levels.unwrap_or(preset.levels),
                    skip: flags.skip.unwrap_or(preset.skip),
                    seed: flags.seed.unwrap_or(preset.seed),
                    rules: flags.rules.unwrap_or(preset.rules),
                }))
            }
        }
    };
}

member_flags!(RmclFlags, Rmcl);
member_flags!(MlrmclFlags, Mlrmcl);
member_flags!(PsmclFlags, Psmcl);
