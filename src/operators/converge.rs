//! Lets each component leave the loop when its own flow has converged.

use crate::blocks::Flow;
use crate::runtime::LoopStream;

/// Splits flows into those that go on and those that have converged, or come to rest if they run to rest, or reached
/// the iteration limit.
pub(crate) fn until_converged<'scope>(
    flows: LoopStream<'scope, Flow>,
    has_converged: impl Fn(f32) -> bool + 'static,
    max_iterations: u32,
) -> (LoopStream<'scope, Flow>, LoopStream<'scope, Flow>) {
    flows.split(move |mut flow| {
        let converged = has_converged(flow.chaos);
        if flow.goes_on(converged, max_iterations) {
            return Ok(flow);
        }
        flow.worker.layout.end();
        let is_counted = !converged && flow.worker.team.leads() && flow.worker.layout.is_first_unconverged();
        flow.counters.unconverged = is_counted.into();
        Err(flow)
    })
}
