//! Carries flow from a coarse level to the next finer one.

use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::vec::Map;

use super::flow::{Flow, Seat};
use super::level::{Below, Level};
use crate::kernel::regular;
use crate::runtime::RoundStream;

/// Moves each flow that has had `iterations` on a coarse level down one, where its count starts again.
pub(crate) fn project<'scope>(flows: RoundStream<'scope, Flow>, iterations: u32) -> RoundStream<'scope, Flow> {
    flows.map(move |flow| match &Level::of(&flow).below {
        Below::Finer { level, parents } if flow.iteration == iterations => {
            let matrix = level.first.get_or_init(|| regular::project(&flow.matrix, parents)).clone();
            let seat =
                Seat { layout: Arc::clone(&level.layout), level: Some(Arc::clone(level)), ..(*flow.seat).clone() };
            Flow { seat: Rc::new(seat), matrix, iteration: 0, ..flow }
        }
        _ => flow,
    })
}
