//! Small graphs, and ways to cluster and check them, for the algorithms' tests.

use fastrand::Rng;

use crate::graph::{UnionFind, label_hash};
use crate::{Algorithm, Engine, GraphBuilder};

pub type Edges = Vec<(usize, usize, f64)>;

/// Labels that sort as the numbers do.
pub fn label(node: usize) -> String {
    format!("n{node:05}")
}

pub fn clusters(edges: &Edges, algorithm: &Algorithm, threads: usize) -> Vec<Vec<usize>> {
    let mut builder = GraphBuilder::new();
    edges.iter().for_each(|&(a, b, weight)| builder.add_edge(label(a), label(b), weight).unwrap());
    let clustering = Engine::new().threads(threads).cluster(&builder.build(), algorithm).unwrap();
    let number = |label: &[u8]| str::from_utf8(&label[1..]).unwrap().parse().unwrap();
    let mut clusters: Vec<Vec<usize>> = clustering.iter().map(|members| members.map(number).collect()).collect();
    clusters.sort();
    clusters
}

/// A connected graph in which most edges join nodes with close numbers.
pub fn connected(random: &mut Rng, size: usize, weighted: bool) -> Edges {
    let mut edges = Edges::new();
    for a in 1..size {
        for _ in 0..random.usize(1..4) {
            let b = if random.u32(..5) == 0 { random.usize(..a) } else { random.usize(a.saturating_sub(5)..a) };
            edges.push((a, b, if weighted { 0.1 + random.f64() } else { 1.0 }));
        }
    }
    edges
}

pub fn matrix(edges: &Edges) -> Vec<Vec<f64>> {
    let size = edges.iter().map(|&(a, b, _)| a.max(b) + 1).max().unwrap();
    let mut weights = vec![vec![0.0f64; size]; size];
    for &(a, b, weight) in edges {
        weights[a][b] = weights[a][b].max(weight);
        weights[b][a] = weights[a][b];
    }
    weights
}

pub fn label_hashes(size: usize) -> Vec<u64> {
    (0..size).map(|node| label_hash(label(node).as_bytes())).collect()
}

/// Whether each of some clusters, which hold every node once, is connected.
pub fn are_connected(clusters: &[Vec<usize>], edges: &Edges) -> bool {
    let mut homes = vec![0; clusters.concat().len()];
    clusters.iter().enumerate().for_each(|(home, members)| members.iter().for_each(|&node| homes[node] = home));
    let mut parts = UnionFind::new(homes.len());
    edges.iter().filter(|&&(a, b, _)| homes[a] == homes[b]).for_each(|&(a, b, _)| parts.union(a as u32, b as u32));
    parts.into_numbers().0 == clusters.len()
}
