//! Puts a team's new blocks together into the next matrix.

use std::sync::Arc;

use crate::blocks::{Computed, Flow, NewBlocks, WorkerContext, Written};
use crate::runtime::{Arrival, LoopStream, barrier};

/// Outlines go to another process this many at a time, about a megabyte.
const OUTLINES_PER_MESSAGE: usize = 4096;

/// Gives every member of a team the new matrix, once all have computed their part.
/// Workers in one process share the blocks themselves. Other processes get only outlines: the columns' sizes.
pub(crate) fn assemble<'scope>(computed: LoopStream<'scope, Computed>) -> LoopStream<'scope, Flow> {
    let arrivals = computed.map(|Computed { flow, new }| Arrival {
        team: flow.worker.team,
        messages: address(new, &flow.worker),
        state: flow,
    });
    barrier(arrivals).flat_map(|(mut flow, messages)| {
        // Stored blocks are all written again in each iteration.
        (flow.chaos, flow.is_moving, flow.stored) = Default::default();
        for (_, new) in messages {
            if new.abandoned {
                return None;
            }
            flow.chaos = flow.chaos.max(new.chaos);
            flow.is_moving |= new.is_moving;
            new.written.put_into(&mut flow.matrix, &mut flow.stored);
        }
        flow.worker.record(&flow.matrix);
        Some(flow)
    })
}

fn address(new: NewBlocks, worker: &WorkerContext) -> Vec<(usize, NewBlocks)> {
    let mut messages = Vec::with_capacity(worker.team.size);
    let without_blocks = || NewBlocks { written: Written::default(), ..new };
    for member in worker.team.workers().filter(|member| !worker.local.workers().contains(member)) {
        // Only a leader fetches columns, so only it needs outlines.
        if new.written.blocks.is_empty() || !worker.leaders().any(|leader| leader == member) {
            messages.push((member, without_blocks()));
            continue;
        }
        for blocks in new.written.blocks.chunks(OUTLINES_PER_MESSAGE) {
            let blocks = blocks.iter().map(|(index, block)| (*index, Arc::new(block.outline()))).collect();
            messages
                .push((member, NewBlocks { written: Written { blocks, segments: Vec::new() }, ..without_blocks() }));
        }
    }
    messages.extend(worker.local.workers().zip(std::iter::repeat_n(new, worker.local.size)));
    messages
}
