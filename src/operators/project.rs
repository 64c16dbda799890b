//! Carries flow from a coarse level to the next finer one.

use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::vec::Map;

use super::flow::{Flow, WorkerContext};
use super::level::{Below, Level};
use crate::kernel::rmcl;
use crate::runtime::LoopStream;

/// Moves each flow that has had `iterations` on a coarse level down one, where its count starts again.
pub(crate) fn project<'scope>(flows: LoopStream<'scope, Flow>, iterations: u32) -> LoopStream<'scope, Flow> {
    flows.map(move |flow| match &Level::of(&flow).below {
        Below::Finer { level, parents } if flow.iteration == iterations => {
            let matrix = level.first.get_or_init(|| rmcl::project(&flow.matrix, parents)).clone();
            let seat = WorkerContext {
                layout: Arc::clone(&level.layout),
                level: Some(Arc::clone(level)),
                ..(*flow.seat).clone()
            };
            Flow { seat: Rc::new(seat), matrix, iteration: 0, ..flow }
        }
        _ => flow,
    })
}
