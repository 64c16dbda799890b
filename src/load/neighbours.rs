//! Keeps each node's nearest neighbours, when its edges are scattered over processes.

use super::directory::ReadEdges;
use super::directory::{Homes, NodeDirectory, renumber};
use super::ship::{Destination, ship};
use super::table::Shape;
use crate::error::Result;
use crate::formats::KnnEnds;
use crate::graph::{Network, Rows, Threads, is_near, kth_heaviest};
use crate::runtime::Communicator;

/// Brings each node's edges to its home, and keeps those among the `count` heaviest of their `ends`.
pub(super) fn keep_nearest(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    network: Network,
    count: usize,
    ends: KnnEnds,
) -> Result<ReadEdges> {
    let destinations: Vec<Destination> =
        network.nodes.into_iter().map(|node| Destination::at_home(homes, node)).collect();
    let (shape, threads) =
        (Shape { first: 0, names: homes.own.clone(), is_mirrored: true }, Threads::new(comm.context.threads));
    let mut arcs = ship(comm, network.edges, &destinations, &[shape], &threads)?.remove(0);
    let own_floors: Vec<f64> =
        (0..arcs.len()).map(|row| kth_heaviest(&mut arcs.weights(row).to_vec(), count)).collect();

    // The nodes at home here come along, to be rows.
    arcs.targets.extend(homes.own.clone());
    let nodes = renumber(&mut arcs.targets);
    let first = nodes.partition_point(|&node| node < homes.own.start);
    let directory = NodeDirectory::new(comm, homes, &nodes)?;
    let floors = directory.fetch(comm, |own| own_floors[own])?;

    let mut edges = Rows { offsets: vec![0; first + 1], ..Rows::default() };
    for row in first..first + arcs.len() {
        let is_kept = |&(target, weight): &(u32, f64)| {
            target as usize > row && is_near(weight, [floors[row], floors[target as usize]], ends == KnnEnds::Both)
        };
        edges.push(arcs.row(row - first).filter(is_kept));
    }
    edges.offsets.resize(nodes.len() + 1, edges.entry_count());
    Ok(ReadEdges { network: Network { nodes, edges, ..Network::default() }, directory })
}
