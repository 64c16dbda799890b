//! Puts a team's blocks together into the next matrix.

use std::sync::Arc;

use timely::dataflow::operators::vec::Map;

use super::flow::{Computed, Flow, Report, WorkerContext};
use crate::runtime::{Arrival, LoopStream, meet};

/// Outlines go to another process this many at a time, about a megabyte.
const OUTLINES_PER_MESSAGE: usize = 4096;

/// Gives every member of a team the new matrix, once all have computed their part.
/// Workers in one process share the blocks themselves; other processes learn only their outlines.
pub(crate) fn gather<'scope>(computed: LoopStream<'scope, Computed>) -> LoopStream<'scope, Flow> {
    let arrivals = computed.map(|Computed { flow, report }| Arrival {
        team: flow.seat.team.clone(),
        mail: address(report, &flow.seat),
        state: flow,
    });
    meet(arrivals).flat_map(|(mut flow, reports)| {
        flow.chaos = 0.0;
        for (_, report) in reports {
            if report.abandoned {
                return None;
            }
            flow.chaos = flow.chaos.max(report.chaos);
            report.blocks.into_iter().for_each(|(index, block)| flow.matrix.blocks[index as usize] = block);
        }
        flow.seat.remember(&flow.matrix);
        Some(flow)
    })
}

fn address(report: Report, seat: &WorkerContext) -> Vec<(usize, Report)> {
    let mut mail = Vec::with_capacity(seat.team.len());
    let without_blocks = || Report { blocks: Vec::new(), ..report };
    for member in seat.team.clone().filter(|member| !seat.local.contains(member)) {
        // Only a leader fetches columns, so only it needs outlines.
        if report.blocks.is_empty() || !seat.leaders().any(|leader| leader == member) {
            mail.push((member, without_blocks()));
            continue;
        }
        for blocks in report.blocks.chunks(OUTLINES_PER_MESSAGE) {
            let blocks = blocks.iter().map(|(index, block)| (*index, Arc::new(block.outline()))).collect();
            mail.push((member, Report { blocks, ..without_blocks() }));
        }
    }
    mail.extend(seat.local.clone().zip(std::iter::repeat_n(report, seat.local.len())));
    mail
}
