//! SPICi (Jiang and Singh, Bioinformatics 26:1105): dense clusters grown greedily from seed pairs.
//!
//! Time is O(V log V + E), and space 8 bytes an edge beyond the graph. Weights are counted in whole
//! billionths, so every sum and every comparison with a threshold is exact.

mod candidates;
mod neighbours;
#[cfg(test)]
mod oracle;
mod seeds;
mod weights;

use std::cmp::Reverse;

pub(crate) use neighbours::Neighbours;

use self::candidates::Candidates;
use self::seeds::Seeds;
use self::weights::{ONE, billionths};
use crate::graph::Lists;

/// The thresholds, and whose reading of them applies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub density: f64,
    pub support: f64,
    pub min_size: usize,
    /// Follow the authors' program where it differs from their paper.
    pub program: bool,
}

impl Rules {
    /// The program ends its search at the first seed whose rounded degree is below the least size.
    fn least_seed_degree(self) -> usize {
        if self.program { self.min_size } else { 0 }
    }

    /// The paper's five bins are closed above; the program's are closed below, so 1 has a sixth.
    fn bin(self, weight: u64) -> u64 {
        if self.program { 5 * weight / ONE } else { (5 * weight).div_ceil(ONE) }
    }

    fn accepts_pair(self, weight: u64) -> bool {
        !self.program || weight >= billionths(self.density).into()
    }

    /// Whether a node with this support joins `size` nodes whose edges weigh `inner`.
    fn accepts(self, size: usize, inner: u64, support: u64) -> bool {
        let (size, before, support) = (size as u128, u128::from(inner), u128::from(support));
        let after = before + support;
        let least_weight = u128::from(billionths(self.density)) * size * (size + 1) / 2;
        // n x density is 2 x weight / (n - 1).
        let is_supported = |n: u128, weight: u128| {
            support * (n - 1) * u128::from(ONE) >= 2 * weight * u128::from(billionths(self.support))
        };
        if self.program {
            after >= least_weight && is_supported(size + 1, after)
        } else {
            after > least_weight && is_supported(size, before)
        }
    }
}

/// The clusters in order of discovery, each with its members in order of joining.
///
/// `ranks` is a permutation of the nodes that settles ties between seeds.
pub(crate) fn clusters(graph: &Neighbours<'_>, ranks: &[u32], rules: Rules) -> Lists<u32> {
    let seeds = Seeds::new(graph.degrees(), ranks);
    let mut search =
        Search { graph, ranks, rules, seeds, candidates: Candidates::new(ranks.len()), cluster: Vec::new() };
    let mut clusters = Lists::default();
    while let Some(seed) = search.seeds.heaviest(rules.least_seed_degree()) {
        search.expand(seed);
        search.candidates.drain(|node, support| search.seeds.lighten(node, support));
        if search.cluster.len() >= rules.min_size {
            clusters.push(search.cluster.iter().copied());
        }
    }
    clusters
}

struct Search<'a> {
    graph: &'a Neighbours<'a>,
    ranks: &'a [u32],
    rules: Rules,
    seeds: Seeds,
    candidates: Candidates,
    cluster: Vec<u32>,
}

impl Search<'_> {
    /// Grows `cluster` from one seed.
    fn expand(&mut self, seed: u32) {
        self.cluster.clear();
        self.join(seed);
        let Some((partner, mut inner)) = self.partner().filter(|&(_, weight)| self.rules.accepts_pair(weight)) else {
            return;
        };
        self.join(partner);
        while let Some((node, support)) = self.candidates.pop() {
            if node == partner {
                continue;
            }
            if !self.rules.accepts(self.cluster.len(), inner, support) {
                break;
            }
            inner += support;
            self.join(node);
        }
    }

    /// Among a lone seed's neighbours in the highest bin, the one of highest degree, with its edge's weight.
    fn partner(&self) -> Option<(u32, u64)> {
        self.candidates.iter().max_by_key(|&(node, weight)| {
            (self.rules.bin(weight), self.seeds.degree(node), Reverse(self.ranks[node as usize]))
        })
    }

    fn join(&mut self, node: u32) {
        self.cluster.push(node);
        self.seeds.remove(node);
        self.graph.of(node).for_each(|(neighbour, weight)| {
            if self.seeds.contains(neighbour) {
                self.candidates.raise(neighbour, weight.into());
            }
        });
    }
}
