//! Networks with edges added and removed at random (SPICi paper, 2.5).

use std::sync::Arc;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::pairs;
use crate::error::{Error, Result};
use crate::graph::{Clustering, Graph, GraphBuilder, Network, Rows};

/// The most edges that joining the members of complexes may make.
const MAX_CLIQUE_EDGES: f64 = 1e8;

type Edge = (u32, u32, f64);

/// Fractions of a graph's number of edges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Noise {
    pub add: f64,
    pub remove: f64,
}

impl Noise {
    /// Joins pairs that had no edge, as far as there are any, then removes edges from among old and new.
    /// A new edge takes the weight of a random old one. The result depends only on the arguments.
    pub fn apply(self, graph: &Graph, seed: u64, trial: usize) -> Graph {
        let (old, mut random) = (&graph.network.edges, Random { seed, draws: (trial as u64) << 40 });
        let [added, removed] =
            [self.add, self.remove].map(|fraction| (fraction * old.entry_count() as f64).round() as usize);
        let mut edges: Vec<Edge> = old.entries().collect();
        let new = absent_pairs(old, added, &mut random);
        edges.extend(new.into_iter().map(|(a, b)| (a, b, old.weights[random.below(old.entry_count())])));
        for _ in 0..removed.min(edges.len()) {
            random.take(&mut edges);
        }
        edges.sort_unstable_by_key(|&(a, b, _)| (a, b));
        let network =
            Network { edges: Rows::grouped(old.len(), edges.iter().copied()), ..Network::clone(&graph.network) };
        Graph { labels: Arc::clone(&graph.labels), network: Arc::new(network) }
    }
}

fn absent_pairs(edges: &Rows, count: usize, random: &mut Random) -> Vec<(u32, u32)> {
    let nodes = edges.len();
    let is_absent = |&(a, b): &(u32, u32)| a < b && edges.targets(a as usize).binary_search(&b).is_err();
    // In a nearly complete graph, guessing would seldom find a free pair.
    if pairs(nodes) < 2.0 * (edges.entry_count() + count) as f64 {
        let all = (0..nodes as u32).flat_map(|b| (0..b).map(move |a| (a, b)));
        let mut absent: Vec<_> = all.filter(is_absent).collect();
        return (0..count.min(absent.len())).map(|_| random.take(&mut absent)).collect();
    }
    let mut chosen = HashSet::default();
    let guesses = std::iter::repeat_with(|| (random.below(nodes) as u32, random.below(nodes) as u32));
    guesses.filter(is_absent).filter(|&pair| chosen.insert(pair)).take(count).collect()
}

/// The test network of Brohée and van Helden: an edge of weight 1 between any two members of a complex.
pub(crate) fn clique_network(complexes: &Clustering) -> Result<Graph> {
    let count: f64 = complexes.clusters.iter().map(|members| pairs(members.len())).sum();
    if count > MAX_CLIQUE_EDGES {
        return Err(Error::Memory(format!("the complexes make {count} edges, and the limit is {MAX_CLIQUE_EDGES}")));
    }
    let mut builder = GraphBuilder::new();
    for members in complexes.iter().map(Vec::from_iter) {
        // Pairing a node with itself declares it, which a complex of one needs.
        for (position, b) in members.iter().enumerate() {
            members[..=position].iter().try_for_each(|a| builder.add_edge(a, b, 1.0))?;
        }
    }
    Ok(builder.build())
}

/// Hashes of a counter, which are the same on every machine and in every release.
struct Random {
    seed: u64,
    draws: u64,
}

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.draws += 1;
        ((u128::from(xxh3_64_with_seed(&self.draws.to_le_bytes(), self.seed)) * end as u128) >> 64) as usize
    }

    fn take<T>(&mut self, items: &mut Vec<T>) -> T {
        items.swap_remove(self.below(items.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(complexes: &str, add: f64, remove: f64, seed: u64) -> Vec<Edge> {
        let graph = clique_network(&Clustering::of_letters(complexes)).unwrap();
        Noise { add, remove }.apply(&graph, seed, 0).network.edges.entries().collect()
    }

    #[test]
    fn exactly_the_given_shares_change_and_the_seed_decides_which() {
        let complexes = "abcde fghij klmno pqrst";
        let (old, more) = (edges(complexes, 0.0, 0.0, 1), edges(complexes, 0.5, 0.0, 1));
        assert_eq!((old.len(), more.len()), (40, 60));
        assert!(old.iter().all(|edge| more.contains(edge)) && more.iter().all(|(a, b, _)| a < b));
        assert_eq!(edges(complexes, 0.5, 0.25, 1).len(), 50);
        assert_eq!(edges(complexes, 0.5, 0.0, 1), more);
        assert_ne!(edges(complexes, 0.5, 0.0, 2), more);
    }

    #[test]
    fn a_graph_can_be_filled_or_emptied() {
        assert_eq!(edges("abcd cde", 10.0, 0.0, 1).len(), 10);
        assert_eq!(edges("abcd cde", 0.0, 1.0, 1), []);
        assert_eq!(edges("a", 1.0, 1.0, 1), []);
    }
}
