//! Measures how crowded each node's cluster is, so that regularisation can penalise large clusters.

use crate::blocks::Below;
use crate::blocks::Flow;
use crate::runtime::LoopStream;

/// Readies each whole flow for [`regularise`](super::regularise), and gives it its last change as its
/// chaos. Only a flow on the input graph can converge.
pub(crate) fn balance<'scope>(flows: LoopStream<'scope, Flow>, exponent: f64) -> LoopStream<'scope, Flow> {
    flows.map(move |flow| {
        let level = flow.level();
        let change = level.measure(&flow.matrix, flow.iteration, exponent);
        Flow { chaos: if matches!(level.below, Below::Nodes(_)) { change } else { f32::INFINITY }, ..flow }
    })
}
