//! Measures how crowded each node's cluster is, for regularisation to hold against it.

use timely::dataflow::operators::vec::Map;

use super::flow::Flow;
use super::level::{Below, Level};
use crate::runtime::LoopStream;

/// Readies each whole flow for [`regularise`](super::regularise), and gives it its last change as its
/// chaos. Only a flow on the input graph can converge.
pub(crate) fn balance<'scope>(flows: LoopStream<'scope, Flow>, exponent: f64) -> LoopStream<'scope, Flow> {
    flows.map(move |flow| {
        let level = Level::of(&flow);
        let change = level.measure(&flow, exponent);
        Flow { chaos: if matches!(level.below, Below::Nodes(_)) { change } else { f32::INFINITY }, ..flow }
    })
}
