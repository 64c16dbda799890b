//! The algorithms, each a dataflow from parts of a graph to clusters.

mod batch;
pub(crate) mod mcl;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use batch::cluster_share;
pub use mcl::Mcl;

use crate::error::Result;
use crate::operators::{Found, Part};
use crate::runtime::{Context, EpochStream};

/// A clustering method with its settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// Markov clustering.
    Mcl(Mcl),
}

impl Algorithm {
    /// Refuses settings that are out of range.
    pub(crate) fn check(&self) -> Result<()> {
        match self {
            Self::Mcl(settings) => settings.check(),
        }
    }

    /// Builds the algorithm's dataflow on one worker. A part's clusters come out at the part's epoch.
    pub(crate) fn dataflow<'scope>(
        &self,
        parts: EpochStream<'scope, Part>,
        context: &Arc<Context>,
    ) -> EpochStream<'scope, Found> {
        match self {
            Self::Mcl(settings) => mcl::dataflow(parts, settings, context),
        }
    }
}
