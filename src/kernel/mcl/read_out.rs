//! From the last flow matrix to clusters, by mcl's rules.
//!
//! A node links to where most of its flow goes. One that links to itself is an attractor, and linked
//! attractors form a system. Each system is a cluster, which every node that can reach it joins.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Entries;
use crate::graph::{Lists, NodeId, UnionFind};

/// What becomes of a node that several clusters draw equally.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Overlap {
    /// It stays in one of them.
    #[default]
    Cut,
    /// It stays in all of them.
    Keep,
    /// It leaves them for a new cluster.
    Split,
}

/// Nodes and their links.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Links {
    pub ids: Vec<NodeId>,
    /// Of two systems with equally many attractors, the one with the least rank keeps a tied node.
    pub ranks: Vec<u64>,
    pub targets: Lists<u32>,
}

impl Links {
    /// Adds a node, given its row and its column of the last matrix.
    pub fn push(&mut self, id: NodeId, rank: u64, row: u32, column: Entries<'_>) {
        let is_link = link_test(column, row, |_| 1);
        self.targets.push(column.iter().filter(|&(_, value)| is_link(value)).map(|(target, _)| target));
        self.ids.push(id);
        self.ranks.push(rank);
    }
}

/// Says which values of a column are links, given its node's row and how many entries each row stands for.
pub(super) fn link_test<C: Fn(u32) -> u32>(
    column: Entries<'_>,
    row: u32,
    count_of: C,
) -> impl Fn(f32) -> bool + use<C> {
    let own = column.iter().find(|&(target, _)| target == row).map_or(0.0, |(_, value)| f64::from(value));
    let peak = f64::from(column.peak);
    let least = if own < peak { 0.999 * own + 0.001 * peak } else { own / 1.01 };
    // These values are within a factor of 1000, so their sum in an f64 is exact in any order.
    let strong = column.iter().filter(|&(_, value)| f64::from(value) >= least);
    let (count, mass) = strong.fold((0.0, 0.0), |(count, mass), (target, value)| {
        let times = f64::from(count_of(target));
        (count + times, mass + times * f64::from(value))
    });
    move |value| f64::from(value) >= least && f64::from(value) * (count + 1.0) >= mass
}

/// Clusters, with what was odd about them.
#[derive(Debug, Default)]
pub(crate) struct ReadOut {
    /// Each cluster's ids, ascending.
    pub clusters: Lists<NodeId>,
    /// The nodes that reach several systems.
    pub tied: Vec<NodeId>,
    /// The nodes that reach none.
    pub strays: Vec<NodeId>,
    /// Whether some flow goes round a cycle and reaches no attractor.
    pub oscillates: bool,
}

/// Reads the clusters of nodes whose link targets are indices into `links`.
/// Linked nodes that reach no system form a cluster of their own.
pub(crate) fn read_out(links: &Links, overlap: Overlap) -> ReadOut {
    let size = links.ids.len();
    let systems = ranked_systems(links);
    let reached = reached_systems(links, &systems);

    // The nodes that stay in no system are grouped with each other.
    let mut leftovers = UnionFind::new(size);
    let mut first_between: HashMap<(u32, u32), u32> = HashMap::new();
    let mut result = ReadOut::default();
    for (node, own) in (0..).zip(reached.iter()) {
        if own.is_empty() {
            let targets = &links.targets[node as usize];
            result.strays.push(links.ids[node as usize]);
            result.oscillates |= !targets.is_empty();
            targets.iter().for_each(|&target| leftovers.union(node, target));
        } else if own.len() > 1 {
            result.tied.push(links.ids[node as usize]);
            for (index, &a) in own.iter().enumerate().filter(|_| overlap == Overlap::Split) {
                own[..index].iter().for_each(|&b| leftovers.union(node, *first_between.entry((a, b)).or_insert(node)));
            }
        }
    }

    let mut memberships: Vec<(usize, NodeId)> = Vec::with_capacity(size);
    for ((node, own), &id) in (0..).zip(reached.iter()).zip(&links.ids) {
        match (own, overlap) {
            ([], _) | ([_, _, ..], Overlap::Split) => {
                memberships.push((systems.len() + leftovers.find(node) as usize, id))
            }
            (_, Overlap::Keep) => memberships.extend(own.iter().map(|&system| (system as usize, id))),
            ([best, ..], _) => memberships.push((*best as usize, id)),
        }
    }
    memberships.sort_unstable();
    result.clusters =
        memberships.chunk_by(|a, b| a.0 == b.0).map(|members| members.iter().map(|&(_, id)| id)).collect();
    result
}

/// The attractors of each system: most attractors first, then least rank.
fn ranked_systems(links: &Links) -> Lists<u32> {
    let attracts: Vec<bool> = (0..).zip(links.targets.iter()).map(|(node, targets)| targets.contains(&node)).collect();
    let attractors = || (0..).zip(&attracts).filter(|&(_, &attracts)| attracts).map(|(node, _): (u32, _)| node);
    let mut sets = UnionFind::new(attracts.len());
    for node in attractors() {
        links.targets[node as usize]
            .iter()
            .filter(|&&target| attracts[target as usize])
            .for_each(|&target| sets.union(node, target));
    }
    let mut members: Vec<(u32, u64, u32)> =
        attractors().map(|node| (sets.find(node), links.ranks[node as usize], node)).collect();
    members.sort_unstable();
    let mut systems: Vec<_> = members.chunk_by(|a, b| a.0 == b.0).collect();
    systems.sort_unstable_by_key(|system| (Reverse(system.len()), system[0].1));
    systems.into_iter().map(|system| system.iter().map(|&(.., node)| node)).collect()
}

/// For each node, the systems that it reaches, best first. An attractor stays in its own.
fn reached_systems(links: &Links, systems: &Lists<u32>) -> Lists<u32> {
    const ATTRACTOR: u32 = u32::MAX;
    let size = links.ids.len();
    let arcs = (0..)
        .zip(links.targets.iter())
        .flat_map(|(node, targets)| targets.iter().map(move |&target| (target as usize, node)));
    let linked_from: Lists<u32> = Lists::grouped(size, arcs);
    // One more than the last system that reached each node.
    let mut seen = vec![0; size];
    systems.items.iter().for_each(|&attractor| seen[attractor as usize] = ATTRACTOR);
    let mut reached: Vec<(usize, u32)> = Vec::with_capacity(size);
    for (system, attractors) in (0..).zip(systems.iter()) {
        let mut next = reached.len();
        reached.extend(attractors.iter().map(|&attractor| (attractor as usize, system)));
        while let Some(&(node, _)) = reached.get(next) {
            for &source in &linked_from[node] {
                if seen[source as usize] <= system {
                    seen[source as usize] = system + 1;
                    reached.push((source as usize, system));
                }
            }
            next += 1;
        }
    }
    Lists::grouped(size, reached.iter().copied())
}
