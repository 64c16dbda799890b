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

pub(super) use settings::Rules;
pub use settings::{Mlrmcl, Psmcl, Rmcl};

use crate::blocks::{Part, Sources};
use crate::graph::Output;
use crate::kernel::mcl::Inflation;
use crate::kernel::rmcl::RelativePruning;
use crate::operators::{assemble, balance, coarsen, fetch, label_by_strongest, project, regularise, until_converged};
use crate::runtime::{Context, EpochStream};

/// Iterations on each coarse level.
const COARSE_ITERATIONS: u32 = 4;

/// The most iterations on the input graph. Balance keeps some flow moving, so many runs end here.
const MAX_ITERATIONS: u32 = 30;

/// A flow that changes by less than this in an iteration has converged.
const CONVERGED_CHANGE: f32 = 1e-3;

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: Rules,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let limit = coarsen(parts, rules.coarsening, context).iterate(|first, next| {
        let flow = balance(project(first.concat(next), COARSE_ITERATIONS, context), rules.balance, context);
        let (moving, limit) = until_converged(flow, |change| change < CONVERGED_CHANGE, MAX_ITERATIONS);

        let computed = regularise(fetch(moving, Sources::Neighbours, context), context)
            .prune_relative(RelativePruning::before(rules.inflation))
            .inflate(Inflation(rules.inflation))
            .store();
        (assemble(computed, context), limit)
    });
    label_by_strongest(limit, context)
}
