//! Reads clusters from the last flow matrix.
//!
//! Clusters never cross between basins, the connected parts of the graph of links. For a spread
//! component, the processes share only the links among nodes that are linked to, about one node a
//! cluster. That names every node's basin, and each basin is then read by one process.

use std::io;
use std::sync::Arc;

use foldhash::HashMap;

use crate::blocks::Flow;
use crate::graph::{BLOCK_COLUMNS, Lists, Output, UnionFind};
use crate::kernel::mcl::{Links, Overlap, ReadOut, read_out};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Arrival, Context, EpochStream, Released, barrier};

/// Nodes go to another process this many at a time, a few megabytes.
const NODES_PER_MESSAGE: usize = 1 << 16;

/// Gives each finished flow's clusters, each whole and once, and every worker's counters.
pub(crate) fn label<'scope>(
    flows: EpochStream<'scope, Flow>,
    overlap: Overlap,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (context, spread_context) = (Arc::clone(context), Arc::clone(context));
    let (local, spread) = flows.split(move |flow| {
        if flow.worker.is_spread() {
            return Err(flow);
        }
        let Owned { flow, links } = Owned::of(flow, &context);
        Ok(output_of(&flow, read_out(&links, overlap)))
    });
    let targets = barrier(spread.map(move |flow| send_targets(Owned::of(flow, &spread_context))));
    let joins = barrier(targets.map(send_joins));
    let basins = barrier(joins.map(send_to_basins));
    local.concat(basins.map(move |(flow, nodes)| output_of(&flow, read_out(&renumbered(&nodes), overlap))))
}

fn output_of(flow: &Flow, read: ReadOut) -> Output {
    flow.worker.keep_history();
    let mut output = Output {
        clusters: read.clusters,
        tied: read.tied,
        strays: read.strays,
        counters: flow.counters,
        ..Output::default()
    };
    output.counters.oscillating = (read.oscillates && flow.worker.layout.is_first_oscillating()).into();
    output
}

/// The links of a process's own nodes, on its leader.
struct Owned {
    flow: Flow,
    links: Links,
}

impl Owned {
    fn of(flow: Flow, context: &Context) -> Self {
        let (mut links, layout, mut reader) = (Links::default(), &flow.worker.layout, flow.stored.reader(&flow.matrix));
        let read = positions(&flow).zip(&layout.ids).zip(&layout.ranks).try_for_each(|((position, &id), &rank)| {
            let (block, column) = (position as usize / BLOCK_COLUMNS, position as usize % BLOCK_COLUMNS);
            reader
                .words(block)
                .map(|words| links.push(id, rank, position, flow.matrix.blocks[block].column_in(words, column)))
        });
        if let Err(error) = read {
            context.fail(error);
            links = Links::default();
        }
        Self { flow, links }
    }

    fn nodes(&self) -> impl Iterator<Item = (u32, &[u32])> {
        positions(&self.flow).zip(self.links.targets.iter())
    }

    fn send_to_leaders(self, numbers: &[u32]) -> Arrival<Self, Vec<u32>> {
        let worker = &self.flow.worker;
        let messages = numbers
            .chunks(2 * NODES_PER_MESSAGE)
            .flat_map(|some| worker.leaders().map(|leader| (leader, some.to_vec())));
        Arrival { team: worker.team, messages: messages.collect(), state: self }
    }
}

/// The positions of the nodes that this worker reads out: its process's if it leads, otherwise none.
fn positions(flow: &Flow) -> impl Iterator<Item = u32> {
    let blocks = if flow.worker.local.leads() { &flow.worker.layout.blocks[..] } else { &[] };
    blocks.iter().flat_map(|&block| flow.matrix.nodes_in(block))
}

fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

fn send_targets(owned: Owned) -> Arrival<Owned, Vec<u32>> {
    let targets = distinct(owned.links.targets.items.clone());
    owned.send_to_leaders(&targets)
}

/// Tells which pairs of targets are in one basin, because one node links to both or one to the other.
fn send_joins((owned, targets): Released<Owned, Vec<u32>>) -> Arrival<Owned, Vec<u32>> {
    let all_targets = distinct(targets.into_iter().flat_map(|(_, targets)| targets).collect());
    let mut joins: Vec<[u32; 2]> = Vec::new();
    for (position, targets) in owned.nodes() {
        let Some((&first, others)) = targets.split_first() else { continue };
        joins.extend(others.iter().map(|&other| [first, other]));
        joins.extend((first != position && all_targets.binary_search(&position).is_ok()).then_some([first, position]));
    }
    owned.send_to_leaders(distinct(joins).as_flattened())
}

fn send_to_basins((owned, joins): Released<Owned, Vec<u32>>) -> Arrival<Flow, Nodes> {
    let Owned { flow, links } = &owned;
    let mut basins = UnionFind::new(if flow.worker.local.leads() { flow.matrix.size } else { 0 });
    joins.iter().flat_map(|(_, joins)| joins.as_chunks().0).for_each(|&[a, b]| basins.union(a, b));

    let leaders: Vec<usize> = flow.worker.leaders().collect();
    let (mut open, mut messages) = (vec![Nodes::default(); leaders.len()], Vec::new());
    for (index, (position, targets)) in owned.nodes().enumerate() {
        let process = basins.find(targets.first().copied().unwrap_or(position)) as usize % leaders.len();
        let nodes = &mut open[process];
        nodes.positions.push(position);
        nodes.links.ids.push(links.ids[index]);
        nodes.links.ranks.push(links.ranks[index]);
        nodes.links.targets.push(targets.iter().copied());
        if nodes.positions.len() == NODES_PER_MESSAGE {
            messages.push((leaders[process], std::mem::take(nodes)));
        }
    }
    messages.extend(leaders.into_iter().zip(open).filter(|(_, nodes)| !nodes.positions.is_empty()));
    Arrival { team: flow.worker.team, state: owned.flow, messages }
}

/// Nodes whose links are positions in their component.
#[derive(Clone, Default)]
pub(crate) struct Nodes {
    positions: Vec<u32>,
    links: Links,
}

/// Joins whole basins into one list, whose links are indices into it.
fn renumbered(received: &[(usize, Nodes)]) -> Links {
    let indices: HashMap<u32, u32> =
        received.iter().flat_map(|(_, nodes)| nodes.positions.iter().copied()).zip(0..).collect();
    let mut all = Links::default();
    for (_, Nodes { links, .. }) in received {
        all.ids.extend(&links.ids);
        all.ranks.extend(&links.ranks);
        links.targets.iter().for_each(|targets| all.targets.push(targets.iter().map(|target| indices[target])));
    }
    all
}

impl Wire for Nodes {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.positions)?;
        out.array(&self.links.ids)?;
        out.array(&self.links.ranks)?;
        self.links.targets.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let positions: Vec<u32> = input.array()?;
        let links = Links { ids: input.array()?, ranks: input.array()?, targets: Lists::decode(input)? };
        let lengths = [links.ids.len(), links.ranks.len(), links.targets.len()];
        ensure(lengths == [positions.len(); 3], "the arrays of some links differ in length")?;
        Ok(Self { positions, links })
    }
}
