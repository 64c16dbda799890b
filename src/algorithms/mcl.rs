//! Markov clustering (van Dongen, 2000), with the arithmetic of the `mcl` program.
//!
//! Flow spreads along the edges (expansion), and strong flow is favoured over weak (inflation), until
//! each node's flow ends in one place. An iteration costs the sum, over a column's entries, of the
//! lengths of the columns that they name; pruning bounds both lengths.

mod forecast;
#[cfg(test)]
mod oracle;
mod sampler;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use forecast::{check_room, forecast};
pub use settings::{Mcl, Ties};

use crate::blocks::{Part, Sources};
use crate::graph::Output;
pub(crate) use crate::kernel::mcl::Loops;
pub use crate::kernel::mcl::Overlap;
use crate::kernel::mcl::Rules;
use crate::operators::{
    Expanded, advance_dense, assemble, begin_replays, expand, fetch, label, recall, replay, save, split, start,
    until_converged,
};
use crate::replay::{Change, HistoryPlace, Outcome, Replayer};
use crate::runtime::{Context, EpochStream, LoopStream};

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Mcl,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let rules = settings.rules();
    let (provisional, parts) = replay(parts, Some(rules), context);

    let limit = start(parts, &rules, context).iterate(|first, next| {
        let flow = assemble(first.concat(next), context);
        let (moving, limit) = until_converged(flow, move |chaos| rules.has_converged(chaos), rules.max_iterations);

        let sources = if rules.expansion == 2 { Sources::OneStep(rules.precision) } else { Sources::All };
        let (dense, sparse) = advance_dense(split(save(moving, context), context), &rules, context);
        let next = advance(fetch(sparse, sources, context), &rules, context).store();
        (next.concat(dense), limit)
    });
    label(limit, rules.overlap, context).concat(provisional)
}

/// The dataflow that follows changes of a state's large components through the history of their flow.
/// `text` tells these settings from all others.
pub(crate) fn replays<'scope>(
    changes: EpochStream<'scope, Change>,
    settings: &Mcl,
    text: Vec<u8>,
    place: &HistoryPlace,
    context: &Arc<Context>,
) -> EpochStream<'scope, Outcome> {
    let (rules, place, own_context) = (settings.rules(), place.clone(), Arc::clone(context));
    let replayer = move || Replayer::new(&place, rules, &text, &own_context);
    begin_replays(changes).iterate(|first, next| {
        let (phases, outcomes) = recall(first.concat(next), replayer, context);
        (advance(phases, &rules, context).record(), outcomes)
    })
}

/// One iteration.
fn advance<'scope, S>(sources: LoopStream<'scope, S>, rules: &Rules, context: &Arc<Context>) -> Expanded<'scope, S> {
    expand(sources, rules.expansion, context).rounded(rules.precision).prune(rules.pruning).inflate(rules.inflation)
}
