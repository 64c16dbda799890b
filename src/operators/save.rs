//! Saves a large component's flow to the checkpoint at every iteration.

use std::sync::Arc;

use crate::blocks::Flow;
use crate::runtime::{Context, LoopStream};

/// Saves each flow that passes, if its layout has a saver, before any column of the next is computed.
pub(crate) fn save<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let context = Arc::clone(context);
    flows.inspect(move |Flow { worker, matrix, iteration, .. }| {
        let layout = &worker.layout;
        if let Some(saver) = layout.saver.as_ref().filter(|_| worker.local.leads() && *iteration > layout.resumed_at) {
            saver.save(matrix, &layout.blocks, *iteration).unwrap_or_else(|error| context.fail(error));
        }
    })
}
