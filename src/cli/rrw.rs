//! The flags of `flowclust rrw`.

use super::cluster::AlgorithmFlags;
use crate::algorithms::Algorithm;
use crate::algorithms::rrw::Rrw;
use crate::error::Result;

#[derive(Debug, clap::Args)]
pub(super) struct RrwFlags {
    /// The chance at each step that a walk returns to its start; higher stays closer [default: 0.7]
    #[arg(long, value_name = "CHANCE")]
    restart: Option<f64>,
    /// Stop growing when the next node's affinity is below this share of the last one's [default: 0.6]
    #[arg(long, value_name = "SHARE")]
    cutoff: Option<f64>,
    /// Leave out smaller clusters [default: 5]
    #[arg(long, value_name = "N")]
    min_size: Option<u32>,
    /// Stop growing at N nodes [default: 11]
    #[arg(long, value_name = "N")]
    max_size: Option<u32>,
    /// Drop a cluster that has more than this share of the smaller's nodes in common with a better one [default: 0.2]
    #[arg(long, value_name = "SHARE")]
    max_overlap: Option<f64>,
    /// A walk is not followed where less than this is left for each edge; lower is slower [default: 0.00001]
    #[arg(long, value_name = "CHANCE")]
    epsilon: Option<f64>,
}

impl AlgorithmFlags for RrwFlags {
    fn algorithm(&self) -> Result<Algorithm> {
        let preset = Rrw::default();
        Ok(Algorithm::Rrw(Rrw {
            restart: self.restart.unwrap_or(preset.restart),
            cutoff: self.cutoff.unwrap_or(preset.cutoff),
            min_size: self.min_size.unwrap_or(preset.min_size),
            max_size: self.max_size.unwrap_or(preset.max_size),
            max_overlap: self.max_overlap.unwrap_or(preset.max_overlap),
            epsilon: self.epsilon.unwrap_or(preset.epsilon),
        }))
    }
}
