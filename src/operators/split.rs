//! Lets the pieces of a large flow leave it, and finish on single workers.

use std::sync::Arc;

use timely::dataflow::operators::CapabilitySet;

use crate::blocks::{Bundles, Flow, Layout, Lot, Split, StoredBlocks, store_all};
use crate::error::Result;
use crate::graph::Threads;
use crate::kernel::mcl::{BlockBuilder, Matrix};
use crate::runtime::{Arrival, Context, Gate, InProcess, LoopStream, LoopTime, Operator, Released, barrier};

/// What the leader has made of its team's flow. Either way its blocks are all in memory, or all stored.
enum Decision {
    Whole(Matrix, StoredBlocks),
    Split(Split),
}

/// Replaces each large flow that has fallen apart by bundles of its pieces, a few at a time, and then by the rest.
pub(crate) fn split<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let (large, small) = flows.partition(|flow| flow.worker.layout.is_movable());
    let leaders_context = Arc::clone(context);
    let decided = barrier(large.map(move |flow| decide(flow, &leaders_context)));
    let (whole, apart) = decided.flat_map(follow).split(|whole_or_apart| whole_or_apart);
    small.concat(whole).concat(admit(apart, context))
}

/// Only the leader keeps the matrix meanwhile, so that blocks are freed once it has stored them.
fn decide(mut flow: Flow, context: &Context) -> Arrival<Flow, InProcess<Arc<Decision>>> {
    let team = flow.worker.team;
    let decision = team.leads().then(|| store_and_split(&mut flow, context).map_err(|error| context.fail(error)).ok());
    (flow.matrix, flow.stored) = Default::default();
    let copies =
        decision.flatten().map(Arc::new).into_iter().flat_map(|one| std::iter::repeat_n(InProcess(one), team.size));
    Arrival { state: flow, team, messages: team.workers().zip(copies).collect() }
}

fn store_and_split(flow: &mut Flow, context: &Context) -> Result<Decision> {
    if let Some(scratch) = context.scratch.as_ref().filter(|_| !flow.stored.is_empty()) {
        store_all(&mut flow.matrix, &mut flow.stored, &Threads::new(flow.worker.team.size), scratch)?;
    }
    let Some(mut split) = Split::of(flow, context.scratch.as_ref())? else {
        return Ok(Decision::Whole(std::mem::take(&mut flow.matrix), std::mem::take(&mut flow.stored)));
    };
    if let Some(scratch) = context.scratch.as_ref().filter(|_| !split.stored.is_empty()) {
        store_all(&mut split.matrix, &mut split.stored, &Threads::new(flow.worker.team.size), scratch)?;
    }
    Ok(Decision::Split(split))
}

/// A worker's side of a flow that has split.
struct Apart {
    bundles: Arc<Bundles>,
    lot: Option<Lot>,
    /// Waits until the bundles are finished, which frees the matrix that they came from.
    rest: Flow,
}

/// Nothing goes on if the leader has failed.
fn follow((flow, mut decisions): Released<Flow, InProcess<Arc<Decision>>>) -> Option<Result<Flow, Box<Apart>>> {
    let (_, InProcess(decision)) = decisions.pop()?;
    Some(match &*decision {
        Decision::Whole(matrix, stored) => Ok(Flow { matrix: matrix.clone(), stored: stored.clone(), ..flow }),
        Decision::Split(Split { bundles, layout, matrix, stored }) => {
            let worker = flow.worker.on_part(Arc::clone(layout), false, None).into();
            let rest = Flow { worker, matrix: matrix.clone(), stored: stored.clone(), ..flow };
            Err(Box::new(Apart { bundles: Arc::clone(bundles), lot: None, rest }))
        }
    })
}

/// Gives a worker its next batch of bundles when the last has left the dataflow.
fn admit<'scope>(splits: LoopStream<'scope, Box<Apart>>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let mut operator = Operator::new("Admit pieces", splits.scope());
    let (mut input, (mut output, flows)) = (operator.input(splits), operator.output());
    let (mut gate, mut builder, context) =
        (Gate::new(operator.activator()), BlockBuilder::default(), Arc::clone(context));
    // A bundle may split in turn, and is finished first.
    let mut stack: Vec<(CapabilitySet<LoopTime>, Box<Apart>)> = Vec::new();
    operator.build(move || {
        input.for_each(|time, splits| stack.extend(splits.into_iter().map(|split| (time.retain_stamp(0), split))));
        while gate.is_open() {
            let Some((time, mut split)) = stack.pop() else { break };
            let (batch, ticket, rest) = (split.next_batch(&mut builder, &context), gate.close(), &split.rest);
            if batch.is_empty() {
                let worker = rest.worker.on_part(Arc::clone(&rest.worker.layout), false, Some(&ticket)).into();
                output.give(&time, vec![Flow { worker, ..split.rest }]);
                continue;
            }
            let flow = |(layout, matrix)| {
                Flow::new(rest.worker.on_part(Arc::new(layout), true, Some(&ticket)), matrix, rest.iteration)
            };
            output.give(&time, batch.into_iter().map(flow).collect());
            stack.push((time, split));
        }
    });
    flows
}

impl Apart {
    fn next_batch(&mut self, builder: &mut BlockBuilder, context: &Context) -> Vec<(Layout, Matrix)> {
        while !(self.rest.worker.plan.is_cancelled() || context.has_failed()) {
            let batch = self.lot.as_mut().map(|lot| self.bundles.take_batch(lot, builder)).unwrap_or_default();
            if !batch.is_empty() {
                return batch;
            }
            // The last lot's memory is freed before the next is read.
            self.lot = None;
            self.lot = self.bundles.claim().map_err(|error| context.fail(error)).ok().flatten();
            if self.lot.is_none() {
                break;
            }
            if self.rest.worker.rivals() == 1 {
                let (claimed, lots) = self.bundles.progress();
                context
                    .progress
                    .step(format!("the pieces that left after iteration {}", self.rest.iteration), lots as u64);
                context.progress.advance(claimed as u64);
            }
        }
        Vec::new()
    }
}
