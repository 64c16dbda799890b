//! From the edges that each process has read to the share that it clusters.

use std::sync::Arc;

use super::components::{contract, least_connected};
use super::degrees::Degrees;
use super::directory::{ReadEdges, starts_of};
use super::locality::order;
use super::place::{Placement, place};
use super::read::HomeNodes;
use super::ship::{Destination, ENTRY_BYTES, ship};
use super::table::{Shape, table_of};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Network, NodeId, Ranges, Share, Slice, Threads};
use crate::runtime::{Communicator, Context};

/// Finds the components, places them, and moves their nodes and edges there. The arcs of a spread component may stay
/// stored if a flow of its size `can_spill`.
pub(super) fn distribute(
    comm: &mut Communicator<'_>,
    home_nodes: &HomeNodes,
    read: ReadEdges,
    spread_work: Option<fn(usize) -> u64>,
    can_spill: &dyn Fn(usize) -> bool,
) -> Result<Share> {
    let ReadEdges { mut network, directory } = read;
    let (homes, threads) = (&home_nodes.homes, Threads::new(comm.context.threads));
    let roots = least_connected(comm, homes, contract(&network, &threads)?)?;
    let (mut degrees, read_degrees) =
        (vec![0u32; homes.own.len()], Degrees::of(&network, &threads, comm.context.room())?);
    directory.report(
        comm,
        |row| read_degrees.total(row),
        |own, more| degrees[own] = degrees[own].saturating_add(more),
    )?;
    let placement = place(comm, homes, roots, &degrees, spread_work.is_some())?;
    let positions = order(comm, homes, &network, &directory, &placement, &threads)?;

    let load_of = |&degree: &u32| Some([spread_work?(degree as usize), (ENTRY_BYTES * degree as usize) as u64]);
    let ranges = cut_ranges(comm, &placement, &positions, degrees.iter().filter_map(load_of))?;
    let (own_destinations, shapes) = destinations(comm, &placement, &positions, &ranges)?;
    let nodes = move_nodes(comm, home_nodes, &own_destinations, &shapes)?;
    let destinations: Vec<Destination> =
        directory.fetch(comm, |own| own_destinations[own].pack())?.into_iter().map(Destination::unpack).collect();
    drop((std::mem::take(&mut network.nodes), directory, own_destinations, placement, positions, degrees));
    let tables = ship(comm, (network, read_degrees), &destinations, &shapes, &threads)?;
    assemble(ranges, nodes, tables, can_spill, comm.context)
}

/// Gives each process an equal part of each spread component, given the work and bytes of each node at home here.
fn cut_ranges(
    comm: &mut Communicator<'_>,
    placement: &Placement,
    positions: &[u32],
    loads: impl Iterator<Item = [u64; 2]>,
) -> Result<Vec<Ranges>> {
    if placement.spread.is_empty() {
        return Ok(Vec::new());
    }
    let block_counts = Vec::from_iter(placement.spread.iter().map(|columns| columns.div_ceil(BLOCK_COLUMNS)));
    let (starts, mut sums) = (starts_of(&block_counts), vec![[0; 2]; block_counts.iter().sum()]);
    for ((&place, &position), [work, bytes]) in placement.places.iter().zip(positions).zip(loads) {
        if let Some(component) = (place as usize).checked_sub(comm.processes()) {
            let sum = &mut sums[starts[component] + position as usize / BLOCK_COLUMNS];
            *sum = [sum[0] + work, sum[1] + bytes];
        }
    }
    let sums = comm.all_reduce(sums.as_flattened())?;
    let cut = |each: usize| {
        let blocks = &sums.as_chunks().0[starts[each]..][..block_counts[each]];
        let (work, bytes): (Vec<_>, Vec<_>) = blocks.iter().map(|&[work, bytes]| (work as f32, bytes as f32)).unzip();
        Ranges::for_work(placement.spread[each], &work, &bytes, comm.processes())
    };
    Ok((0..starts.len()).map(cut).collect())
}

/// The destination of each node at home here, and this process's tables: one for each spread component, then one for
/// whole components, whose nodes keep the order of their ids.
fn destinations(
    comm: &mut Communicator<'_>,
    placement: &Placement,
    positions: &[u32],
    ranges: &[Ranges],
) -> Result<(Vec<Destination>, Vec<Shape>)> {
    let (process, processes) = (comm.process(), comm.processes());
    let mut counts = vec![0u32; processes + ranges.len()];
    placement.places.iter().for_each(|&place| counts[place as usize] += 1);
    let counts = comm.all_gather(counts)?;
    let from = |homes: &[Vec<u32>], to: usize| homes.iter().map(|counts| counts[to]).sum::<u32>();
    let mut next = Vec::from_iter((0..processes).map(|to| from(&counts[..process], to)));
    let firsts =
        Vec::from_iter(starts_of(&[&placement.spread[..], &[0]].concat()).into_iter().map(|first| first as u32));
    let destination = |(own, &place): (usize, &u32)| match (place as usize).checked_sub(processes) {
        Some(table) => {
            Destination { process: ranges[table].owner(positions[own]) as u32, name: firsts[table] + positions[own] }
        }
        None => {
            next[place as usize] += 1;
            Destination { process: place, name: firsts[ranges.len()] + next[place as usize] - 1 }
        }
    };
    let rows =
        ranges.iter().map(|ranges| (ranges.positions_of(process), true)).chain([(0..from(&counts, process), false)]);
    let shapes = rows.zip(&firsts).map(|((rows, is_mirrored), &first)| Shape {
        first,
        names: first + rows.start..first + rows.end,
        is_mirrored,
    });
    Ok((placement.places.iter().enumerate().map(destination).collect(), shapes.collect()))
}

/// The nodes of one table's rows.
struct RowNodes {
    ids: Vec<NodeId>,
    arrival: Vec<u64>,
    /// Empty unless the algorithm is randomised.
    label_hashes: Vec<u64>,
}

/// Some nodes: each one's name and id, its arrival, and perhaps its label hash.
type MovedNodes = (Vec<[u32; 2]>, (Vec<u64>, Vec<u64>));

fn move_nodes(
    comm: &mut Communicator<'_>,
    home_nodes: &HomeNodes,
    destinations: &[Destination],
    shapes: &[Shape],
) -> Result<Vec<RowNodes>> {
    let mut messages: Vec<MovedNodes> = comm.empty_messages();
    for (own, (destination, node)) in destinations.iter().zip(home_nodes.homes.own.clone()).enumerate() {
        let (nodes, (arrival, label_hashes)) = &mut messages[destination.process as usize];
        nodes.push([destination.name, node]);
        arrival.push(home_nodes.arrival[own]);
        label_hashes.extend(home_nodes.label_hashes.get(own));
    }
    let empty = |rows: usize| RowNodes { ids: vec![0; rows], arrival: vec![0; rows], label_hashes: Vec::new() };
    let mut tables = Vec::from_iter(shapes.iter().map(|shape| empty(shape.names.len())));
    for (nodes, (arrival, label_hashes)) in comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))? {
        for (index, ([name, id], arrival)) in nodes.into_iter().zip(arrival).enumerate() {
            let table = table_of(shapes, name);
            let (row, table) = ((name - shapes[table].names.start) as usize, &mut tables[table]);
            (table.ids[row], table.arrival[row]) = (id, arrival);
            if let Some(&hash) = label_hashes.get(index) {
                table.label_hashes.resize(table.ids.len(), 0);
                table.label_hashes[row] = hash;
            }
        }
    }
    Ok(tables)
}

fn assemble(
    ranges: Vec<Ranges>,
    nodes: Vec<RowNodes>,
    tables: Vec<Network>,
    can_spill: &dyn Fn(usize) -> bool,
    context: &Context,
) -> Result<Share> {
    let (mut share, mut ranges) = (Share::default(), ranges.into_iter());
    for (RowNodes { ids: nodes, arrival, label_hashes }, table) in nodes.into_iter().zip(tables) {
        let Some(ranges) = ranges.next() else {
            share.whole = Arc::new(Network { nodes, arrival, label_hashes, ..table });
            break;
        };
        let Network { mut edges, mut stored, .. } = table;
        if let Some(stored) = stored.take_if(|_| !can_spill(ranges.columns)) {
            let purpose = format!("a process's part of a component of {} nodes, for its edges alone,", ranges.columns);
            crate::memory::trim();
            context.require((stored.len() * ENTRY_BYTES) as u64, &purpose)?;
            edges = stored.load(nodes.len())?;
        }
        share.spread.push(Arc::new(Slice { ranges, nodes, arrival, label_hashes, arcs: edges.into(), stored }));
    }
    Ok(share)
}
