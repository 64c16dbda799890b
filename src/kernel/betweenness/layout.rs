//! Arranges a block for searching, and picks its sources.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::blocks::{Subgraph, adjacency};
use crate::graph::Lists;

/// Estimates betweenness from this many sources in each block that has more nodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    pub sources: usize,
    pub seed: u64,
}

/// A node to search from, and how many nodes it stands for.
pub(super) type Source = (u32, f64);

/// A block with its nodes in order of degree, so that the branch predictor learns the loops' lengths.
pub(super) struct Layout {
    pub neighbours: Lists<u32>,
    /// In the order of the block's edges.
    pub ends: Vec<[u32; 2]>,
    pub reach: Vec<f64>,
    /// Neighbouring sources are close in the graph, so their searches reach a node at few depths.
    pub sources: Vec<Source>,
    pub is_sampled: bool,
}

impl Layout {
    pub fn new(block: &Subgraph, sampling: Option<Sampling>) -> Self {
        let size = block.reach.len();
        let mut degrees = vec![0; size];
        block.ends.as_flattened().iter().for_each(|&node| degrees[node as usize] += 1);
        let by_degree = Lists::grouped(size, degrees.iter().copied().zip(0u32..)).items;
        let mut numbers = vec![0; size];
        by_degree.iter().zip(0..).for_each(|(&node, number)| numbers[node as usize] = number);

        let ends: Vec<_> = block.ends.iter().map(|ends| ends.map(|node| numbers[node as usize])).collect();
        let neighbours = adjacency(size, &ends);
        let reach: Vec<f64> = by_degree.iter().map(|&node| block.reach[node as usize].into()).collect();
        let mut sources: Vec<Source> = by_closeness(&neighbours).map(|node| (node, reach[node as usize])).collect();
        let sampling = sampling.filter(|sampling| sampling.sources < size);
        if let Some(sampling) = sampling {
            sources = sampling.draw(&sources, ends.len());
        }
        Self { neighbours, ends, reach, sources, is_sampled: sampling.is_some() }
    }
}

/// The nodes in breadth-first order from the one of highest degree.
fn by_closeness(neighbours: &Lists<u32>) -> impl Iterator<Item = u32> {
    let size = neighbours.len();
    let (mut queue, mut is_queued, mut length) = (vec![size as u32 - 1; size + 1], vec![false; size], 1);
    is_queued[size - 1] = true;
    for place in 0..size {
        for &next in &neighbours[queue[place] as usize] {
            queue[length] = next;
            length += usize::from(!std::mem::replace(&mut is_queued[next as usize], true));
        }
    }
    queue.into_iter().take(size)
}

impl Sampling {
    /// Systematic sampling, weighted by the nodes that each source stands for, from a start that changes
    /// with the number of edges. Each source's expected weight is then its true one.
    fn draw(self, sources: &[Source], edges: usize) -> Vec<Source> {
        let step = sources.iter().map(|&(_, reach)| reach).sum::<f64>() / self.sources as f64;
        let hash = xxh3_64_with_seed(&(edges as u64).to_le_bytes(), self.seed);
        let mut covered = step * (hash >> 32) as f64 / (1u64 << 32) as f64;
        let draws = sources.iter().map(|&(node, reach)| {
            let before = (covered / step).floor();
            covered += reach;
            (node, ((covered / step).floor() - before) * step)
        });
        draws.filter(|&(_, weight)| weight > 0.0).collect()
    }
}
