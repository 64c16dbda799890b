//! From the edges that each process has read to the share that it clusters.

use std::sync::Arc;

use super::components::{contract, least_connected};
use super::locality::order;
use super::mesh::Mesh;
use super::placement::{Placement, place};
use super::read::{HomeNodes, ReadEdges};
use super::ship::{Destination, ship};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Network, NodeId, Rows, Share, Slice, Stripes};

/// Finds the components, places them, and moves their nodes and edges there.
pub(super) fn distribute(
    mesh: &mut Mesh<'_>,
    directory: &HomeNodes,
    part: ReadEdges,
    can_spread: bool,
) -> Result<Share> {
    let ReadEdges { network, roster } = part;
    let homes = &directory.homes;
    let roots = least_connected(mesh, homes, contract(&network))?;
    let mut degrees = vec![0u32; homes.own.len()];
    let degree = |row| network.edges.targets(row).len() as u32;
    roster.report(mesh, degree, |own, degree| degrees[own] = degrees[own].saturating_add(degree))?;
    let placement = place(mesh, homes, roots, &degrees, can_spread)?;
    let positions = order(mesh, homes, &network.edges, &roster, &placement)?;

    let seating = Seating::new(mesh, &placement)?;
    let own_seats = seating.seats(&placement, &positions);
    let (nodes, arrival) = move_nodes(mesh, directory, &own_seats, seating.heights.iter().sum())?;
    let seats: Vec<Destination> =
        roster.fetch(mesh, |own| own_seats[own].pack())?.into_iter().map(Destination::unpack).collect();
    drop((network.nodes, roster, own_seats, placement, positions, degrees));
    let tables = ship(mesh, network.edges, &seats, &seating.heights)?;
    Ok(assemble(&seating.stripes, nodes, arrival, tables))
}

/// The rows of each process: a table for its slice of each spread component, then one for whole components.
struct Seating {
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

impl Seating {
    fn new(mesh: &mut Mesh<'_>, placement: &Placement) -> Result<Self> {
        let (process, processes) = (mesh.process(), mesh.processes());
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
        let counts = mesh.gather(counts)?;
        let from = |homes: &[Vec<u32>], to: usize| homes.iter().map(|counts| counts[to]).sum::<u32>();
        heights.push(from(&counts, process) as usize);
        let preceding = (0..processes).map(|to| from(&counts[..process], to)).collect();
        Ok(Self { stripes, block_rows, whole_rows, preceding, heights })
    }

    /// The seat of each node at home here. Whole components keep their nodes in order of id.
    fn seats(&self, placement: &Placement, positions: &[u32]) -> Vec<Destination> {
        let mut next = self.preceding.clone();
        let seat = |(own, &place): (usize, &u32)| match (place as usize).checked_sub(next.len()) {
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
        placement.places.iter().enumerate().map(seat).collect()
    }
}

/// The id and the arrival of the node in each of this process's rows.
fn move_nodes(
    mesh: &mut Mesh<'_>,
    directory: &HomeNodes,
    seats: &[Destination],
    rows: usize,
) -> Result<(Vec<NodeId>, Vec<u64>)> {
    let mut letters: Vec<(Vec<[u32; 2]>, Vec<u64>)> = mesh.blank_letters();
    for ((seat, node), &arrival) in seats.iter().zip(directory.homes.own.clone()).zip(&directory.arrival) {
        letters[seat.process as usize].0.push([seat.row, node]);
        letters[seat.process as usize].1.push(arrival);
    }
    let (mut nodes, mut arrivals) = (vec![0; rows], vec![0; rows]);
    for (pairs, arrived) in mesh.deliver(letters)? {
        for ([row, node], arrival) in pairs.into_iter().zip(arrived) {
            (nodes[row as usize], arrivals[row as usize]) = (node, arrival);
        }
    }
    Ok((nodes, arrivals))
}

fn assemble(stripes: &[Stripes], nodes: Vec<NodeId>, arrival: Vec<u64>, tables: Vec<Rows>) -> Share {
    let (mut nodes, mut arrival, mut share) = (nodes.into_iter(), arrival.into_iter(), Share::default());
    for (index, rows) in tables.into_iter().enumerate() {
        let (nodes, arrival) = (nodes.by_ref().take(rows.len()).collect(), arrival.by_ref().take(rows.len()).collect());
        match stripes.get(index) {
            Some(&stripes) => share.spread.push(Arc::new(Slice { stripes, nodes, arrival, arcs: rows })),
            None => share.whole = Arc::new(Network { nodes, arrival, edges: rows, directed: false }),
        }
    }
    share
}
