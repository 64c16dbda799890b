//! Girvan and Newman's divisive clustering, in parallel as Yang and Lonardi describe it.
//!
//! Every worker of a team holds the component and searches from its share of the sources. Their counts
//! are added up in every process, and all remove the top edge. Once no fragment is large enough
//! to repay those messages, the fragments go whole to one worker each.

mod run;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ranges::check_ranges;
use crate::blocks::Part;
use crate::error::Result;
use crate::graph::{Cut, Hierarchy, Output};
use crate::kernel::betweenness::Sampling;
use crate::operators::assign;
use crate::runtime::{Context, EpochStream, barrier, in_rounds};
use run::Run;

/// Settings for Girvan-Newman clustering, which removes the edge of highest betweenness until none is left.
/// Paths count hops, and weights are strengths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Betweenness {
    /// Cut the dendrogram at this many clusters, or as near as it allows, not at the best modularity.
    pub clusters: Option<u32>,
    /// Estimate betweenness from this many sampled sources, not from all nodes.
    pub approximate_sources: Option<u32>,
    /// Decides which sources are sampled.
    pub seed: u64,
}

impl Betweenness {
    pub(crate) fn check(&self) -> Result<()> {
        let rule = |name, count: Option<u32>| (name, count.unwrap_or(1).into(), count != Some(0), "at least 1");
        check_ranges([rule("clusters", self.clusters), rule("approximate-sources", self.approximate_sources)])
    }

    /// Cuts the dendrograms of all components into clusters.
    pub(super) fn cut(&self, output: &mut Output) {
        let (hierarchy, asked) = (Hierarchy::of(&output.dendrograms), self.clusters.map(|clusters| clusters as usize));
        let splits = asked.map_or_else(|| hierarchy.best(), |clusters| hierarchy.nearest(clusters));
        output.clusters = hierarchy.cut(splits);
        output.cut = Some(Cut { modularity: hierarchy.modularity(splits), asked });
    }
}

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Betweenness,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let sampling = settings.approximate_sources.map(|count| Sampling { sources: count as usize, seed: settings.seed });
    let shared = Arc::clone(context);
    let whole = assign(parts, context).flat_map(move |assignment| Run::all(assignment, sampling, &shared));
    let in_small_fragments = in_rounds(whole, context.threads);
    barrier(in_small_fragments.map(Run::divide_own_fragments)).flat_map(Run::conclude)
}
