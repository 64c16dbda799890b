//! Orders the nodes of spread components so that neighbours are close. It changes speed, not results.
//!
//! Each node joins its heaviest neighbour, each group so formed joins the group that it has the heaviest
//! edge to, and so on. Nodes are then sorted by their groups, the widest first.

use super::components::least_connected;
use super::directory::{Homes, NodeDirectory, renumber, starts_of};
use super::place::Placement;
use super::ranks::rank;
use crate::error::Result;
use crate::graph::{Lists, NodeId, Rows};
use crate::runtime::Communicator;

const LEVELS: usize = 3;

/// A node's component, its groups from the widest down, its heaviest neighbour, and its id.
type Key = [u32; LEVELS + 3];

/// An edge's weight in the high half, and the group that it leads to in the low half. 0 stands for no edge.
type Edge = u64;

/// Stands for the group of a node whose component is not spread.
const NO_GROUP: NodeId = NodeId::MAX;

/// For each node at home here, its position in its component if that is spread.
pub(super) fn order(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    edges: &Rows,
    directory: &NodeDirectory,
    placement: &Placement,
) -> Result<Vec<u32>> {
    if placement.spread.is_empty() {
        return Ok(Vec::new());
    }
    let (first, processes) = (homes.own.start, comm.processes() as u32);
    let places = placement.places.iter().zip(homes.own.clone());
    let mut keys: Vec<Key> =
        places.filter_map(|(place, node)| Some(key(place.checked_sub(processes)?, node))).collect();
    let own = |key: &Key| (key[LEVELS + 2] - first) as usize;
    let mut groups = vec![NO_GROUP; homes.own.len()];
    keys.iter().for_each(|key| groups[own(key)] = key[LEVELS + 2]);

    for level in 0..LEVELS {
        let heaviest = heaviest_edges(edges, &directory.fetch(comm, |own| groups[own])?);
        let mut own_heaviest = vec![0; groups.len()];
        directory.report(comm, |row| heaviest[row], |own, edge| own_heaviest[own] = edge.max(own_heaviest[own]))?;
        let members = keys.iter().map(|key| (groups[own(key)], own_heaviest[own(key)])).unzip();
        for (key, wider) in keys.iter_mut().zip(join_groups(comm, homes, members)?) {
            if level == 0 {
                key[LEVELS + 1] = own_heaviest[own(key)] as NodeId;
            }
            (key[LEVELS - level], groups[own(key)]) = (wider, wider);
        }
    }

    keys.sort_unstable();
    let ranks =
        rank(comm, Lists::from_iter(keys.iter().map(|key| key.map(u32::to_be_bytes).into_iter().flatten())))?.ranks;
    let starts = starts_of(&placement.spread);
    let mut positions = groups;
    keys.iter().zip(ranks).for_each(|(key, rank)| positions[own(key)] = rank - starts[key[0] as usize] as u32);
    Ok(positions)
}

fn key(component: u32, node: NodeId) -> Key {
    let mut key = [node; LEVELS + 3];
    key[0] = component;
    key
}

/// For each node, its heaviest edge to another group.
fn heaviest_edges(edges: &Rows, groups: &[NodeId]) -> Vec<Edge> {
    let mut heaviest = vec![0; groups.len()];
    for (row, &group) in groups.iter().enumerate().filter(|&(_, &group)| group != NO_GROUP) {
        let mut own_edge = heaviest[row];
        for (target, weight) in edges.row(row) {
            let (target, other) = (target as usize, groups[target as usize]);
            // Weights are positive, so their bits order them, and the sign bit is free to mark an edge.
            let strength = if other == group { 0 } else { weight.to_bits() >> 32 << 32 | 1 << 63 };
            own_edge = own_edge.max(strength | u64::from(other));
            heaviest[target] = heaviest[target].max(strength | u64::from(group));
        }
        heaviest[row] = own_edge;
    }
    heaviest
}

/// Joins each group to the one that a member has the heaviest edge to, and returns each member's new group.
fn join_groups(comm: &mut Communicator<'_>, homes: &Homes, members: (Vec<NodeId>, Vec<Edge>)) -> Result<Vec<NodeId>> {
    let (mut groups, heaviest) = members;
    let directory = NodeDirectory::new(comm, homes, &renumber(&mut groups))?;
    let (mut partial, mut strongest) = (vec![0; directory.len()], vec![0; homes.own.len()]);
    groups.iter().zip(heaviest).for_each(|(&group, edge)| partial[group as usize] = edge.max(partial[group as usize]));
    directory.report(comm, |group| partial[group], |own, edge: Edge| strongest[own] = edge.max(strongest[own]))?;
    let joined = homes.own.clone().zip(strongest).filter(|&(_, edge)| edge >> 63 == 1);
    let links = joined.map(|(group, edge)| [group.max(edge as NodeId), group.min(edge as NodeId)]).collect();
    let roots = least_connected(comm, homes, links)?;
    let wider = directory.fetch(comm, |own| roots[own])?;
    Ok(groups.into_iter().map(|group| wider[group as usize]).collect())
}
