//! A clustering in mcl's numbering, order and layout.

use std::cmp::Reverse;
use std::io::{self, Write};

use crate::compat::files::push_label;
use crate::error::Result;
use crate::formats::native::{Domain, Matrix, Tab};
use crate::graph::{Lists, Network, Rows, UnionFind};

/// The order of clusters. Those of one size are ordered by their ids.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Order {
    #[default]
    LargestFirst,
    SmallestFirst,
    ByIds,
}

/// Joins the clusters of nodes that reach no attractor. The engine keeps unrelated ones apart; mcl does not.
pub(super) fn join_strays(clusters: Lists<u32>, mut strays: Vec<u32>) -> Lists<u32> {
    if strays.is_empty() {
        return clusters;
    }
    strays.sort_unstable();
    let settled = clusters.iter().filter(|members| strays.binary_search(&members[0]).is_err());
    settled.chain([&strays[..]]).map(|members| members.iter().copied()).collect()
}

/// Splits disjoint clusters into their connected parts.
pub(super) fn connected_parts(clusters: &Lists<u32>, network: &Network) -> Result<Lists<u32>> {
    let mut cluster_of = vec![0; network.len()];
    for (cluster, members) in clusters.iter().enumerate() {
        members.iter().for_each(|&node| cluster_of[node as usize] = cluster);
    }
    let mut parts = UnionFind::new(network.len());
    network.for_each_edge(|a, b, _| {
        if cluster_of[a as usize] == cluster_of[b as usize] {
            parts.union(a, b);
        }
    })?;
    let (count, numbers) = parts.into_numbers();
    Ok(Lists::grouped(count, numbers.iter().map(|&part| part as usize).zip(0..)))
}

/// Renumbers the members by their arrival, as mcl does, and sorts members and clusters.
pub(super) fn arrange(mut clusters: Lists<u32>, positions: &[u32], order: Order) -> Lists<u32> {
    clusters.items.iter_mut().for_each(|node| *node = positions[*node as usize]);
    clusters.offsets.windows(2).for_each(|ends| clusters.items[ends[0]..ends[1]].sort_unstable());
    let mut sorted: Vec<&[u32]> = clusters.iter().collect();
    match order {
        Order::LargestFirst => sorted.sort_unstable_by_key(|&members| (Reverse(members.len()), members)),
        Order::SmallestFirst => sorted.sort_unstable_by_key(|&members| (members.len(), Reverse(members))),
        Order::ByIds => sorted.sort_unstable(),
    }
    sorted.into_iter().map(|members| members.iter().copied()).collect()
}

/// Writes a cluster a line, as labels.
pub(super) fn write_labels(out: &mut dyn Write, clusters: &Lists<u32>, nodes: &Domain, tab: &Tab) -> io::Result<()> {
    let mut line = Vec::new();
    clusters.iter().try_for_each(|members| {
        line.clear();
        for &member in members {
            push_label(&mut line, Some(tab), nodes.id(member));
            line.push(b'\t');
        }
        line.pop();
        line.push(b'\n');
        out.write_all(&line)
    })
}

/// The matrix with a column for each cluster.
pub(super) fn into_matrix(clusters: Lists<u32>, nodes: Domain) -> Matrix {
    let columns = Domain::Counted(clusters.len());
    let weights = vec![1.0; clusters.items.len()];
    Matrix { rows: nodes, columns, entries: Rows { offsets: clusters.offsets, targets: clusters.items, weights } }
}
