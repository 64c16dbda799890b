//! Repeated random walks (Macropol, Can and Singh, BMC Bioinformatics 10:283).
//!
//! A cluster grows from each node, by the outside node that its members' walks visit most. Every size
//! that it passes through is a candidate. The best candidates that do not overlap too much are kept.
//! Affinities are whole numbers, so a set of nodes has one score however it was reached.

#[cfg(test)]
mod oracle;
mod walks;

use std::cmp::Reverse;
use std::ops::Range;

pub(crate) use walks::Walks;
use walks::{UNIT_AFFINITY, Walker};

use crate::graph::Lists;

/// See [`crate::Rrw`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub restart: f64,
    pub cutoff: f64,
    pub min_size: usize,
    pub max_size: usize,
    pub max_overlap: f64,
    pub epsilon: f64,
}

/// Clusters with their members in order of joining, and for each member a running total: the affinities
/// between all ordered pairs of the members up to it.
pub(crate) type Growths = (Lists<u32>, Vec<u64>);

/// Grows clusters, on one thread.
pub(crate) struct Grower<'a> {
    rules: Rules,
    walker: Walker<'a>,
    /// The sum of the members' affinities to each node in `reached`; 0 elsewhere.
    affinity_sums: Vec<u64>,
    reached: Vec<u32>,
    is_member: Vec<bool>,
}

impl<'a> Grower<'a> {
    pub fn new(walks: &'a Walks, rules: Rules) -> Self {
        let (walker, size) = (Walker::new(walks, rules.restart, rules.epsilon), walks.len());
        Self { rules, walker, affinity_sums: vec![0; size], reached: Vec::new(), is_member: vec![false; size] }
    }

    /// The clusters of those seeds that reach the least size.
    pub fn grow(&mut self, seeds: Range<u32>) -> Growths {
        let (mut clusters, mut totals) = Growths::default();
        for seed in seeds {
            let steps = self.grow_one(seed);
            if steps.len() >= self.rules.min_size {
                clusters.push(steps.iter().map(|&(member, _)| member));
                totals.extend(steps.iter().map(|&(_, total)| total));
            }
        }
        (clusters, totals)
    }

    fn grow_one(&mut self, seed: u32) -> Vec<(u32, u64)> {
        let (mut steps, mut total, mut last_affinity) = (Vec::new(), 0, 0.0);
        let mut next = Some(seed);
        while let Some(node) = next {
            total += self.join(node);
            steps.push((node, total));
            let outside = self.reached.iter().copied().filter(|&node| !self.is_member[node as usize]);
            next = outside.max_by_key(|&node| (self.affinity_sums[node as usize], Reverse(node))).filter(|&closest| {
                let affinity = self.affinity_sums[closest as usize] as f64 / steps.len() as f64;
                let least = self.rules.cutoff * std::mem::replace(&mut last_affinity, affinity);
                affinity >= least && steps.len() < self.rules.max_size
            });
        }
        self.reached.drain(..).for_each(|node| self.affinity_sums[node as usize] = 0);
        steps.iter().for_each(|&(member, _)| self.is_member[member as usize] = false);
        steps
    }

    /// Adds a member, and returns the sum of its affinities to the others and theirs to it.
    fn join(&mut self, node: u32) -> u64 {
        let mut mutual = self.affinity_sums[node as usize];
        self.is_member[node as usize] = true;
        for &(other, affinity) in self.walker.affinities(node) {
            let sum = &mut self.affinity_sums[other as usize];
            if *sum == 0 {
                self.reached.push(other);
            }
            *sum += u64::from(affinity);
            mutual += u64::from(affinity) * u64::from(self.is_member[other as usize]);
        }
        mutual
    }
}

/// The clusters to keep among `nodes` nodes, best first, with their scores: the mean affinity
/// between members, times the square root of their number.
pub(crate) fn select<'a>(
    grown: impl Iterator<Item = &'a Growths>,
    nodes: usize,
    rules: Rules,
) -> Vec<(f64, &'a [u32])> {
    let mut candidates = Vec::new();
    for (clusters, totals) in grown {
        for (members, start) in clusters.iter().zip(&clusters.offsets) {
            let score = |size: usize| {
                totals[start + size - 1] as f64 / UNIT_AFFINITY / (size - 1) as f64 / (size as f64).sqrt()
            };
            candidates.extend((rules.min_size..=members.len()).map(|size| (score(size), &members[..size])));
        }
    }
    candidates.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(b.1)));

    let (mut kept, mut clusters_of, mut met) = (Vec::<(f64, &[u32])>::new(), vec![Vec::new(); nodes], Vec::new());
    for (score, members) in candidates {
        met.clear();
        met.extend(members.iter().flat_map(|&member| &clusters_of[member as usize]));
        met.sort_unstable();
        let overlap = |common: &[usize]| common.len() as f64 / members.len().min(kept[common[0]].1.len()) as f64;
        if met.chunk_by(|a, b| a == b).all(|common| overlap(common) <= rules.max_overlap) {
            members.iter().for_each(|&member| clusters_of[member as usize].push(kept.len()));
            kept.push((score, members));
        }
    }
    kept
}
