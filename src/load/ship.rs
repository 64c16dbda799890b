//! Moves edges to the processes that keep them.
//!
//! An edge goes once to each process that has one of its ends. Rows are counted first, so that entries land in their
//! final arrays, while the source is cut back from its end.

use std::ops::Range;

use super::degrees::Degrees;
use super::directory::Homes;
use super::parcel::{Edges, Parcel};
use super::stored_tables::{TakeArrived, store_tables};
use super::table::{Shape, Table, table_of};
use crate::error::Result;
use crate::graph::{Network, NodeId, RowParts, Rows, Threads};
use crate::runtime::{Communicator, ROUND_BYTES, expect_fit};

pub(super) const ENTRY_BYTES: usize = 12;

/// With many processes a round grows, so that a message is still worth sending.
const MIN_MESSAGE_ENTRIES: usize = 1024;

/// The source gives memory back whenever this many entries have left it.
const RELEASE_ENTRIES: usize = 1 << 17;

/// Where a node's edges go.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Destination {
    pub process: u32,
    /// What it is called there.
    pub name: u32,
}

impl Destination {
    /// The only table of the node's home, under its own id.
    pub fn at_home(homes: &Homes, node: NodeId) -> Self {
        Self { process: homes.of(node) as u32, name: node }
    }

    pub fn pack(self) -> [u32; 2] {
        [self.process, self.name]
    }

    pub fn unpack([process, name]: [u32; 2]) -> Self {
        Self { process, name }
    }
}

/// Sends the edges of `network` to their `destinations`, and returns this process's tables: networks that have only
/// edges, which are stored if they do not fit. A repeated edge keeps its largest weight.
pub(super) fn ship(
    comm: &mut Communicator<'_>,
    (network, degrees): (Network, Degrees),
    destinations: &[Destination],
    shapes: &[Shape],
    threads: &Threads,
) -> Result<Vec<Network>> {
    let (counts, context) = (announce(comm, degrees, destinations, shapes)?, comm.context);
    let coming: usize = counts.iter().flatten().map(|&[.., count]| count as usize).sum();
    // The first matrix is made while the edges are still held, and `--representatives` keeps a copy of them.
    if let Some(scratch) = context.scratch.as_ref().filter(|scratch| scratch.should_take(2 * coming * ENTRY_BYTES)) {
        let send_all = |take: &mut TakeArrived<'_>| send(comm, network, (destinations, shapes), threads, take);
        let tables = store_tables(shapes, counts, threads, scratch, send_all)?.into_iter();
        return Ok(tables.map(|edges| Network { stored: Some(edges.into()), ..Network::default() }).collect());
    }
    let growth = coming.saturating_sub(network.edges.entry_count()) * ENTRY_BYTES;
    context.require(growth as u64, "this process's share of the edges")?;
    let mut tables = Table::all(shapes, counts.into_iter().flatten());
    send(comm, network, (destinations, shapes), threads, &mut |list| {
        Table::fill(&mut tables, threads, list);
        Ok(())
    })?;
    tables.into_iter().map(|table| Ok(Network { edges: table.into_rows(threads)?, ..Network::default() })).collect()
}

/// Sends the edges in rounds, and gives `take` what arrives in each.
fn send(
    comm: &mut Communicator<'_>,
    mut network: Network,
    (destinations, shapes): (&[Destination], &[Shape]),
    threads: &Threads,
    take: &mut TakeArrived<'_>,
) -> Result<()> {
    let processes = comm.processes();
    let mut take_all = |arrived: &[Parcel]| {
        // This process's own count too, since others have told it the names.
        let all = arrived.iter().flat_map(|parcel| &parcel.0).collect();
        expect_fit(!threads.map(all, |edges: &Edges| edges.fit(shapes)).contains(&false), "edges")?;
        take(&|put| arrived.iter().for_each(|parcel| parcel.list(put)))
    };
    let (quota, mut sent_parts) = ((ROUND_BYTES / ENTRY_BYTES).max(MIN_MESSAGE_ENTRIES * processes), 0);
    // The next messages, and whether more edges follow.
    let mut next_round = || -> Result<(Vec<Parcel>, bool)> {
        let mut parcels = Vec::from_iter((0..processes).map(|_| Parcel::default()));
        if network.stored.is_some() {
            let parts = RowParts::of(&network);
            let address_all = |part: usize| {
                let mut some = Vec::from_iter((0..processes).map(|_| Edges::default()));
                let mut take =
                    |row, targets: &[u32], weights: &[f64]| address((row, targets, weights), destinations, &mut some);
                parts.read(part, &mut take).map(|()| some)
            };
            while sent_parts < parts.len() && parcels.iter().map(Parcel::edge_count).sum::<usize>() < quota {
                let next = Vec::from_iter((sent_parts..parts.len()).take(threads.count()));
                sent_parts += next.len();
                for some in threads.map(next, address_all) {
                    add(&mut parcels, some?);
                }
            }
            return Ok((parcels, sent_parts < parts.len()));
        }
        let edges = &mut network.edges;
        let parts = last_parts(edges, quota, threads.count());
        let kept = parts.last().map_or(0, |part| part.start);
        let address_all = |rows: Range<usize>| {
            // Some edges go to two processes, and the shares are not quite even.
            let expected = (edges.offsets[rows.end] - edges.offsets[rows.start]) / processes * 3 / 2;
            let mut some = Vec::from_iter((0..processes).map(|_| Edges::with_capacity(expected)));
            rows.rev().for_each(|row| address((row, edges.targets(row), edges.weights(row)), destinations, &mut some));
            some
        };
        threads.map(parts, address_all).into_iter().for_each(|some| add(&mut parcels, some));
        cut_back(edges, kept);
        Ok((parcels, edges.entry_count() > 0))
    };
    let (mut next, mut arrived, mut any_has_more) = (next_round(), Vec::<Parcel>::new(), true);
    while any_has_more {
        let (messages, has_more) = std::mem::replace(&mut next, Ok(Default::default()))?;
        (arrived, any_has_more) = comm.all_to_all_flagged(messages, has_more, || {
            next = take_all(&arrived).and_then(|()| next_round());
        })?;
    }
    next.and_then(|_| take_all(&arrived))
}

/// Adds one thread's edges for each process.
fn add(parcels: &mut [Parcel], some: Vec<Edges>) {
    let filled = parcels.iter_mut().zip(some).filter(|(_, edges)| !edges.runs.is_empty());
    filled.for_each(|(parcel, edges)| parcel.0.push(edges));
}

/// Tells each process how many entries its rows will get: `[name, count]` from each sender.
fn announce(
    comm: &mut Communicator<'_>,
    degrees: Degrees,
    destinations: &[Destination],
    shapes: &[Shape],
) -> Result<Vec<Vec<[u32; 2]>>> {
    let mut messages: Vec<Vec<[u32; 2]>> = comm.empty_messages();
    for (node, &Destination { process, name }) in destinations.iter().enumerate() {
        // Both ends of an edge are in one table.
        let count = if shapes[table_of(shapes, name)].is_mirrored { degrees.total(node) } else { degrees.as_row[node] };
        messages[process as usize].extend((count > 0).then_some([name, count]));
    }
    drop(degrees);
    let counts = comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))?;
    let has_row = |&[name, count]: &[u32; 2]| {
        let shape = &shapes[table_of(shapes, name)];
        shape.names.contains(&name) && count < shape.size
    };
    expect_fit(counts.iter().flatten().all(has_row), "counts of edges").map(|()| counts)
}

/// Up to `count` ranges of rows with about `quota` entries each, from the last row backwards.
fn last_parts(edges: &Rows, quota: usize, count: usize) -> Vec<Range<usize>> {
    let before = |end: usize| {
        let start = edges.offsets.partition_point(|&offset| offset + quota < edges.offsets[end]);
        (end > 0).then(|| start.min(end - 1)..end)
    };
    std::iter::successors(before(edges.len()), |part| before(part.start)).take(count).collect()
}

/// Adds a row's edges to the message for each process that has one of their ends.
fn address((row, targets, weights): (usize, &[u32], &[f64]), destinations: &[Destination], messages: &mut [Edges]) {
    if targets.is_empty() {
        return;
    }
    let (Destination { process: own, name }, mut any_leaves) = (destinations[row], false);
    let message = &mut messages[own as usize];
    message.runs.push([name, targets.len() as u32]);
    // Rows fill from their ends, so this keeps their order.
    message.weights.0.extend(weights.iter().rev());
    message.others.extend(targets.iter().rev().map(|&target| {
        let other = destinations[target as usize];
        any_leaves |= other.process != own;
        other.name
    }));
    if any_leaves {
        let edges = targets.iter().map(|&target| destinations[target as usize]).zip(weights).rev();
        for (other, &weight) in edges.filter(|(other, _)| other.process != own) {
            messages[other.process as usize].push(name, other.name, weight);
        }
    }
}

fn cut_back(edges: &mut Rows, rows: usize) {
    edges.offsets.truncate(rows + 1);
    edges.targets.truncate(edges.offsets[rows]);
    edges.weights.truncate(edges.offsets[rows]);
    if edges.targets.capacity() - edges.entry_count() >= RELEASE_ENTRIES {
        edges.shrink_to_fit();
    }
}
