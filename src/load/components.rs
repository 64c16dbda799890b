//! Connected components of links that are scattered over processes.
//!
//! Each node's home keeps its parent, a lesser node anywhere. In a round, every root takes the least root that it is
//! linked to as its parent, and the links that are left are moved to the new roots. Two rounds at least halve the
//! roots that have links, however many processes there are, and links never multiply.

use super::directory::{Homes, look_up, renumber};
use crate::error::Result;
use crate::graph::{Network, NodeId, RowParts, SharedUnionFind, Threads};
use crate::runtime::{Communicator, expect_fit};

/// Two connected nodes, the greater first.
pub(super) type Link = [NodeId; 2];

pub(super) fn link(a: NodeId, b: NodeId) -> Option<Link> {
    (a != b).then(|| [a.max(b), a.min(b)])
}

/// Links that connect what the edges of `network` connect: from each node to the least of its set.
pub(super) fn contract(network: &Network, threads: &Threads) -> Result<Vec<Link>> {
    let sets = SharedUnionFind::new(network.len());
    RowParts::of(network).scan(threads, &|row, targets, _| sets.join(row as u32, targets.iter().copied()))?;
    let (mut sets, nodes) = (sets.take(), network.nodes.iter().zip(0..));
    Ok(nodes.filter_map(|(&node, index)| link(node, network.nodes[sets.find(index) as usize])).collect())
}

/// For each node at home here, the least node that any process's links connect it to.
pub(super) fn least_connected(comm: &mut Communicator<'_>, homes: &Homes, mut links: Vec<Link>) -> Result<Vec<NodeId>> {
    let (first, mut parents) = (homes.own.start, Vec::from_iter(homes.own.clone()));
    loop {
        links.sort_unstable();
        links.dedup();
        let cuts = homes.cuts(&links, |link| link[0]);
        let messages = cuts.windows(2).map(|ends| links[ends[0]..ends[1]].to_vec()).collect();
        let (arrived, any): (Vec<Vec<Link>>, _) = comm.all_to_all_flagged(messages, !links.is_empty(), || ())?;
        if !any {
            return Ok(parents);
        }
        expect_fit(arrived.iter().flatten().all(|[root, lesser]| homes.own.contains(root) && lesser < root), "links")?;
        for &[root, lesser] in arrived.iter().flatten() {
            parents[(root - first) as usize] = lesser.min(parents[(root - first) as usize]);
        }
        let left =
            arrived.into_iter().flatten().filter_map(|[root, lesser]| link(parents[(root - first) as usize], lesser));
        links = left.collect();
        parents = roots(comm, homes, parents)?;
        let ends = look_up(comm, homes, links.into_flattened(), |own| parents[own])?;
        links = ends.as_chunks().0.iter().filter_map(|&[a, b]| link(a, b)).collect();
    }
}

/// Follows the parents of the nodes at home here to their roots. Each step doubles the homes that a pointer spans.
fn roots(comm: &mut Communicator<'_>, homes: &Homes, mut parents: Vec<NodeId>) -> Result<Vec<NodeId>> {
    for own in 0..parents.len() {
        if let Some(parent) = parents[own].checked_sub(homes.own.start) {
            parents[own] = parents[parent as usize];
        }
    }
    let mut ancestors = renumber(&mut parents);
    for steps_left in (0..comm.processes().next_power_of_two().ilog2()).rev() {
        let further = look_up(comm, homes, ancestors.clone(), |own| ancestors[parents[own] as usize])?;
        let has_moved = u64::from(std::mem::replace(&mut ancestors, further) != ancestors);
        if steps_left > 0 && !comm.all_gather(has_moved)?.contains(&1) {
            break;
        }
    }
    Ok(parents.into_iter().map(|index| ancestors[index as usize]).collect())
}
