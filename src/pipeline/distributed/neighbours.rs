//! Keeps each node's nearest neighbours, when its edges are scattered over processes.

use super::load::Part;
use super::mesh::Mesh;
use super::roster::{Homes, Roster, renumber};
use super::ship::{Seat, ship};
use crate::error::Result;
use crate::formats::KnnEnds;
use crate::graph::{Network, NodeId, Rows};

/// Brings each node's edges to its home, and keeps those among the `count` heaviest of their `ends`.
pub(super) fn keep_nearest(
    mesh: &mut Mesh<'_>,
    homes: &Homes,
    network: Network,
    count: usize,
    ends: KnnEnds,
) -> Result<Part> {
    let seat = |node: NodeId| {
        let home = homes.of(node);
        Seat { process: home as u32, row: node - homes.starts[home], name: node, mirrored: true }
    };
    let seats: Vec<Seat> = network.nodes.into_iter().map(seat).collect();
    let mut arcs = ship(mesh, network.edges, &seats, &[homes.own.len()])?.remove(0);
    let own_floors: Vec<f64> = (0..arcs.len()).map(|row| floor(arcs.weights(row), count)).collect();

    // The nodes at home here come along, to be rows.
    arcs.targets.extend(homes.own.clone());
    let nodes = renumber(&mut arcs.targets);
    let first = nodes.partition_point(|&node| node < homes.own.start);
    let roster = Roster::new(mesh, homes, &nodes)?;
    let floors = roster.fetch(mesh, |own| own_floors[own])?;

    let mut edges = Rows { offsets: vec![0; first + 1], ..Rows::default() };
    for row in first..first + arcs.len() {
        let is_kept = |&(target, weight): &(u32, f64)| {
            target as usize > row
                && match ends {
                    KnnEnds::Both => weight >= floors[row].max(floors[target as usize]),
                    KnnEnds::Either => weight >= floors[row].min(floors[target as usize]),
                }
        };
        edges.push(arcs.row(row - first).filter(is_kept));
    }
    edges.offsets.resize(nodes.len() + 1, edges.entry_count());
    Ok(Part { network: Network { nodes, arrival: Vec::new(), edges, directed: false }, roster })
}

/// The least weight that is among the `count` heaviest.
fn floor(weights: &[f64], count: usize) -> f64 {
    weights
        .len()
        .checked_sub(count)
        .map_or(0.0, |below| *weights.to_vec().select_nth_unstable_by(below, f64::total_cmp).1)
}
