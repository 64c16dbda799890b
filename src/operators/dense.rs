//! Takes small, dense flows through many iterations at once.

use std::sync::Arc;

use crate::blocks::{Computed, Flow, NewBlocks, Written};
use crate::kernel::mcl::{DenseFlow, LAST_EXACT_ITERATION, Matrix, Rules};
use crate::runtime::{Context, LoopStream};

/// A flow of at most this many nodes takes too little memory to ask whether there is room.
const FEW_NODES: usize = 256;

/// Other processes may be waiting for a worker that has a filler, so that pauses after some tens of milliseconds.
const FILLER_PRODUCTS: u64 = 1 << 27;
const FILLER_ITERATIONS: u32 = 32;

/// Advances each flow that one worker has, for as long as [`DenseFlow`] is the quicker way. Passes on the others.
pub(crate) fn advance_dense<'scope>(
    flows: LoopStream<'scope, Flow>,
    rules: &Rules,
    context: &Arc<Context>,
) -> (LoopStream<'scope, Computed>, LoopStream<'scope, Flow>) {
    let (mut dense, rules, context) = (DenseFlow::new(context.simd, *rules), *rules, Arc::clone(context));
    flows.split(move |mut flow| {
        if !(is_allowed(&flow, &context) && dense.load(&flow.matrix)) {
            return Err(flow);
        }
        let size = std::mem::take(&mut flow.matrix).size;
        let is_abandoned = !iterate(&mut flow, &mut dense, &rules, &context);
        flow.counters.products += std::mem::take(&mut dense.products);
        flow.matrix = Matrix { size, blocks: dense.unload() };
        if let Some(pieces) = flow.worker.layout.pieces_after(flow.iteration) {
            let blocks = flow.matrix.blocks.iter().enumerate();
            blocks.for_each(|(index, block)| block.join_entries(flow.matrix.nodes_in(index), pieces));
        }
        let Flow { chaos, is_moving, .. } = flow;
        Ok(Computed { flow, new: NewBlocks { written: Written::default(), chaos, is_moving, abandoned: is_abandoned } })
    })
}

fn is_allowed(flow: &Flow, context: &Context) -> bool {
    let (worker, size) = (&flow.worker, flow.matrix.size);
    // A history or a checkpoint needs the blocks of every iteration.
    let is_private = worker.team.size == 1 && worker.layout.keys.is_empty() && worker.layout.saver.is_none();
    let has_room = || size <= FEW_NODES || DenseFlow::max_bytes(size) * context.threads as u64 <= context.room();
    is_private && flow.stored.is_empty() && flow.iteration < LAST_EXACT_ITERATION && has_room()
}

/// Says whether the flow is still wanted.
fn iterate(flow: &mut Flow, dense: &mut DenseFlow, rules: &Rules, context: &Context) -> bool {
    let may_be_filler = context.processes > 1 && !flow.worker.layout.runs_to_rest;
    loop {
        flow.iteration += 1;
        let is_abandoned = || flow.worker.plan.is_cancelled() || context.has_failed();
        let Some(chaos) = dense.advance(flow.iteration, &is_abandoned) else { return false };
        (flow.chaos, flow.is_moving) = (chaos, dense.is_moving());
        let is_long = dense.products > FILLER_PRODUCTS || flow.iteration.is_multiple_of(FILLER_ITERATIONS);
        let pauses = flow.iteration == LAST_EXACT_ITERATION || may_be_filler && is_long;
        if !flow.goes_on(rules.has_converged(chaos), rules.max_iterations) || pauses || !dense.is_quicker() {
            return true;
        }
    }
}
