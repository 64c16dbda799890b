//! Girvan and Newman's algorithm (PNAS 99:7821) on one component: remove the edge that the most
//! shortest paths cross, and count again.
//!
//! Paths between biconnected blocks pass through cut vertices, so each block is searched alone, with each
//! node weighted by all that hangs from it. Trees need no search, and a removal is followed by searches
//! in one block only, unless it disconnects the fragment. Each count must depend on nothing but the edges
//! that are left, so that any team, or a resumed run, arrives at the same bits.

mod blocks;
mod layout;
#[cfg(test)]
mod oracle;
mod search;

use std::cmp::Reverse;

use blocks::Subgraph;
use layout::Layout;
pub(crate) use layout::Sampling;
use search::Search;

use super::simd::{LANES, Path};
use crate::error::Result;
use crate::graph::Removal;

/// An edge, numbered in the order of its ends, and its betweenness.
pub(crate) type Top = (u32, f64);

/// A connected fragment of what is left of the component.
struct Fragment {
    graph: Subgraph,
    /// Its biconnected blocks, except bridges.
    blocks: Vec<Subgraph>,
    /// The blocks before this one have their betweenness up to date.
    counted: usize,
}

impl Fragment {
    /// About the number of steps that it takes to count afresh.
    fn cost(&self) -> usize {
        self.blocks.iter().map(|block| block.reach.len() * block.edges.len()).sum()
    }

    /// Sums are whole multiples of this, so their order does not matter. None exceeds the squared size.
    fn unit(&self) -> f64 {
        let size = self.graph.reach.len().next_power_of_two() as f64;
        size * size / (1u64 << 62) as f64
    }
}

/// A component that is being divided. Each worker of a team has one, and all make the same removals.
pub(crate) struct Division {
    weights: Vec<f64>,
    /// Each edge's latest betweenness. In a team, only those of each process's leader are complete.
    betweenness: Vec<f64>,
    /// The fragments that still have edges. The last is the current one.
    fragments: Vec<Fragment>,
    sampling: Option<Sampling>,
    search: Search,
}

impl Division {
    /// Takes the edges of a connected graph, in the order of their ends.
    pub fn new(
        size: usize,
        edges: impl Iterator<Item = (u32, u32, f64)>,
        sampling: Option<Sampling>,
        simd: Path,
    ) -> Self {
        let (ends, weights): (Vec<_>, Vec<_>) = edges.map(|(a, b, weight)| ([a, b], weight)).unzip();
        let whole = Subgraph { edges: (0..ends.len() as u32).collect(), ends, reach: vec![1; size] };
        let betweenness = vec![0.0; weights.len()];
        let mut division = Self { weights, betweenness, fragments: Vec::new(), sampling, search: Search::new(simd) };
        division.add_parts(&whole);
        division
    }

    pub fn is_done(&self) -> bool {
        self.fragments.is_empty()
    }

    pub fn betweenness(&self) -> &[f64] {
        &self.betweenness
    }

    /// Searches from the sources assigned to one worker, in the blocks of the current fragment that have changed.
    /// The sums are incomplete if `gives_up` holds, which is asked between searches.
    pub fn count(&mut self, rank: usize, workers: usize, gives_up: impl Fn() -> bool) -> Result<Vec<u64>> {
        let (mut sums, mut turns) = (Vec::new(), (0..workers).cycle());
        let Some(fragment) = self.fragments.last() else { return Ok(sums) };
        for block in &fragment.blocks[fragment.counted..] {
            let (layout, start) = (Layout::new(block, self.sampling), sums.len());
            sums.resize(start + block.edges.len(), 0);
            for sources in layout.sources.chunks(LANES).filter(|_| turns.next() == Some(rank)) {
                if gives_up() {
                    break;
                }
                self.search.add(&layout, sources, fragment.unit(), &mut sums[start..])?;
            }
        }
        Ok(sums)
    }

    /// The edge of the current fragment that goes next, given the total of every worker's [`Self::count`].
    pub fn top(&mut self, sums: &[u64]) -> Option<Top> {
        let fragment = self.fragments.last()?;
        let (changed, unit) =
            (fragment.blocks[fragment.counted..].iter().flat_map(|block| &block.edges), fragment.unit());
        changed.zip(sums).for_each(|(&edge, &sum)| self.betweenness[edge as usize] = sum as f64 * unit);
        let priority = |edge: u32| Removal::priority(self.betweenness[edge as usize], self.weights[edge as usize]);
        let edge = fragment.graph.edges.iter().copied().max_by_key(|&edge| (priority(edge), Reverse(edge)))?;
        Some((edge, self.betweenness[edge as usize]))
    }

    /// Removes the current fragment's [`Self::top`].
    pub fn remove(&mut self, edge: u32) {
        let Some(mut fragment) = self.fragments.pop() else { return };
        fragment.graph.remove(edge);
        let Some(place) = fragment.blocks.iter_mut().position(|block| block.remove(edge)) else {
            return self.add_parts(&fragment.graph);
        };
        let block = fragment.blocks.swap_remove(place);
        fragment.counted = fragment.blocks.len();
        fragment.blocks.extend(block.blocks(&mut self.betweenness));
        self.fragments.push(fragment);
    }

    /// Makes at once the removals of an earlier run.
    pub fn resume(&mut self, removed: &[u32]) {
        let mut is_removed = vec![false; self.weights.len()];
        removed.iter().for_each(|&edge| is_removed[edge as usize] = true);
        for Fragment { graph, .. } in std::mem::take(&mut self.fragments) {
            let left = graph.edges.into_iter().zip(graph.ends).filter(|&(edge, _)| !is_removed[edge as usize]);
            let (edges, ends) = left.unzip();
            self.add_parts(&Subgraph { edges, ends, reach: graph.reach });
        }
    }

    /// Makes current a fragment that costs at least `least`, if there is one.
    pub fn select_costly_fragment(&mut self, least: usize) -> bool {
        let place = self.fragments.iter().rposition(|fragment| fragment.cost() >= least);
        let last = self.fragments.len().saturating_sub(1);
        place.inspect(|&place| self.fragments.swap(place, last)).is_some()
    }

    /// Divides the fragments among a team, evenly by cost, and keeps one worker's.
    pub fn keep_own_fragments(&mut self, rank: usize, workers: usize) {
        let work = |fragment: &Fragment| (fragment.cost() + fragment.graph.edges.len()) * fragment.graph.edges.len();
        self.fragments.sort_by_key(|fragment| Reverse(work(fragment)));
        let mut loads = vec![0; workers];
        self.fragments.retain_mut(|fragment| {
            let idlest = (0..workers).min_by_key(|&worker| loads[worker]).unwrap_or_default();
            loads[idlest] += work(fragment);
            // Only leaders have the counts so far.
            fragment.counted = 0;
            idlest == rank
        });
    }

    fn add_parts(&mut self, graph: &Subgraph) {
        for graph in graph.connected_parts() {
            self.fragments.push(Fragment { blocks: graph.blocks(&mut self.betweenness), graph, counted: 0 });
        }
    }
}
