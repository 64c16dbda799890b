//! Markov clustering (van Dongen, 2000), with the arithmetic of the `mcl` program.
//!
//! Flow spreads along the edges (expansion), and strong flow is favoured over weak (inflation), until
//! each node's flow ends in one place. An iteration costs the sum, over a column's entries, of the
//! lengths of the columns that they name; pruning bounds both lengths.

mod forecast;
#[cfg(test)]
mod oracle;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use timely::dataflow::operators::{Concat, ConnectLoop, Enter, Leave, LoopVariable};

pub(crate) use forecast::{check_room, forecast};
pub use settings::{Mcl, Ties};

pub(crate) use crate::kernel::mcl::Loops;
pub use crate::kernel::mcl::Overlap;
use crate::operators::{Output, Part, Sources, expand, fetch, gather, label, replay, snapshot, start, until_converged};
use crate::runtime::{Context, EpochStream};

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Mcl,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (scope, rules) = (parts.scope(), settings.rules());
    let (provisional, parts) = replay(parts, rules, context);
    let first = start(parts, &rules, context);

    let limit = scope.iterative::<u32, _, _>(|iterations| {
        let (feedback, next) = iterations.loop_variable(1);
        let flow = gather(first.enter(iterations).concat(next));
        let (moving, limit) = until_converged(flow, move |chaos| rules.has_converged(chaos), rules.max_iterations);
        let moving = snapshot(moving, context);

        let sources = if rules.expansion == 2 { Sources::OneStep } else { Sources::All };
        expand(fetch(moving, sources, context), rules.expansion, context)
            .rounded(rules.precision)
            .prune(rules.pruning)
            .inflate(rules.inflation)
            .store()
            .connect_loop(feedback);

        limit.leave(scope)
    });
    label(limit, rules.overlap).concat(provisional)
}
