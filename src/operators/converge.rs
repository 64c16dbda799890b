//! Lets each component leave the loop when its own flow has converged.

use timely::dataflow::operators::OkErr;

use super::flow::Flow;
use crate::kernel::flow::Rules;
use crate::runtime::RoundStream;

/// Splits flows into those that go on and those that have converged or reached the iteration limit.
pub(crate) fn until_converged<'scope>(
    flows: RoundStream<'scope, Flow>,
    rules: Rules,
) -> (RoundStream<'scope, Flow>, RoundStream<'scope, Flow>) {
    flows.ok_err(move |mut flow| {
        let converged = rules.has_converged(flow.chaos);
        if !converged && flow.iteration < rules.max_iterations {
            return Ok(flow);
        }
        flow.tally.unconverged = u64::from(!converged && flow.seat.worker == flow.seat.team.start);
        Err(flow)
    })
}
