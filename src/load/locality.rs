//! Orders the nodes of spread components so that neighbours are close. It changes speed, not results.
//!
//! Each node joins its heaviest neighbour, each group so formed joins the group that it has the heaviest
//! edge to, and so on, until the groups are few enough to be ordered by `modularity`. Nodes are then sorted by their
//! groups, the widest first.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::components::{least_connected, link};
use super::directory::{Homes, NodeDirectory, look_up, renumber, starts_of};
use super::modularity::{NO_GROUP, rank_groups};
use super::place::Placement;
use super::ranks::rank;
use crate::error::Result;
use crate::graph::{Lists, Network, NodeId, RowParts, Threads};
use crate::runtime::{Communicator, expect_fit};

/// A level at least halves the groups, and mostly quarters them.
const MAX_LEVELS: usize = 10;

/// An edge's weight in the high half, and the group that it leads to in the low half. 0 stands for no edge.
type Edge = u64;

/// For each node at home here, its position in its component if that is spread.
pub(super) fn order(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    network: &Network,
    directory: &NodeDirectory,
    placement: &Placement,
    threads: &Threads,
) -> Result<Vec<u32>> {
    if placement.spread.is_empty() {
        return Ok(Vec::new());
    }
    let (first, processes) = (homes.own.start, comm.processes() as u32);
    let is_spread = |&node: &NodeId| placement.places[(node - first) as usize] >= processes;
    let members = Vec::from_iter(homes.own.clone().filter(is_spread));
    let are_spread = directory.fetch(comm, |own| u8::from(placement.places[own] >= processes))?;
    let rows = Vec::from_iter((0..directory.len()).filter(|&row| are_spread[row] == 1));
    let (directory, mut row_groups) =
        (directory.only(&rows, |own| placement.places[own] >= processes), vec![NO_GROUP; network.len()]);
    // Each member's group at every level, from the member itself up. Its heaviest neighbour counts as the second.
    let (mut levels, mut groups) = (vec![members.clone()], vec![NO_GROUP; homes.own.len()]);
    while let Some(widest) = levels.last().cloned().filter(|_| levels.len() <= MAX_LEVELS) {
        members.iter().zip(&widest).for_each(|(&node, &group)| groups[(node - first) as usize] = group);
        let fetched = directory.fetch_nodes(comm, homes, |own| groups[own])?;
        rows.iter().zip(fetched).for_each(|(&row, group)| row_groups[row] = group);
        if let Some(ranks) = rank_groups(comm, homes, (network, &row_groups), levels.len() == 1, threads)? {
            levels.pop();
            levels.push(look_up(comm, homes, widest, |own| ranks[own])?);
            break;
        }
        let (heaviest, mut own_heaviest) = (heaviest_edges(network, &row_groups, threads)?, vec![0; groups.len()]);
        directory.report(
            comm,
            |index| heaviest[rows[index]],
            |own, edge| own_heaviest[own] = edge.max(own_heaviest[own]),
        )?;
        let heaviest = Vec::from_iter(members.iter().map(|&node| own_heaviest[(node - first) as usize]));
        if levels.len() == 1 {
            levels.push(heaviest.iter().map(|&edge| edge as NodeId).collect());
        }
        levels.push(join_groups(comm, homes, (widest, heaviest))?);
    }

    let component = |member: usize| placement.places[(members[member] - first) as usize] - processes;
    let key =
        |member: usize| [component(member)].into_iter().chain(levels.iter().rev().map(move |level| level[member]));
    let keys = Lists::from_iter((0..members.len()).map(|member| key(member).flat_map(u32::to_be_bytes)));
    let mut sorted = Vec::from_iter(0..members.len());
    threads.sort_by_key(&mut sorted, |&member| &keys[member]);
    let ranks = rank(comm, sorted.iter().map(|&member| keys[member].iter().copied()).collect())?.ranks;
    let (starts, mut positions) = (starts_of(&placement.spread), groups);
    for (member, rank) in sorted.into_iter().zip(ranks) {
        let component = component(member) as usize;
        let position = (rank as usize).wrapping_sub(starts[component]);
        expect_fit(position < placement.spread[component], "ranks")?;
        positions[(members[member] - first) as usize] = position as u32;
    }
    Ok(positions)
}

/// For each node, its heaviest edge to another group.
fn heaviest_edges(network: &Network, groups: &[NodeId], threads: &Threads) -> Result<Vec<Edge>> {
    let heaviest = Vec::from_iter(groups.iter().map(|_| AtomicU64::new(0)));
    let offer = |node: usize, edge: Edge| {
        if heaviest[node].load(Relaxed) < edge {
            heaviest[node].fetch_max(edge, Relaxed);
        }
    };
    RowParts::of(network).scan(threads, &|row, targets, weights| {
        if groups[row] == NO_GROUP {
            return;
        }
        let mut own_edge = 0;
        for (&target, weight) in targets.iter().zip(weights).filter(|&(&to, _)| groups[to as usize] != groups[row]) {
            // Weights are positive, so their bits order them, and the sign bit is free to mark an edge.
            let strength = weight.to_bits() >> 32 << 32 | 1 << 63;
            own_edge = own_edge.max(strength | u64::from(groups[target as usize]));
            offer(target as usize, strength | u64::from(groups[row]));
        }
        offer(row, own_edge);
    })?;
    Ok(heaviest.into_iter().map(AtomicU64::into_inner).collect())
}

/// Joins each group to the one that a member has the heaviest edge to, and returns each member's new group.
fn join_groups(comm: &mut Communicator<'_>, homes: &Homes, members: (Vec<NodeId>, Vec<Edge>)) -> Result<Vec<NodeId>> {
    let (mut groups, heaviest) = members;
    let directory = NodeDirectory::new(comm, homes, &renumber(&mut groups))?;
    let (mut partial, mut strongest) = (vec![0; directory.len()], vec![0; homes.own.len()]);
    groups.iter().zip(heaviest).for_each(|(&group, edge)| partial[group as usize] = edge.max(partial[group as usize]));
    directory.report(comm, |group| partial[group], |own, edge: Edge| strongest[own] = edge.max(strongest[own]))?;
    expect_fit(strongest.iter().all(|&edge| (edge as NodeId as usize) < homes.node_count()), "edges")?;
    let joined = homes.own.clone().zip(strongest).filter(|&(_, edge)| edge >> 63 == 1);
    let links = joined.filter_map(|(group, edge)| link(group, edge as NodeId)).collect();
    let roots = least_connected(comm, homes, links)?;
    let wider = directory.fetch_nodes(comm, homes, |own| roots[own])?;
    Ok(groups.into_iter().map(|group| wider[group as usize]).collect())
}
