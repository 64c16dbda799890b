//! Regularised MCL and its multi-level forms: R-MCL, MLR-MCL and PS-MCL (Lim et al., 2019).
//!
//! Where MCL squares the flow, these multiply it by the graph's own transition matrix, so that
//! neighbours keep drawing each other's flow together. The multi-level forms begin on a coarsened
//! graph. An iteration costs the number of edges times the length of a column, which is a few entries.

#[cfg(test)]
mod oracle;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use crate::kernel::rmcl::RmclRules;
pub use settings::{Mlrmcl, Psmcl, Rmcl};

use crate::blocks::{Part, Sources};
use crate::graph::Output;
use crate::kernel::mcl::Inflation;
use crate::kernel::rmcl::{RelativePruning, Settings};
use crate::operators::{
    assemble, balance, coarsen, fetch, label_by_strongest, project, regularise, replay, until_converged,
};
use crate::runtime::{Context, EpochStream};

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: Settings,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (rules, pruning) = (settings.rules, RelativePruning::of(&settings));
    let (provisional, parts) = replay(parts, None, context);

    let limit = coarsen(parts, settings, context).iterate(|first, next| {
        let flow = balance(project(first.concat(next), context), context);
        let (moving, limit) = until_converged(flow, move |change| rules.has_converged(change), rules.max_iterations());

        let computed = regularise(fetch(moving, Sources::Neighbours, context), context)
            .prune_relative(pruning)
            .inflate(Inflation(settings.inflation))
            .fade(pruning)
            .store();
        (assemble(computed, context), limit)
    });
    label_by_strongest(limit, settings, context).concat(provisional)
}
