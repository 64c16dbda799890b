//! Lets each component leave the loop when its own flow has converged.

use crate::blocks::Flow;
use crate::runtime::LoopStream;

/// Splits flows into those that go on and those that have converged or reached the iteration limit.
pub(crate) fn until_converged<'scope>(
    flows: LoopStream<'scope, Flow>,
    has_converged: impl Fn(f32) -> bool + 'static,
    max_iterations: u32,
) -> (LoopStream<'scope, Flow>, LoopStream<'scope, Flow>) {
    flows.split(move |mut flow| {
        let converged = has_converged(flow.chaos);
        if !converged && flow.iteration < max_iterations {
            return Ok(flow);
        }
        flow.counters.unconverged = u64::from(!converged && flow.worker.team.leads());
        Err(flow)
    })
}
