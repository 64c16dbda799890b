//! Brings the columns that a process needs from the processes that own them.
//!
//! An iteration runs in phases. In each, a process takes as many of its blocks as it has room for the
//! remote columns of, fetches those that the last phase did not leave it, once for all its workers, and
//! computes. More phases need less memory, and fetch a much-used column more often. A phase's columns
//! come in several helpings, so that the transport's buffers stay small beside them.

mod holding;

use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use holding::{RemoteCache, excerpt};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{CapabilitySet, Concat, OkErr, Operator};

use super::flow::{Flow, Report};
use crate::kernel::mcl::Matrix;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{Arrival, Context, Gate, LoopStream, LoopTime, Met, Ticket, meet};

/// A reply is cut into messages of about this size.
const MESSAGE_BYTES: usize = 1 << 17;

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
    flows: LoopStream<'scope, Flow>,
    sources: Sources,
    context: &Arc<Context>,
) -> LoopStream<'scope, Task> {
    let (local, spread) = flows.ok_err::<Vec<_>, _, Vec<_>, _, _>(|flow| {
        if flow.seat.is_spread() { Err(flow) } else { Ok(Task { flow, phase: None }) }
    });
    let asked = meet(ask(spread, sources, Arc::clone(context)));
    let answered = meet(asked.map(answer));
    let shared = meet(answered.map(share));
    local.concat(shared.flat_map(|(turn, mut phases): Met<Turn, Phase>| {
        let (_, phase) = phases.pop()?;
        turn.fetching.finished.set(phase.is_last);
        Some(Task { flow: turn.fetching.flow.clone(), phase: Some((phase, turn.ticket)) })
    }))
}

/// Gives each process every column of each flow, for flows that are small beside their graphs.
pub(crate) fn fetch_whole<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    fetch(flows, Sources::All, context).map(|Task { flow, phase }| match phase {
        Some((phase, _ticket)) => Flow { matrix: phase.sources, ..flow },
        None => flow,
    })
}

/// A worker's state through one iteration.
struct Fetching {
    flow: Flow,
    /// Only a process's leader has one.
    holding: Option<RefCell<RemoteCache>>,
    /// Tells `ask` that the iteration needs no further phase.
    finished: Cell<bool>,
}

/// A worker's state while one helping is being fetched.
struct Turn {
    fetching: Rc<Fetching>,
    /// What any process has still to ask for, as in a [`Request`].
    more: u64,
    ticket: Ticket,
}

/// For each wanted block, its index and a bit for each wanted column; and what more the asker will want.
type Request = (Vec<u64>, u64);

const MORE_HELPINGS: u64 = 1;
const MORE_PHASES: u64 = 2;

/// Asks for a helping whenever the last one has come and, if it completed a phase, been computed from.
fn ask<'scope>(
    flows: LoopStream<'scope, Flow>,
    sources: Sources,
    context: Arc<Context>,
) -> LoopStream<'scope, Arrival<Turn, Request>> {
    let scope = flows.scope();
    flows.unary::<CapacityContainerBuilder<_>, _, _, _>(Pipeline, "Ask", move |_, info| {
        let mut gate = Gate::new(scope.activator_for(info.address));
        let mut current: Option<(CapabilitySet<LoopTime>, Rc<Fetching>)> = None;
        move |input, output| {
            current.take_if(|(_, fetching)| fetching.finished.get());
            input.for_each(|time, flows| {
                current = flows.pop().map(|flow| {
                    let holding = flow.seat.leads().then(|| RemoteCache::new(&flow.matrix).into());
                    (time.retain_stamp(0), Rc::new(Fetching { flow, holding, finished: Cell::new(false) }))
                });
            });
            let Some((time, fetching)) = current.as_ref().filter(|_| gate.is_open()) else { return };
            let Fetching { flow, holding, .. } = &**fetching;
            let mail = holding.iter().flat_map(|holding| requests(flow, &mut holding.borrow_mut(), sources, &context));
            let state = Turn { fetching: Rc::clone(fetching), more: 0, ticket: gate.close() };
            let arrival = Arrival { state, team: flow.seat.team.clone(), mail: mail.collect() };
            output.session(time).give_container(&mut vec![arrival]);
        }
    })
}

/// Asks each owner for its part of the next helping.
fn requests(flow: &Flow, holding: &mut RemoteCache, sources: Sources, context: &Context) -> Vec<(usize, Request)> {
    let (seat, helping) = (&flow.seat, holding.next_helping(flow, sources, context));
    let more = u64::from(holding.lacks_columns()) * MORE_HELPINGS
        + u64::from(holding.end < seat.layout.blocks.len()) * MORE_PHASES;
    let request = |leader: usize| {
        let owned = helping.iter().filter(|&&(block, _)| seat.leader_of(block) == leader);
        (owned.flat_map(|&(block, columns)| [block as u64, columns]).collect(), more)
    };
    seat.leaders().map(|leader| (leader, request(leader))).collect()
}

fn answer((mut turn, requests): Met<Turn, Request>) -> Arrival<Turn, Report> {
    let (flow, mut mail) = (&turn.fetching.flow, Vec::new());
    for (asker, (wanted, more)) in requests {
        turn.more |= more;
        let (mut reply, mut bytes) = (Report::default(), 0);
        for &[index, columns] in wanted.as_chunks().0 {
            let block = excerpt(&flow.matrix.blocks[index as usize], columns);
            bytes += block.bytes();
            reply.blocks.push((index, block));
            if bytes >= MESSAGE_BYTES {
                mail.push((asker, std::mem::take(&mut reply)));
                bytes = 0;
            }
        }
        mail.extend((bytes > 0).then_some((asker, reply)));
    }
    Arrival { team: flow.seat.team.clone(), state: turn, mail }
}

/// The leader takes in a helping. Once no process wants another, it hands the phase to its workers:
/// a process that began sooner would not answer the others until it had finished.
fn share((turn, replies): Met<Turn, Report>) -> Arrival<Turn, Phase> {
    let (seat, mut mail) = (&turn.fetching.flow.seat, Vec::new());
    if let Some(mut holding) = turn.fetching.holding.as_ref().map(RefCell::borrow_mut) {
        for (index, block) in replies.into_iter().flat_map(|(_, reply)| reply.blocks) {
            holding.add(index as usize, block);
        }
        if turn.more & MORE_HELPINGS == 0 {
            let phase = Phase { sources: holding.end_phase(), end: holding.end, is_last: turn.more == 0 };
            mail.extend(seat.local.clone().zip(std::iter::repeat_n(phase, seat.local.len())));
        }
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
