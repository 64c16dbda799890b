//! The sizes of clusters.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Figure, Section, ratio};
use crate::graph::Clustering;

/// The PS-MCL paper calls clusters of up to this size fragments.
const FRAGMENT_SIZE: usize = 3;

/// The clusters whose sizes lie in a range, and how many members they have together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Bin {
    pub from: usize,
    pub to: usize,
    pub clusters: usize,
    pub nodes: usize,
}

#[derive(Debug)]
pub(crate) struct Sizes {
    /// Each size that occurs, ascending, with its number of clusters.
    pub counts: BTreeMap<usize, usize>,
    /// Distinct nodes in any cluster.
    pub nodes: usize,
    overlapping: usize,
}

impl Sizes {
    pub(super) fn of(clustering: &Clustering) -> Self {
        let mut counts = BTreeMap::new();
        clustering.clusters.iter().for_each(|members| *counts.entry(members.len()).or_default() += 1);
        let memberships = clustering.memberships();
        let in_more_than = |least: usize| memberships.iter().filter(|memberships| memberships.len() > least).count();
        Self { counts, nodes: in_more_than(0), overlapping: in_more_than(1) }
    }

    fn bin(&self, from: usize, to: usize) -> Bin {
        let counts = self.counts.range(from..=to);
        let nodes = counts.clone().map(|(size, count)| size * count).sum();
        Bin { from, to, clusters: counts.map(|(_, count)| count).sum(), nodes }
    }

    fn largest(&self) -> Option<usize> {
        self.counts.keys().next_back().copied()
    }

    /// Bins that end at 1, 2, 3, 5, 10, 20, 50, 100 and so on, up to the largest cluster.
    pub fn bins(&self) -> Vec<Bin> {
        let ends = [1, 2, 3, 5].into_iter().chain((1..12).flat_map(|power| [1, 2, 5].map(|n| n * 10usize.pow(power))));
        let ranges = std::iter::once(0).chain(ends.clone()).zip(ends);
        let needed = ranges.take_while(|&(after, _)| Some(after) < self.largest());
        needed.map(|(after, to)| self.bin(after + 1, to)).collect()
    }

    fn median(&self, clusters: usize) -> Option<f64> {
        let at = |rank| self.counts.iter().flat_map(|(&size, &count)| std::iter::repeat_n(size, count)).nth(rank);
        Some((at(clusters.checked_sub(1)? / 2)? + at(clusters / 2)?) as f64 / 2.0)
    }

    pub(super) fn section(&self) -> Section {
        let (all, fragments) = (self.bin(0, usize::MAX), self.bin(0, FRAGMENT_SIZE));
        let modal = self.counts.iter().rev().max_by_key(|&(size, count)| size * count).map(|(&size, _)| size);
        let figures = vec![
            Figure::new("clusters", "clusters", all.clusters, "sets that were scored"),
            Figure::new("nodes", "nodes", self.nodes, "distinct labels in the clusters"),
            Figure::new("overlapping_nodes", "overlapping nodes", self.overlapping, "nodes in more than one cluster"),
            Figure::new("singletons", "singletons", self.bin(1, 1).clusters, "clusters of one node"),
            Figure::new("largest", "largest", self.largest(), "nodes in the largest cluster"),
            Figure::new("median_size", "median size", self.median(all.clusters), "half the clusters are no larger"),
            Figure::new("modal_size", "modal size", modal, "the cluster size that holds the most nodes"),
            Figure::new("fragmented_nodes", "nodes in fragments", fragments.nodes, "nodes in clusters of 1 to 3"),
            Figure::new(
                "fragmentation",
                "fragmentation",
                ratio(fragments.nodes as f64, all.nodes as f64),
                "share of nodes in clusters of 1 to 3; high if the graph is shattered",
            ),
        ];
        Section { title: "Sizes", figures }
    }
}
