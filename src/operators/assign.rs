//! Gives every worker of a team the whole of the component that they compute together.
//!
//! For algorithms that deal out work, such as searches, and not the graph. A component that is
//! spread over the processes is copied to each of them, once.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::sync::Arc;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Map;

use super::plan::Shared;
use super::{Part, Plan, Work};
use crate::graph::{Components, Network, NodeId, Rows, Slice};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Arrival, Context, EpochStream, Ticket, route};

/// A slice is sent in pieces of about this many nodes and arcs.
const PIECE_SIZE: usize = 1 << 16;

/// The workers that compute a component together. The one of rank 0 leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Team {
    /// The leader's index among all workers; the others follow it.
    pub leader: usize,
    pub size: usize,
    /// This worker's place in the team.
    pub rank: usize,
}

impl Team {
    /// The team of `worker`, if all workers are in teams of `size`.
    pub fn of(worker: usize, size: usize) -> Self {
        Self { leader: worker - worker % size, size, rank: worker % size }
    }

    pub fn leads(self) -> bool {
        self.rank == 0
    }

    pub fn workers(self) -> Range<usize> {
        self.leader..self.leader + self.size
    }

    /// Comes to a meeting with one message, for the leader.
    pub fn to_leader<S, M>(self, state: S, message: M) -> Arrival<S, M> {
        Arrival { state, team: self.workers(), mail: vec![(self.leader, message)] }
    }
}

/// Whole components for a team. A team of several workers has just one.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub components: Arc<Components>,
    pub indices: Vec<usize>,
    pub team: Team,
    pub shared_state: Arc<Shared>,
    pub plan: Arc<Plan>,
    pub(super) ticket: Ticket,
}

/// Turns each part into an assignment.
pub(crate) fn assign<'scope>(
    parts: EpochStream<'scope, Part>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Assignment> {
    let (worker, threads, workers) = (parts.scope().index(), context.threads, parts.scope().peers());
    let copies = copy_spread(parts.clone(), threads);
    parts.binary::<_, CapacityContainerBuilder<_>, _, _, _, _>(copies, Pipeline, Pipeline, "Assign", move |_, _| {
        let (mut waiting, mut arrived, mut next_number) = (VecDeque::new(), BTreeMap::new(), 0u64);
        move |parts, copies, output| {
            parts.for_each(|time, parts| waiting.extend(parts.drain(..).map(|part| (time.retain_stamp(0), part))));
            copies.for_each(|_, copies| arrived.extend(copies.drain(..)));
            while let Some((time, Part { work, plan, ticket })) = waiting.front() {
                let (components, indices, size, shared_state) = match work.clone() {
                    Work::Alone(components, indices) => (components, indices, 1, Arc::default()),
                    Work::Shared(components, index, shared_state) => (components, vec![index], threads, shared_state),
                    Work::Spread(_, shared_state) => {
                        let Some(network) = arrived.remove(&next_number) else { break };
                        next_number += 1;
                        let made = shared_state.get_or_make(|| (Arc::new(Components::of(network)), Arc::default()));
                        (Arc::clone(&made.0), vec![0], workers, Arc::<Shared>::clone(&made.1))
                    }
                };
                let team = Team::of(worker, size);
                let (plan, ticket) = (Arc::clone(plan), ticket.clone());
                output.session(time).give(Assignment { components, indices, team, shared_state, plan, ticket });
                waiting.pop_front();
            }
        }
    })
}

/// Gives every worker each spread component, with its number in the order of the parts.
fn copy_spread<'scope>(parts: EpochStream<'scope, Part>, threads: usize) -> EpochStream<'scope, (u64, Arc<Network>)> {
    let (worker, workers) = (parts.scope().index(), parts.scope().peers());
    let mut numbers = 0u64..;
    let pieces = parts.flat_map(move |part| match (&part.work, worker % threads) {
        (Work::Spread(slice, _), 0) => {
            let (number, pieces) = (numbers.next().unwrap_or_default(), Piece::cut(slice, worker / threads));
            let to_all = |piece: Arc<Piece>| (0..workers).step_by(threads).map(move |to| (to, (number, piece.clone())));
            pieces.into_iter().map(Arc::new).flat_map(to_all).collect()
        }
        _ => Vec::new(),
    });
    let mut received: BTreeMap<u64, Vec<Arc<Piece>>> = BTreeMap::new();
    route(route(pieces).flat_map(move |(number, piece)| {
        let (size, pieces) = (piece.size, received.entry(number).or_default());
        pieces.push(piece);
        if pieces.iter().map(|piece| piece.nodes.len()).sum::<usize>() < size {
            return Vec::new();
        }
        let network = Arc::new(Piece::join(&received.remove(&number).unwrap_or_default(), size));
        (worker..worker + threads).map(|to| (to, (number, Arc::clone(&network)))).collect()
    }))
}

/// Some rows of a [`Slice`].
#[derive(Debug, Default)]
pub(crate) struct Piece {
    /// The nodes in the whole component.
    size: usize,
    positions: Vec<u32>,
    nodes: Vec<NodeId>,
    arrival: Vec<u64>,
    /// The arcs to higher positions.
    arcs: Rows,
}

impl Piece {
    fn cut(slice: &Slice, process: usize) -> Vec<Self> {
        let stripes = slice.stripes;
        let mut pieces: Vec<Self> = Vec::new();
        for (row, position) in stripes.blocks_of(process).flat_map(|block| stripes.columns_in(block)).enumerate() {
            let open = pieces.pop_if(|piece| piece.nodes.len() + piece.arcs.entry_count() < PIECE_SIZE);
            let mut piece = open.unwrap_or_else(|| Self { size: stripes.columns, ..Self::default() });
            piece.positions.push(position as u32);
            piece.nodes.push(slice.nodes[row]);
            piece.arrival.push(slice.arrival[row]);
            piece.arcs.push(slice.arcs.row(row).filter(|&(target, _)| target as usize > position));
            pieces.push(piece);
        }
        pieces
    }

    /// The component in the order of its nodes' ids, as a single process would hold it.
    fn join(pieces: &[Arc<Self>], size: usize) -> Network {
        let rows = pieces.iter().flat_map(|piece| (0..piece.nodes.len()).map(move |row| (piece, row)));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_unstable_by_key(|&(piece, row)| piece.nodes[row]);
        let mut places = vec![0; size];
        rows.iter().zip(0..).for_each(|(&(piece, row), place)| places[piece.positions[row] as usize] = place);
        let places = &places;
        let edges = rows.iter().zip(0u32..).flat_map(|(&(piece, row), a)| {
            piece.arcs.row(row).map(move |(target, weight)| (a, places[target as usize], weight))
        });
        // Grouping by the upper end and then by the lower leaves each row's targets ascending.
        let by_upper = Rows::grouped(size, edges.map(|(a, b, weight)| (a.max(b), a.min(b), weight)));
        Network {
            nodes: rows.iter().map(|&(piece, row)| piece.nodes[row]).collect(),
            arrival: rows.iter().map(|&(piece, row)| piece.arrival[row]).collect(),
            edges: Rows::grouped(size, by_upper.entries().map(|(b, a, weight)| (a, b, weight))),
            ..Network::default()
        }
    }
}

impl Wire for Piece {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.size as u64)?;
        out.array(&self.positions)?;
        out.array(&self.nodes)?;
        out.array(&self.arrival)?;
        self.arcs.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (size, positions, nodes, arrival) = (input.narrow()?, input.array()?, input.array()?, input.array()?);
        let piece = Self { size, positions, nodes, arrival, arcs: Rows::decode(input)? };
        let lengths = [piece.positions.len(), piece.nodes.len(), piece.arrival.len()];
        ensure(lengths == [piece.arcs.len(); 3], "a piece's arrays differ in length")?;
        let is_inside = piece.positions.iter().chain(&piece.arcs.targets).all(|&position| (position as usize) < size);
        ensure(is_inside, "an arc leaves its component")?;
        Ok(piece)
    }
}
