//! Connected clusters from a stable flow.
//!
//! Nodes whose strongest flow goes to one row need not be joined by edges. So a cluster is a connected part of them,
//! and a node that is then alone joins the neighbouring part to which it has most weight.
//!
//! Both steps give pairs to join, so that each process can take its own nodes. `arcs` gives a node's neighbours, in
//! label order, with weights.

use std::cmp::Reverse;

use crate::graph::UnionFind;

/// Enough pairs to connect the `own` nodes to their neighbours in the same row, given every node's.
pub(crate) fn links<A: Iterator<Item = (u32, f64)>>(
    own: impl Iterator<Item = u32>,
    arcs: impl Fn(u32) -> A,
    rows: &[u32],
) -> Vec<[u32; 2]> {
    let (mut parts, mut pairs) = (UnionFind::new(rows.len()), Vec::new());
    for node in own {
        for (other, _) in arcs(node).filter(|&(other, _)| rows[other as usize] == rows[node as usize]) {
            if parts.find(node) != parts.find(other) {
                parts.union(node, other);
                pairs.push([node, other]);
            }
        }
    }
    pairs
}

/// The connected parts of all rows.
pub(crate) struct Parts {
    sets: UnionFind,
    /// For each node, the least in its part.
    names: Vec<u32>,
    sizes: Vec<u32>,
}

impl Parts {
    /// Given the [`links`] of all `count` nodes.
    pub fn new(count: usize, links: impl IntoIterator<Item = [u32; 2]>) -> Self {
        let (mut sets, mut sizes) = (UnionFind::new(count), vec![0; count]);
        links.into_iter().for_each(|[a, b]| sets.union(a, b));
        let names = Vec::from_iter((0..count as u32).map(|node| sets.find(node)));
        names.iter().for_each(|&name| sizes[name as usize] += 1);
        Self { sets, names, sizes }
    }

    /// Each of the `own` nodes that is alone, with the part that it joins. A tie goes to the smaller part.
    pub fn adoptions<A: Iterator<Item = (u32, f64)>>(
        &self,
        own: impl Iterator<Item = u32>,
        arcs: impl Fn(u32) -> A,
    ) -> Vec<[u32; 2]> {
        let choose = |node: u32| {
            let others = arcs(node).filter(|&(other, _)| other != node);
            let mut offers = Vec::from_iter(others.map(|(other, weight)| (self.names[other as usize], weight)));
            offers.sort_by_key(|&(name, _)| name);
            let rank = |same: &[(u32, f64)]| {
                let (name, weight) = (same[0].0, same.iter().map(|&(_, weight)| weight).sum::<f64>());
                (weight.to_bits(), Reverse(self.sizes[name as usize]), Reverse(name))
            };
            offers.chunk_by(|a, b| a.0 == b.0).map(rank).max().map(|(.., Reverse(name))| [node, name])
        };
        own.filter(|&node| self.sizes[node as usize] == 1).filter_map(choose).collect()
    }

    /// The number of each node's cluster, given all adoptions.
    pub fn into_clusters(mut self, adoptions: impl IntoIterator<Item = [u32; 2]>) -> Vec<u32> {
        adoptions.into_iter().for_each(|[a, b]| self.sets.union(a, b));
        self.sets.into_numbers().1
    }
}

/// The number of each node's cluster, where one process has them all.
pub(crate) fn connected<A: Iterator<Item = (u32, f64)>>(arcs: impl Fn(u32) -> A, rows: &[u32]) -> Vec<u32> {
    let all = 0..rows.len() as u32;
    let parts = Parts::new(rows.len(), links(all.clone(), &arcs, rows));
    let adoptions = parts.adoptions(all, &arcs);
    parts.into_clusters(adoptions)
}
