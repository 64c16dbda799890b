//! From the edges that each process has read to the share that it clusters.

use std::sync::Arc;

use super::components::{contract, least_connected};
use super::degrees::Degrees;
use super::directory::{Homes, ReadEdges, starts_of};
use super::locality::order;
use super::nodes::{RowNodes, move_nodes};
use super::place::{Placement, place};
use super::read::HomeNodes;
use super::ship::{Destination, ENTRY_BYTES, ship};
use super::table::Shape;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Network, Ranges, Share, Slice, Threads};
use crate::runtime::{Communicator, Context, expect_fit};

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
    let mut greatest = 0;
    directory.report(
        comm,
        |row| read_degrees.total(row),
        |own, more| (degrees[own], greatest) = (degrees[own].saturating_add(more), more.max(greatest)),
    )?;
    expect_fit(greatest as usize <= homes.node_count(), "degrees")?;
    let placement = place(comm, homes, roots, &degrees, spread_work.is_some())?;
    let positions = order(comm, homes, &network, &directory, &placement, &threads)?;

    let load_of = |&degree: &u32| Some([spread_work?(degree as usize), (ENTRY_BYTES * degree as usize) as u64]);
    let ranges = cut_ranges(comm, &placement, &positions, degrees.iter().filter_map(load_of))?;
    let (own_destinations, shapes) = destinations(comm, homes, &placement, &positions, &ranges)?;
    let nodes = move_nodes(comm, home_nodes, &own_destinations, &shapes)?;
    let destinations: Vec<Destination> =
        directory.fetch(comm, |own| own_destinations[own].pack())?.into_iter().map(Destination::unpack).collect();
    let exists = |to: &Destination| (to.process as usize) < comm.processes() && (to.name as usize) < homes.node_count();
    expect_fit(destinations.iter().all(exists), "destinations")?;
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
            *sum = [work.saturating_add(sum[0]), sum[1] + bytes];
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
    homes: &Homes,
    placement: &Placement,
    positions: &[u32],
    ranges: &[Ranges],
) -> Result<(Vec<Destination>, Vec<Shape>)> {
    let (process, processes) = (comm.process(), comm.processes());
    let mut counts = vec![0u32; processes + ranges.len()];
    placement.places.iter().for_each(|&place| counts[place as usize] += 1);
    let counts = comm.all_gather(counts)?;
    let fits = |(counts, ids): (&Vec<u32>, &[u32])| {
        counts.len() == processes + ranges.len()
            && counts.iter().copied().map(u64::from).sum::<u64>() == u64::from(ids[1] - ids[0])
    };
    expect_fit(counts.iter().zip(homes.starts.windows(2)).all(fits), "counts of nodes")?;
    let from = |homes: &[Vec<u32>], to: usize| homes.iter().map(|counts| counts[to]).sum::<u32>();
    let spread = (0..ranges.len()).map(|table| from(&counts, processes + table) as usize);
    expect_fit(spread.eq(placement.spread.iter().copied()), "counts of nodes")?;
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
    let spread = ranges.iter().map(|ranges| (ranges.columns as u32, ranges.positions_of(process), true));
    let tables = spread.chain([(from(&counts, process), 0..from(&counts, process), false)]);
    let shapes = tables.zip(&firsts).map(|((size, rows, is_mirrored), &first)| Shape {
        first,
        size,
        names: first + rows.start..first + rows.end,
        is_mirrored,
    });
    Ok((placement.places.iter().enumerate().map(destination).collect(), shapes.collect()))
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
