//! Brings the columns that a process needs: from the processes that own them, or from scratch files.
//!
//! An iteration runs in phases. In each, a process takes as many of its blocks as it has room for the
//! remote columns of, fetches those that the last phase did not leave it, once for all its workers, and
//! computes. More phases need less memory, and fetch a much-used column more often. A phase's columns
//! come in several chunks, so that the transport's buffers stay small beside them.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::CapabilitySet;

use crate::blocks::{Flow, NewBlocks, RemoteCache, ScratchCache, Sources, excerpt};
use crate::kernel::mcl::Matrix;
use crate::runtime::{Arrival, Context, Gate, InProcess, LoopStream, LoopTime, Operator, Released, Ticket, barrier};

/// A reply is cut into messages of about this size.
const MESSAGE_BYTES: usize = 1 << 17;

/// A run of a process's blocks, ready to be computed.
#[derive(Clone, Debug)]
pub(crate) struct Fetched {
    pub flow: Flow,
    /// For a spread or stored flow; otherwise all blocks are computed, and the flow has their sources.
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

/// Turns each flow into runs of blocks whose source columns are all in this process.
pub(crate) fn fetch<'scope>(
    flows: LoopStream<'scope, Flow>,
    sources: Sources,
    context: &Arc<Context>,
) -> LoopStream<'scope, Fetched> {
    let (local, away) = flows.split(|flow| {
        if flow.worker.is_spread() || !flow.stored.is_empty() { Err(flow) } else { Ok(Fetched { flow, phase: None }) }
    });
    let asked = barrier(ask(away, sources, Arc::clone(context)));
    let answered = barrier(asked.map(answer));
    let context = Arc::clone(context);
    let shared = barrier(answered.map(move |answered| hand_out_phase(answered, &context)));
    local.concat(shared.flat_map(|(chunk_fetch, mut phases): Released<ChunkFetch, InProcess<Phase>>| {
        let (_, InProcess(phase)) = phases.pop()?;
        chunk_fetch.fetching.finished.set(phase.is_last);
        Some(Fetched { flow: chunk_fetch.fetching.flow.clone(), phase: Some((phase, chunk_fetch.ticket)) })
    }))
}

/// Gives each process every column of each flow, for flows that are small beside their graphs.
pub(crate) fn fetch_whole<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    fetch(flows, Sources::All, context).map(|Fetched { flow, phase }| match phase {
        Some((phase, _ticket)) => Flow { matrix: phase.sources, ..flow },
        None => flow,
    })
}

/// A worker's state through one iteration.
struct Fetching {
    flow: Flow,
    /// Only a process's leader has one.
    cache: Option<RefCell<Cache>>,
    /// Tells `ask` that the iteration needs no further phase.
    finished: Cell<bool>,
}

enum Cache {
    Remote(RemoteCache),
    Scratch(ScratchCache),
}

impl Cache {
    fn new(flow: &Flow, sources: Sources, context: &Context) -> Self {
        match (sources, context.scratch.as_ref().filter(|_| !flow.stored.is_empty())) {
            (Sources::OneStep(precision), Some(scratch)) => Self::Scratch(ScratchCache::new(flow, precision, scratch)),
            _ => Self::Remote(RemoteCache::new(&flow.matrix)),
        }
    }
}

/// A worker's state while one chunk is being fetched.
struct ChunkFetch {
    fetching: Rc<Fetching>,
    /// What any process has still to ask for, as in a [`Request`].
    more: u64,
    ticket: Ticket,
}

/// For each wanted block, its index and a bit for each wanted column; and what more the asker will want.
type Request = (Vec<u64>, u64);

const MORE_CHUNKS: u64 = 1;
const MORE_PHASES: u64 = 2;

/// Asks for a chunk whenever the last one has come and, if it completed a phase, been computed from.
fn ask<'scope>(
    flows: LoopStream<'scope, Flow>,
    sources: Sources,
    context: Arc<Context>,
) -> LoopStream<'scope, Arrival<ChunkFetch, Request>> {
    let mut operator = Operator::new("Ask", flows.scope());
    let (mut input, (mut output, arrivals)) = (operator.input(flows), operator.output());
    let mut gate = Gate::new(operator.activator());
    let mut current: Option<(CapabilitySet<LoopTime>, Rc<Fetching>)> = None;
    // A lone worker may have several stored flows, which take turns.
    let mut waiting = VecDeque::new();
    operator.build(move || {
        current.take_if(|(_, fetching)| fetching.finished.get());
        input.for_each(|time, flows| waiting.extend(flows.into_iter().map(|flow| (time.retain_stamp(0), flow))));
        if current.is_none() {
            current = waiting.pop_front().map(|(time, flow): (_, Flow)| {
                let cache = flow.worker.local.leads().then(|| Cache::new(&flow, sources, &context).into());
                (time, Rc::new(Fetching { flow, cache, finished: Cell::new(false) }))
            });
        }
        let Some((time, fetching)) = current.as_ref().filter(|_| gate.is_open()) else { return };
        let Fetching { flow, cache, .. } = &**fetching;
        let messages = cache.iter().flat_map(|cache| requests(flow, &mut cache.borrow_mut(), sources, &context));
        let state = ChunkFetch { fetching: Rc::clone(fetching), more: 0, ticket: gate.close() };
        output.give(time, vec![Arrival { state, team: flow.worker.team, messages: messages.collect() }]);
    });
    arrivals
}

/// Asks each owner for its part of the next chunk.
fn requests(flow: &Flow, cache: &mut Cache, sources: Sources, context: &Context) -> Vec<(usize, Request)> {
    let Cache::Remote(cache) = cache else { return Vec::new() };
    let (worker, chunk) = (&flow.worker, cache.next_chunk(flow, sources, context));
    let more = u64::from(cache.lacks_columns()) * MORE_CHUNKS
        + u64::from(cache.end < worker.layout.blocks.len()) * MORE_PHASES;
    let request = |leader: usize| {
        let owned = chunk.iter().filter(|&&(block, _)| worker.leader_of(block) == leader);
        (owned.flat_map(|&(block, columns)| [block as u64, columns]).collect(), more)
    };
    worker.leaders().map(|leader| (leader, request(leader))).collect()
}

fn answer((mut chunk_fetch, requests): Released<ChunkFetch, Request>) -> Arrival<ChunkFetch, NewBlocks> {
    let (flow, mut messages) = (&chunk_fetch.fetching.flow, Vec::new());
    for (asker, (wanted, more)) in requests {
        chunk_fetch.more |= more;
        let (mut reply, mut bytes) = (NewBlocks::default(), 0);
        for &[index, columns] in wanted.as_chunks().0 {
            let block = excerpt(&flow.matrix.blocks[index as usize], columns);
            bytes += block.bytes();
            reply.written.blocks.push((index, block));
            if bytes >= MESSAGE_BYTES {
                messages.push((asker, std::mem::take(&mut reply)));
                bytes = 0;
            }
        }
        messages.extend((bytes > 0).then_some((asker, reply)));
    }
    Arrival { team: flow.worker.team, state: chunk_fetch, messages }
}

/// The leader takes in a chunk. Once no process wants another, it hands the phase to its workers:
/// a process that began sooner would not answer the others until it had finished.
fn hand_out_phase(
    (chunk_fetch, replies): Released<ChunkFetch, NewBlocks>,
    context: &Context,
) -> Arrival<ChunkFetch, InProcess<Phase>> {
    let Fetching { flow, cache, .. } = &*chunk_fetch.fetching;
    let phase = match cache.as_ref().map(RefCell::borrow_mut).as_deref_mut() {
        None => None,
        Some(Cache::Remote(cache)) => {
            for (index, block) in replies.into_iter().flat_map(|(_, reply)| reply.written.blocks) {
                cache.add(index as usize, block);
            }
            let is_complete = chunk_fetch.more & MORE_CHUNKS == 0;
            is_complete.then(|| Phase { sources: cache.end_phase(), end: cache.end, is_last: chunk_fetch.more == 0 })
        }
        Some(Cache::Scratch(cache)) => Some(match cache.next_phase(flow, context) {
            Ok(sources) => Phase { sources, end: cache.end, is_last: cache.end == flow.matrix.blocks.len() },
            Err(error) => {
                // The workers see the failure before their first block, and abandon the flow.
                context.fail(error);
                Phase { sources: flow.matrix.clone(), end: flow.matrix.blocks.len(), is_last: true }
            }
        }),
    };
    let team = flow.worker.local;
    let copies = phase.into_iter().flat_map(|phase| std::iter::repeat_n(InProcess(phase), team.size));
    Arrival { team, messages: team.workers().zip(copies).collect(), state: chunk_fetch }
}
