//! Girvan and Newman's algorithm (PNAS 99:7821) on one component: remove the edge that the most
//! shortest paths cross, and count again.
//!
//! Paths between biconnected blocks pass through cut vertices, so each block is searched alone, with each
//! node weighted by all that hangs from it. Trees need no search, and a removal is followed by searches
//! in one block only, unless it disconnects the part. Each count must depend on nothing but the edges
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

/// A connected part of what is left of the component.
struct Part {
    graph: Subgraph,
    /// Its biconnected blocks, except bridges.
    blocks: Vec<Subgraph>,
    /// The blocks before this one have their betweenness up to date.
    counted: usize,
}

impl Part {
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
    /// Each edge's latest betweenness. In a team, only the leader's are complete.
    betweenness: Vec<f64>,
    /// The parts that still have edges. The last is the current one.
    parts: Vec<Part>,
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
        let mut division = Self { weights, betweenness, parts: Vec::new(), sampling, search: Search::new(simd) };
        division.add_parts(&whole);
        division
    }

    pub fn is_done(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn betweenness(&self) -> &[f64] {
        &self.betweenness
    }

    /// Searches from the sources dealt to one worker, in the blocks of the current part that have changed.
    /// The sums are incomplete if `gives_up` holds, which is asked between searches.
    pub fn count(&mut self, rank: usize, workers: usize, gives_up: impl Fn() -> bool) -> Result<Vec<u64>> {
        let (mut sums, mut turns) = (Vec::new(), (0..workers).cycle());
        let Some(part) = self.parts.last() else { return Ok(sums) };
        for block in &part.blocks[part.counted..] {
            let (layout, start) = (Layout::new(block, self.sampling), sums.len());
            sums.resize(start + block.edges.len(), 0);
            for sources in layout.sources.chunks(LANES).filter(|_| turns.next() == Some(rank)) {
                if gives_up() {
                    break;
                }
                self.search.add(&layout, sources, part.unit(), &mut sums[start..])?;
            }
        }
        Ok(sums)
    }

    /// The edge of the current part that goes next, given the total of every worker's [`Self::count`].
    pub fn top(&mut self, sums: &[u64]) -> Option<Top> {
        let part = self.parts.last()?;
        let (changed, unit) = (part.blocks[part.counted..].iter().flat_map(|block| &block.edges), part.unit());
        changed.zip(sums).for_each(|(&edge, &sum)| self.betweenness[edge as usize] = sum as f64 * unit);
        let priority = |edge: u32| Removal::priority(self.betweenness[edge as usize], self.weights[edge as usize]);
        let edge = part.graph.edges.iter().copied().max_by_key(|&edge| (priority(edge), Reverse(edge)))?;
        Some((edge, self.betweenness[edge as usize]))
    }

    /// Removes the current part's [`Self::top`].
    pub fn remove(&mut self, edge: u32) {
        let Some(mut part) = self.parts.pop() else { return };
        part.graph.remove(edge);
        let Some(place) = part.blocks.iter_mut().position(|block| block.remove(edge)) else {
            return self.add_parts(&part.graph);
        };
        let block = part.blocks.swap_remove(place);
        part.counted = part.blocks.len();
        part.blocks.extend(block.blocks(&mut self.betweenness));
        self.parts.push(part);
    }

    /// Makes at once the removals of an earlier run.
    pub fn resume(&mut self, removed: &[u32]) {
        let mut is_removed = vec![false; self.weights.len()];
        removed.iter().for_each(|&edge| is_removed[edge as usize] = true);
        for Part { graph, .. } in std::mem::take(&mut self.parts) {
            let left = graph.edges.into_iter().zip(graph.ends).filter(|&(edge, _)| !is_removed[edge as usize]);
            let (edges, ends) = left.unzip();
            self.add_parts(&Subgraph { edges, ends, reach: graph.reach });
        }
    }

    /// Makes current a part that costs at least `least`, if there is one.
    pub fn select_costly_part(&mut self, least: usize) -> bool {
        let place = self.parts.iter().rposition(|part| part.cost() >= least);
        let last = self.parts.len().saturating_sub(1);
        place.inspect(|&place| self.parts.swap(place, last)).is_some()
    }

    /// Deals the parts to a team, evenly by cost, and keeps one worker's.
    pub fn keep_own_parts(&mut self, rank: usize, workers: usize) {
        let work = |part: &Part| (part.cost() + part.graph.edges.len()) * part.graph.edges.len();
        self.parts.sort_by_key(|part| Reverse(work(part)));
        let mut loads = vec![0; workers];
        self.parts.retain_mut(|part| {
            let idlest = (0..workers).min_by_key(|&worker| loads[worker]).unwrap_or_default();
            loads[idlest] += work(part);
            // Only the leader has the counts so far.
            part.counted = 0;
            idlest == rank
        });
    }

    fn add_parts(&mut self, graph: &Subgraph) {
        for graph in graph.connected_parts() {
            self.parts.push(Part { blocks: graph.blocks(&mut self.betweenness), graph, counted: 0 });
        }
    }
}
