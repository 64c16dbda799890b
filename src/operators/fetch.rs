//! Brings the columns that a process needs: from the processes that own them, or from scratch files.
//!
//! An iteration then runs in phases. The leader readies each one's columns, once for all the process's workers. A
//! spread flow that has spilled first brings all its heads to scratch files, and goes on as a stored one.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::CapabilitySet;

use super::leading::on_leaders;
use crate::blocks::{Flow, Phase, ScratchCache, Sources, fetch_sources, store_heads};
use crate::runtime::{
    Arrival, Context, Gate, InProcess, LoopStream, LoopTime, Operator, Ticket, among_leaders, barrier,
};

/// A run of a process's blocks, ready to be computed.
#[derive(Clone, Debug)]
pub(crate) struct Fetched {
    pub flow: Flow,
    /// For a spread or stored flow; otherwise all blocks are computed, and the flow has their sources.
    pub phase: Option<(Arc<Phase>, Ticket)>,
}

/// Turns each flow into runs of blocks whose source columns are all in this process's memory.
pub(crate) fn fetch<'scope>(
    flows: LoopStream<'scope, Flow>,
    sources: Sources,
    context: &Arc<Context>,
) -> LoopStream<'scope, Fetched> {
    let (local, mut away) = flows.split(|flow| {
        if flow.worker.is_spread() || !flow.stored.is_empty() { Err(flow) } else { Ok(Fetched { flow, phase: None }) }
    });
    if let (Sources::OneStep(precision), 2..) = (sources, context.processes) {
        let (spilled, others) = away.partition(|flow| flow.is_spilled);
        let spilled = spilled.map(|flow| if flow.worker.local.leads() { flow } else { flow.without_blocks() });
        let stored =
            on_leaders(spilled, context, async move |flow, leaders| store_heads(flow, precision, leaders).await);
        away = others.concat(stored.map(|(flow, all)| Flow {
            matrix: all.matrix.clone(),
            stored: all.stored.clone(),
            ..flow
        }));
    }
    let fetches_from_peers = |flow: &Flow| flow.worker.is_spread() && !flow.is_spilled;
    let (leading, others) = away.partition(move |flow| fetches_from_peers(flow) && flow.worker.local.leads());
    let from_peers = among_leaders(leading, context, async move |flow: Flow, leaders, give| {
        let fetching = Fetching::new(flow);
        let give = |phase, ticket| give(Turn { fetching: Rc::clone(&fetching), ticket }.arrive(Some(phase)));
        fetch_sources(&fetching.flow, sources, leaders, &give).await
    });
    let (following, stored) = take_turns(others).partition(move |turn| fetches_from_peers(&turn.fetching.flow));
    // All must have dropped the last phase's matrix before the next is read.
    let all_done = barrier(stored.map(|turn| turn.arrive(None)));
    let context = Arc::clone(context);
    let from_scratch = all_done.map(move |(turn, _)| {
        let phase = turn.fetching.read_phase(sources, &context);
        turn.arrive(phase)
    });

    let arrivals = from_peers.concat(following.map(|turn| turn.arrive(None))).concat(from_scratch);
    local.concat(barrier(arrivals).flat_map(|(Turn { fetching, ticket }, mut phases)| {
        let (_, InProcess(phase)) = phases.pop()?;
        fetching.finished.set(phase.is_last);
        Some(Fetched { flow: fetching.flow.clone(), phase: Some((phase, ticket)) })
    }))
}

/// A worker's state through one iteration.
struct Fetching {
    flow: Flow,
    /// Only the leader of a stored flow has one.
    cache: RefCell<Option<ScratchCache>>,
    /// Tells `take_turns` that the iteration has no further phase.
    finished: Cell<bool>,
}

impl Fetching {
    fn new(flow: Flow) -> Rc<Self> {
        Rc::new(Self { flow, cache: RefCell::default(), finished: Cell::new(false) })
    }

    /// A stored flow's next phase, on its leader.
    fn read_phase(&self, sources: Sources, context: &Context) -> Option<Phase> {
        let (flow, mut cache) = (&self.flow, self.cache.borrow_mut());
        let scratch = context.scratch.as_ref().filter(|_| flow.worker.local.leads())?;
        let Sources::OneStep(precision) = sources else { return None };
        let cache = cache.get_or_insert_with(|| ScratchCache::new(flow, precision, scratch));
        Some(cache.next_phase(flow, context).unwrap_or_else(|error| {
            // The workers see the failure before their first block, and abandon the flow.
            context.fail(error);
            Phase::last(flow)
        }))
    }
}

/// A worker that waits for a phase.
struct Turn {
    fetching: Rc<Fetching>,
    ticket: Ticket,
}

impl Turn {
    fn arrive(self, phase: Option<Phase>) -> Arrival<Self, InProcess<Arc<Phase>>> {
        Arrival::sharing(self.fetching.flow.worker.local, phase.map(Arc::new), self)
    }
}

/// Gives a turn whenever the last phase has been computed, until the iteration has no more.
fn take_turns(flows: LoopStream<'_, Flow>) -> LoopStream<'_, Turn> {
    let mut operator = Operator::new("Take turns", flows.scope());
    let (mut input, (mut output, turns)) = (operator.input(flows), operator.output());
    let mut gate = Gate::new(operator.activator());
    // A lone worker may have several stored flows.
    let mut waiting: VecDeque<(CapabilitySet<LoopTime>, Rc<Fetching>)> = VecDeque::new();
    operator.build(move || {
        input.for_each(|time, flows| {
            waiting.extend(flows.into_iter().map(|flow| (time.retain_stamp(0), Fetching::new(flow))));
        });
        waiting.retain(|(_, fetching)| !fetching.finished.get());
        if let Some((time, fetching)) = waiting.front().filter(|_| gate.is_open()) {
            output.give(time, vec![Turn { fetching: Rc::clone(fetching), ticket: gate.close() }]);
        }
    });
    turns
}
