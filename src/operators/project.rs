//! Carries flow from a coarse level to the next finer one.

use std::rc::Rc;

use crate::blocks::Below;
use crate::blocks::Flow;
use crate::kernel::rmcl;
use crate::runtime::LoopStream;

/// Moves each flow that has had `iterations` on a coarse level down one, where its count starts again.
pub(crate) fn project<'scope>(flows: LoopStream<'scope, Flow>, iterations: u32) -> LoopStream<'scope, Flow> {
    flows.map(move |flow| match &flow.level().below {
        Below::Finer { level, parents } if flow.iteration == iterations => {
            let matrix = level.first.get_or_init(|| rmcl::project(&flow.matrix, parents)).clone();
            Flow { worker: Rc::new(flow.worker.on_level(level)), matrix, iteration: 0, ..flow }
        }
        _ => flow,
    })
}
