//! From the edges that each process has read to the share that it clusters.

use std::sync::Arc;

use super::components::{contract, least_connected};
use super::directory::ReadEdges;
use super::locality::order;
use super::place::{Placement, place};
use super::read::HomeNodes;
use super::ship::{Destination, ship};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Network, NodeId, Rows, Share, Slice, Stripes};
use crate::runtime::Communicator;

/// Finds the components, places them, and moves their nodes and edges there.
pub(super) fn distribute(
    comm: &mut Communicator<'_>,
    home_nodes: &HomeNodes,
    read: ReadEdges,
    can_spread: bool,
) -> Result<Share> {
    let ReadEdges { network, directory } = read;
    let homes = &home_nodes.homes;
    let roots = least_connected(comm, homes, contract(&network))?;
    let mut degrees = vec![0u32; homes.own.len()];
    let degree = |row| network.edges.targets(row).len() as u32;
    directory.report(comm, degree, |own, degree| degrees[own] = degrees[own].saturating_add(degree))?;
    let placement = place(comm, homes, roots, &degrees, can_spread)?;
    let positions = order(comm, homes, &network.edges, &directory, &placement)?;

    let layout = RowLayout::new(comm, &placement)?;
    let own_destinations = layout.destinations(&placement, &positions);
    let nodes = move_nodes(comm, home_nodes, &own_destinations, layout.heights.iter().sum())?;
    let destinations: Vec<Destination> =
        directory.fetch(comm, |own| own_destinations[own].pack())?.into_iter().map(Destination::unpack).collect();
    drop((network.nodes, directory, own_destinations, placement, positions, degrees));
    let tables = ship(comm, network.edges, &destinations, &layout.heights)?;
    Ok(assemble(&layout.stripes, &nodes, tables))
}

/// The rows of each process: a table for its slice of each spread component, then one for whole components.
struct RowLayout {
    stripes: Vec<Stripes>,
    /// For each spread component, the row of each block's first node in the process that owns it.
    block_rows: Vec<Vec<u32>>,
    /// For each process, the first row of its last table.
    whole_rows: Vec<u32>,
    /// For each process, how many nodes of its last table come from lower homes than this one.
    preceding: Vec<u32>,
    /// The number of rows in each of this process's tables.
    heights: Vec<usize>,
}

impl RowLayout {
    fn new(comm: &mut Communicator<'_>, placement: &Placement) -> Result<Self> {
        let (process, processes) = (comm.process(), comm.processes());
        let stripes: Vec<Stripes> = placement.spread.iter().map(|&columns| Stripes { columns, processes }).collect();
        let (mut block_rows, mut whole_rows, mut heights) = (Vec::new(), vec![0; processes], Vec::new());
        for &stripes in &stripes {
            let before = whole_rows[process];
            let rows = (0..stripes.block_count()).map(|block| {
                let next = &mut whole_rows[stripes.block_owner(block)];
                std::mem::replace(next, *next + stripes.columns_in(block).len() as u32)
            });
            block_rows.push(rows.collect());
            heights.push((whole_rows[process] - before) as usize);
        }

        let mut counts = vec![0u32; processes + stripes.len()];
        placement.places.iter().for_each(|&place| counts[place as usize] += 1);
        let counts = comm.all_gather(counts)?;
        let from = |homes: &[Vec<u32>], to: usize| homes.iter().map(|counts| counts[to]).sum::<u32>();
        heights.push(from(&counts, process) as usize);
        let preceding = (0..processes).map(|to| from(&counts[..process], to)).collect();
        Ok(Self { stripes, block_rows, whole_rows, preceding, heights })
    }

    /// The destination of each node at home here. Whole components keep their nodes in order of id.
    fn destinations(&self, placement: &Placement, positions: &[u32]) -> Vec<Destination> {
        let mut next = self.preceding.clone();
        let destination = |(own, &place): (usize, &u32)| match (place as usize).checked_sub(next.len()) {
            Some(component) => {
                let (name, block) = (positions[own], positions[own] as usize / BLOCK_COLUMNS);
                let row = self.block_rows[component][block] + name % BLOCK_COLUMNS as u32;
                Destination { process: self.stripes[component].owner(name) as u32, row, name, mirrored: true }
            }
            None => {
                let name = next[place as usize];
                next[place as usize] += 1;
                Destination { process: place, row: self.whole_rows[place as usize] + name, name, mirrored: false }
            }
        };
        placement.places.iter().enumerate().map(destination).collect()
    }
}

/// The nodes of this process's rows.
struct RowNodes {
    ids: Vec<NodeId>,
    arrival: Vec<u64>,
    /// Empty unless the algorithm is randomised.
    label_hashes: Vec<u64>,
}

/// Some nodes: each one's row and id, its arrival, and perhaps its label hash.
type MovedNodes = (Vec<[u32; 2]>, (Vec<u64>, Vec<u64>));

fn move_nodes(
    comm: &mut Communicator<'_>,
    home_nodes: &HomeNodes,
    destinations: &[Destination],
    rows: usize,
) -> Result<RowNodes> {
    let mut messages: Vec<MovedNodes> = comm.empty_messages();
    for (own, (destination, node)) in destinations.iter().zip(home_nodes.homes.own.clone()).enumerate() {
        let (pairs, (arrival, label_hashes)) = &mut messages[destination.process as usize];
        pairs.push([destination.row, node]);
        arrival.push(home_nodes.arrival[own]);
        label_hashes.extend(home_nodes.label_hashes.get(own));
    }
    let mut nodes = RowNodes { ids: vec![0; rows], arrival: vec![0; rows], label_hashes: Vec::new() };
    for (pairs, (arrival, label_hashes)) in comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))? {
        for (&[row, id], arrival) in pairs.iter().zip(arrival) {
            (nodes.ids[row as usize], nodes.arrival[row as usize]) = (id, arrival);
        }
        for (&[row, _], hash) in pairs.iter().zip(label_hashes) {
            nodes.label_hashes.resize(rows, 0);
            nodes.label_hashes[row as usize] = hash;
        }
    }
    Ok(nodes)
}

fn assemble(stripes: &[Stripes], all: &RowNodes, tables: Vec<Rows>) -> Share {
    let (mut share, mut end) = (Share::default(), 0);
    for (index, table) in tables.into_iter().enumerate() {
        let rows = end..end + table.len();
        end = rows.end;
        let (nodes, arrival) = (all.ids[rows.clone()].to_vec(), all.arrival[rows.clone()].to_vec());
        let label_hashes = all.label_hashes.get(rows).unwrap_or_default().to_vec();
        match stripes.get(index) {
            Some(&stripes) => share.spread.push(Arc::new(Slice { stripes, nodes, arrival, label_hashes, arcs: table })),
            None => {
                share.whole = Arc::new(Network { nodes, arrival, label_hashes, edges: table, ..Network::default() })
            }
        }
    }
    share
}
