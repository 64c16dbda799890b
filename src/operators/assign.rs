//! Gives every worker of a team the whole of the component that they compute together.
//!
//! It is for algorithms that divide their work, such as searches, and not the graph. A component that is
//! spread over the processes is copied to each of them, once.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::blocks::{Assignment, Part, SharedState, SliceChunk, Work};
use crate::graph::{Components, Network, Slice};
use crate::runtime::{Context, EpochStream, InProcess, Operator, Team, exchange};

/// Turns each part into an assignment.
pub(crate) fn assign<'scope>(
    parts: EpochStream<'scope, Part>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Assignment> {
    let (worker, threads, workers) = (parts.scope().index(), context.threads, parts.scope().peers());
    let (parts, slices) = parts.tee(|part| match &part.work {
        Work::Spread(slice, _) => Some(Arc::clone(slice)),
        _ => None,
    });
    let mut operator = Operator::new("Assign", parts.scope());
    let (mut parts, mut copies) = (operator.input(parts), operator.input(copy_spread(slices, threads)));
    let (mut output, assignments) = operator.output();
    let (mut waiting, mut arrived, mut next_number) = (VecDeque::new(), BTreeMap::new(), 0u64);
    operator.build(move || {
        parts.for_each(|time, parts| waiting.extend(parts.into_iter().map(|part| (time.retain_stamp(0), part))));
        copies.for_each(|_, copies| arrived.extend(copies.into_iter().map(|InProcess(copy)| copy)));
        while let Some((time, Part { work, plan, ticket })) = waiting.front() {
            let (components, indices, size, shared_state) = match work.clone() {
                Work::Alone(components, indices) => (components, indices, 1, Arc::default()),
                Work::Shared(components, index, shared_state) => (components, vec![index], threads, shared_state),
                Work::Spread(_, shared_state) => {
                    let Some(network) = arrived.remove(&next_number) else { break };
                    next_number += 1;
                    let made = shared_state.get_or_make(|| (Arc::new(Components::of(network)), Arc::default()));
                    (Arc::clone(&made.0), vec![0], workers, Arc::<SharedState>::clone(&made.1))
                }
            };
            let (team, plan, ticket) = (Team::of(worker, size), Arc::clone(plan), ticket.clone());
            output.give(time, vec![Assignment { components, indices, team, shared_state, plan, _ticket: ticket }]);
            waiting.pop_front();
        }
    });
    assignments
}

/// Gives every worker each spread component whole, with its number in the order of the slices.
fn copy_spread(slices: EpochStream<'_, Arc<Slice>>, threads: usize) -> EpochStream<'_, InProcess<(u64, Arc<Network>)>> {
    let (worker, workers) = (slices.scope().index(), slices.scope().peers());
    let mut numbers = 0u64..;
    let chunks = slices.flat_map(move |slice| {
        let number = numbers.next().unwrap_or_default();
        let chunks = if worker % threads == 0 { SliceChunk::cut(&slice, worker / threads) } else { Vec::new() };
        let to_all =
            move |chunk: Arc<SliceChunk>| (0..workers).step_by(threads).map(move |to| (to, (number, chunk.clone())));
        chunks.into_iter().map(Arc::new).flat_map(to_all)
    });
    let mut received: BTreeMap<u64, Vec<Arc<SliceChunk>>> = BTreeMap::new();
    exchange(exchange(chunks).flat_map(move |(number, chunk)| {
        let chunks = received.entry(number).or_default();
        chunks.push(chunk);
        let Some(network) = SliceChunk::join(chunks).map(Arc::new) else { return Vec::new() };
        received.remove(&number);
        (worker..worker + threads).map(|to| (to, InProcess((number, Arc::clone(&network))))).collect()
    }))
}
