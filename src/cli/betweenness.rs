//! The flags of `flowclust betweenness`.

use super::cluster::AlgorithmFlags;
use crate::algorithms::Algorithm;
use crate::algorithms::betweenness::Betweenness;
use crate::error::Result;

#[derive(Debug, clap::Args)]
pub(super) struct BetweennessFlags {
    /// Cut the dendrogram at K clusters [default: at the best modularity]
    #[arg(long, value_name = "K")]
    clusters: Option<u32>,
    /// Approximate: estimate betweenness from N sampled sources, such as 64 [default: exact, from all nodes]
    #[arg(long, value_name = "N")]
    approximate_sources: Option<u32>,
    /// Decides which sources are sampled [default: 0]
    #[arg(long, value_name = "N", requires = "approximate_sources")]
    seed: Option<u64>,
}

impl AlgorithmFlags for BetweennessFlags {
    fn algorithm(&self) -> Result<Algorithm> {
        let Self { clusters, approximate_sources, seed } = *self;
        Ok(Algorithm::Betweenness(Betweenness { clusters, approximate_sources, seed: seed.unwrap_or_default() }))
    }
}
