//! Brings the columns that a process needs from the processes that own them.
//!
//! An iteration runs in phases. In each, a process takes as many of its blocks as it has room for the
//! remote columns of, fetches those once for all its workers, computes, and lets them go. More phases
//! need less memory, and fetch a much-used column more often.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{CapabilitySet, Concat, OkErr, Operator};

use super::flow::{Flow, Report};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::flow::{Block, BlockBuilder, Entries, Matrix};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{Arrival, Context, Gate, Met, Round, RoundStream, Ticket, meet};

/// A phase may always fetch this much, since smaller phases save little memory and cost much time.
const LEAST_PHASE_BYTES: usize = 16 << 20;

/// A reply is cut into messages of about this size.
const MESSAGE_BYTES: usize = 1 << 20;

/// A run of a process's blocks, ready to be computed.
#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub flow: Flow,
    /// For a spread component; otherwise the task is all the blocks, and the flow has their sources.
    pub phase: Option<(Phase, Ticket)>,
}

/// One phase of an iteration in one process.
#[derive(Clone, Debug)]
pub(crate) struct Phase {
    /// The flow, with the remote columns that this phase needs.
    pub sources: Matrix,
    /// The phase computes the process's blocks up to this index.
    pub end: usize,
    /// Whether every process has now computed all its blocks.
    pub is_last: bool,
}

/// Which columns a process's blocks are computed from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sources {
    /// Those that their own unsettled columns flow to, as in squaring.
    OneStep,
    /// Any, as for a higher power.
    All,
}

/// Turns each flow into tasks whose source columns are all in this process.
pub(crate) fn fetch<'scope>(
    flows: RoundStream<'scope, Flow>,
    sources: Sources,
    context: &Arc<Context>,
) -> RoundStream<'scope, Task> {
    let (local, spread) = flows.ok_err::<Vec<_>, _, Vec<_>, _, _>(|flow| {
        if flow.seat.is_spread() { Err(flow) } else { Ok(Task { flow, phase: None }) }
    });
    let asked = meet(ask(spread, sources, Arc::clone(context)));
    let answered = meet(asked.map(answer));
    let shared = meet(answered.map(share));
    local.concat(shared.map(|(turn, mut phases): Met<Turn, Phase>| {
        let phase = phases.pop().map(|(_, phase)| phase);
        let ticket = turn.ticket.clone();
        turn.finished.set(phase.as_ref().is_none_or(|phase| phase.is_last));
        Task { flow: turn.flow, phase: phase.zip(Some(ticket)) }
    }))
}

/// Gives each process every column of each flow, for flows that are small beside their graphs.
pub(crate) fn fetch_whole<'scope>(
    flows: RoundStream<'scope, Flow>,
    context: &Arc<Context>,
) -> RoundStream<'scope, Flow> {
    fetch(flows, Sources::All, context).map(|Task { flow, phase }| match phase {
        Some((phase, _ticket)) => Flow { matrix: phase.sources, ..flow },
        None => flow,
    })
}

/// A worker's state while one phase is being fetched.
struct Turn {
    flow: Flow,
    end: usize,
    is_last: bool,
    /// Tells `ask` that the iteration needs no further phase.
    finished: Rc<Cell<bool>>,
    ticket: Ticket,
}

/// For each wanted block, its index and a bit for each wanted column; and whether more phases follow.
type Request = (Vec<u64>, u64);

/// Starts a phase whenever the last one has been computed.
fn ask<'scope>(
    flows: RoundStream<'scope, Flow>,
    sources: Sources,
    context: Arc<Context>,
) -> RoundStream<'scope, Arrival<Turn, Request>> {
    let scope = flows.scope();
    flows.unary::<CapacityContainerBuilder<_>, _, _, _>(Pipeline, "Ask", move |_, info| {
        let mut gate = Gate::new(scope.activator_for(info.address));
        let finished = Rc::new(Cell::new(false));
        let mut current: Option<(CapabilitySet<Round>, Flow, usize)> = None;
        move |input, output| {
            if finished.take() {
                current = None;
            }
            input.for_each(|time, flows| current = flows.pop().map(|flow| (time.retain_stamp(0), flow, 0)));
            let Some((time, flow, end)) = current.as_mut().filter(|_| gate.is_open()) else { return };
            let mail =
                if flow.seat.leads() { requests(flow, end, sources, phase_bytes(flow, &context)) } else { Vec::new() };
            let state =
                Turn { flow: flow.clone(), end: *end, is_last: true, finished: finished.clone(), ticket: gate.close() };
            output.session(time).give_container(&mut vec![Arrival { state, team: flow.seat.team.clone(), mail }]);
        }
    })
}

/// How much a phase may fetch: about half of what the process holds anyway, if its budget allows.
fn phase_bytes(flow: &Flow, context: &Context) -> usize {
    let wanted = (flow.matrix.bytes() / 2).max(LEAST_PHASE_BYTES);
    // What is fetched passes through the transport's buffers, beside what is being sent.
    wanted.min((context.room() / 4).try_into().unwrap_or(usize::MAX))
}

/// Moves `end` past the blocks of the next phase, at least one, and asks each owner for their sources.
fn requests(flow: &Flow, end: &mut usize, sources: Sources, allowed_bytes: usize) -> Vec<(usize, Request)> {
    let (seat, matrix) = (&flow.seat, &flow.matrix);
    let own = &seat.layout.blocks;
    let mut wanted = vec![0u64; matrix.blocks.len()];
    match sources {
        Sources::All => (wanted, *end) = (vec![u64::MAX; wanted.len()], own.len()),
        Sources::OneStep => {
            own.iter().for_each(|&block| wanted[block] = u64::MAX);
            let (first, mut bytes) = (*end, 0);
            while *end < own.len() && (*end == first || bytes < allowed_bytes) {
                let unsettled = matrix.nodes_in(own[*end]).filter(|&node| matrix.is_unsettled(node));
                for &source in unsettled.flat_map(|node| matrix.column(node).rows) {
                    let (block, column) = (source as usize / BLOCK_COLUMNS, source as usize % BLOCK_COLUMNS);
                    if wanted[block] >> column & 1 == 0 {
                        wanted[block] |= 1 << column;
                        bytes += matrix.blocks[block].column_bytes(column);
                    }
                }
                *end += 1;
            }
        }
    }
    let request = |leader: usize| {
        let blocks = (0..wanted.len())
            .filter(|&block| wanted[block] != 0 && leader != seat.worker && seat.leader_of(block) == leader);
        (blocks.flat_map(|block| [block as u64, wanted[block]]).collect(), u64::from(*end < own.len()))
    };
    seat.leaders().map(|leader| (leader, request(leader))).collect()
}

fn answer((mut turn, requests): Met<Turn, Request>) -> Arrival<Turn, Report> {
    let (mut mail, mut builder) = (Vec::new(), BlockBuilder::default());
    for (asker, (wanted, more_phases)) in requests {
        turn.is_last &= more_phases == 0;
        let (mut reply, mut bytes) = (Report::default(), 0);
        for &[index, columns] in wanted.as_chunks().0 {
            let block = excerpt(&turn.flow.matrix.blocks[index as usize], columns, &mut builder);
            bytes += block.bytes();
            reply.blocks.push((index, block));
            if bytes >= MESSAGE_BYTES {
                mail.push((asker, std::mem::take(&mut reply)));
                bytes = 0;
            }
        }
        mail.extend((bytes > 0).then_some((asker, reply)));
    }
    Arrival { team: turn.flow.seat.team.clone(), state: turn, mail }
}

/// A block in which only the chosen columns have entries.
fn excerpt(block: &Arc<Block>, chosen: u64, builder: &mut BlockBuilder) -> Arc<Block> {
    if chosen == u64::MAX {
        return Arc::clone(block);
    }
    for column in 0..BLOCK_COLUMNS {
        builder.copy(if chosen >> column & 1 == 1 { block.column(column) } else { Entries::default() });
    }
    Arc::new(Block { moving: block.moving, ..builder.finish() })
}

/// The leader hands what it fetched to the workers of its process.
fn share((turn, replies): Met<Turn, Report>) -> Arrival<Turn, Phase> {
    let (seat, mut mail) = (&turn.flow.seat, Vec::new());
    if seat.leads() {
        let mut sources = turn.flow.matrix.clone();
        for (index, block) in replies.into_iter().flat_map(|(_, reply)| reply.blocks) {
            sources.blocks[index as usize] = block;
        }
        let phase = Phase { sources, end: turn.end, is_last: turn.is_last };
        mail.extend(seat.local.clone().zip(std::iter::repeat_n(phase, seat.local.len())));
    }
    Arrival { team: seat.local.clone(), state: turn, mail }
}

impl Wire for Phase {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.sources.size as u64)?;
        out.records(&self.sources.blocks)?;
        out.number(self.end as u64)?;
        out.number(self.is_last.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let sources = Matrix { size: input.narrow()?, blocks: input.records()? };
        Ok(Self { sources, end: input.narrow()?, is_last: input.number()? != 0 })
    }
}
