//! Saves a large component's flow to the checkpoint at every iteration.

use std::sync::Arc;

use crate::blocks::Flow;
use crate::kernel::mcl::LAST_EXACT_ITERATION;
use crate::runtime::{Context, LoopStream};

/// Saves each flow that passes, if its layout has a saver, before any column of the next is computed.
pub(crate) fn save<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let context = Arc::clone(context);
    flows.inspect(move |Flow { worker, matrix, stored, iteration, .. }| {
        let layout = &worker.layout;
        // A checkpoint does not say which columns are at rest, which later could not be worked out again.
        let is_exact = !layout.runs_to_rest || *iteration <= LAST_EXACT_ITERATION;
        let is_new = *iteration > layout.first_iteration;
        if let Some(saver) = layout.saver.as_ref().filter(|_| worker.local.leads() && is_new && is_exact) {
            saver.save((matrix, stored), &layout.ranges, *iteration).unwrap_or_else(|error| context.fail(error));
        }
    })
}
