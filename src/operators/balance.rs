//! Measures how crowded each node's cluster is, so that regularisation can penalise large clusters.

use std::sync::Arc;

use super::leading::on_leaders;
use crate::blocks::{Below, Flow, measure_spread};
use crate::runtime::{Context, LoopStream};

/// Readies each flow for regularisation, and gives it its last change as its chaos.
pub(crate) fn balance<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let (spread, whole) = flows.split(move |flow| match flow.worker.is_spread() {
        true => Ok(flow),
        false => Err(with_change(flow.level().measure(&flow.matrix, flow.iteration), flow)),
    });
    let measured = on_leaders(spread, context, async |flow: &mut Flow, leaders| measure_spread(flow, leaders).await);
    whole.concat(measured.map(|(flow, change)| with_change(*change, flow)))
}

/// Only a flow on the input graph can converge.
fn with_change(change: f32, flow: Flow) -> Flow {
    Flow { chaos: if matches!(flow.level().below, Below::Nodes(_)) { change } else { f32::INFINITY }, ..flow }
}
