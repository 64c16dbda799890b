//! Orders the nodes of spread components so that neighbours are close. It changes speed, not results.
//!
//! Each node joins its heaviest neighbour, each group so formed joins the group that it has the heaviest
//! edge to, and so on. Nodes are then sorted by their groups, the widest first.

use super::components::least_connected;
use super::directory::{Homes, NodeDirectory, renumber, starts_of};
use super::mesh::Mesh;
use super::placement::Placement;
use super::ranks::rank;
use crate::error::Result;
use crate::graph::{Lists, NodeId, Rows};

const LEVELS: usize = 3;

/// A node's component, its groups from the widest down, its heaviest neighbour, and its id.
type Key = [u32; LEVELS + 3];

/// An edge's weight in the high half, and the group that it leads to in the low half. No edge is 0.
type Pull = u64;

/// Stands for the group of a node whose component is not spread.
const NO_GROUP: NodeId = NodeId::MAX;

/// For each node at home here, its position in its component if that is spread.
pub(super) fn order(
    mesh: &mut Mesh<'_>,
    homes: &Homes,
    edges: &Rows,
    roster: &NodeDirectory,
    placement: &Placement,
) -> Result<Vec<u32>> {
    if placement.spread.is_empty() {
        return Ok(Vec::new());
    }
    let (first, processes) = (homes.own.start, mesh.processes() as u32);
    let places = placement.places.iter().zip(homes.own.clone());
    let mut keys: Vec<Key> =
        places.filter_map(|(place, node)| Some(key(place.checked_sub(processes)?, node))).collect();
    let own = |key: &Key| (key[LEVELS + 2] - first) as usize;
    let mut groups = vec![NO_GROUP; homes.own.len()];
    keys.iter().for_each(|key| groups[own(key)] = key[LEVELS + 2]);

    for level in 0..LEVELS {
        let pulls = heaviest_edges(edges, &roster.fetch(mesh, |own| groups[own])?);
        let mut own_pulls = vec![0; groups.len()];
        roster.report(mesh, |row| pulls[row], |own, pull| own_pulls[own] = pull.max(own_pulls[own]))?;
        let members = keys.iter().map(|key| (groups[own(key)], own_pulls[own(key)])).unzip();
        for (key, wider) in keys.iter_mut().zip(join_groups(mesh, homes, members)?) {
            if level == 0 {
                key[LEVELS + 1] = own_pulls[own(key)] as NodeId;
            }
            (key[LEVELS - level], groups[own(key)]) = (wider, wider);
        }
    }

    keys.sort_unstable();
    let ranks =
        rank(mesh, Lists::from_iter(keys.iter().map(|key| key.map(u32::to_be_bytes).into_iter().flatten())))?.ranks;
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
fn heaviest_edges(edges: &Rows, groups: &[NodeId]) -> Vec<Pull> {
    let mut pulls = vec![0; groups.len()];
    for (row, &group) in groups.iter().enumerate().filter(|&(_, &group)| group != NO_GROUP) {
        let mut own_pull = pulls[row];
        for (target, weight) in edges.row(row) {
            let (target, other) = (target as usize, groups[target as usize]);
            // Weights are positive, so their bits order them, and the sign bit is free to mark an edge.
            let strength = if other == group { 0 } else { weight.to_bits() >> 32 << 32 | 1 << 63 };
            own_pull = own_pull.max(strength | u64::from(other));
            pulls[target] = pulls[target].max(strength | u64::from(group));
        }
        pulls[row] = own_pull;
    }
    pulls
}

/// Joins each group to the one that pulls a member hardest, and returns each member's new group.
fn join_groups(mesh: &mut Mesh<'_>, homes: &Homes, members: (Vec<NodeId>, Vec<Pull>)) -> Result<Vec<NodeId>> {
    let (mut groups, pulls) = members;
    let roster = NodeDirectory::new(mesh, homes, &renumber(&mut groups))?;
    let (mut partial, mut hardest) = (vec![0; roster.len()], vec![0; homes.own.len()]);
    groups.iter().zip(pulls).for_each(|(&group, pull)| partial[group as usize] = pull.max(partial[group as usize]));
    roster.report(mesh, |group| partial[group], |own, pull: Pull| hardest[own] = pull.max(hardest[own]))?;
    let pulled = homes.own.clone().zip(hardest).filter(|&(_, pull)| pull >> 63 == 1);
    let links = pulled.map(|(group, pull)| [group.max(pull as NodeId), group.min(pull as NodeId)]).collect();
    let roots = least_connected(mesh, homes, links)?;
    let wider = roster.fetch(mesh, |own| roots[own])?;
    Ok(groups.into_iter().map(|group| wider[group as usize]).collect())
}
