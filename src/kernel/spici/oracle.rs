//! SPICi as it is printed, on a full matrix of weights in sixteenths, and the test against it.

use std::cmp::Reverse;

use super::{Neighbours, Rules, clusters};
use crate::graph::Rows;

/// Decides comparisons that are ties but for rounding.
const SLACK: f64 = 1e-12;

struct Oracle {
    weights: Vec<Vec<f64>>,
    /// The unclustered nodes, in the order in which they last changed their rounded degree.
    free: Vec<usize>,
    ranks: Vec<u32>,
    rules: Rules,
}

impl Oracle {
    fn support(&self, node: usize, set: &[usize]) -> f64 {
        set.iter().map(|&member| self.weights[node][member]).sum()
    }

    fn density(&self, set: &[usize]) -> f64 {
        set.iter().map(|&node| self.support(node, set)).sum::<f64>() / (set.len() * (set.len() - 1)) as f64
    }

    fn best_neighbour<K: Ord>(&self, set: &[usize], key: impl Fn(usize) -> K) -> Option<usize> {
        let adjacent = self.free.iter().copied().filter(|node| !set.contains(node) && self.support(*node, set) > 0.0);
        adjacent.max_by_key(|&node| key(node))
    }

    /// Support, and then how early the node reached it.
    fn claim(&self, node: usize, cluster: &[usize]) -> impl Ord + use<> {
        let last_link = cluster.iter().rposition(|&member| self.weights[node][member] > 0.0);
        (self.support(node, cluster).to_bits(), Reverse((last_link, node)))
    }

    fn expand(&self, seed: usize) -> Vec<usize> {
        let Rules { density, support, program, .. } = self.rules;
        let fifths = |node: usize| 5.0 * self.weights[seed][node];
        let bin = |node: usize| if program { fifths(node).floor() } else { fifths(node).ceil() };
        let partner = self.best_neighbour(&[seed], |node| {
            (bin(node) as u8, self.support(node, &self.free).to_bits(), Reverse(self.ranks[node]))
        });
        let mut cluster = vec![seed];
        cluster.extend(partner.filter(|&node| !program || self.weights[seed][node] >= density));
        while cluster.len() > 1
            && let Some(node) = self.best_neighbour(&cluster, |node| self.claim(node, &cluster))
        {
            let grown = [&cluster[..], &[node]].concat();
            let (judged, least) = if program { (&grown, density - SLACK) } else { (&cluster, density + SLACK) };
            let needed = support * judged.len() as f64 * self.density(judged);
            if self.support(node, &cluster) < needed - SLACK || self.density(&grown) < least {
                break;
            }
            cluster = grown;
        }
        cluster
    }

    fn remove(&mut self, cluster: &[usize]) {
        let before = self.free.clone();
        self.free.retain(|node| !cluster.contains(node));
        let (mut moved, stayed): (Vec<usize>, Vec<usize>) = self
            .free
            .iter()
            .partition(|&&node| self.support(node, &before).round() != self.support(node, &self.free).round());
        moved.sort_by_key(|&node| Reverse((cluster.iter().position(|&member| self.weights[node][member] > 0.0), node)));
        self.free = [stayed, moved].concat();
    }

    fn search(mut self) -> Vec<Vec<u32>> {
        let mut clusters = Vec::new();
        loop {
            let degrees = self.free.iter().map(|&node| (node, self.support(node, &self.free).round() as usize));
            let seed = degrees.max_by_key(|&(_, degree)| degree);
            let Some((seed, _)) = seed.filter(|&(_, degree)| !self.rules.program || degree >= self.rules.min_size)
            else {
                return clusters;
            };
            let cluster = self.expand(seed);
            self.remove(&cluster);
            if cluster.len() >= self.rules.min_size {
                clusters.push(cluster.into_iter().map(|node| node as u32).collect());
            }
        }
    }
}

#[test]
fn the_kernel_equals_the_oracle_on_random_graphs() {
    let mut found = 0;
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (size, fill, lightest) = (random.usize(1..45), random.f64(), random.u32(1..=16));
        let (mut weights, mut upper) = (vec![vec![0.0; size]; size], Rows::default());
        for a in 0..size {
            let mut weight = |b| (random.f64() < fill).then(|| (b, f64::from(random.u32(lightest..=16)) / 16.0));
            upper.push((a as u32 + 1..size as u32).filter_map(&mut weight));
        }
        for (a, b, weight) in upper.entries() {
            weights[a as usize][b as usize] = weight;
            weights[b as usize][a as usize] = weight;
        }
        let nodes: Vec<u32> = (0..size as u32).collect();
        let mut free: Vec<usize> = (0..size).collect();
        let mut ranks = nodes.clone();
        random.shuffle(&mut ranks);
        free.sort_by_key(|&node| ranks[node]);
        let [density, support] = [0; 2].map(|_| f64::from(random.u32(0..=8)) / 8.0);
        let rules = Rules { density, support, min_size: random.usize(1..4), program: random.bool() };

        let fast = clusters(&Neighbours::new(&upper, &nodes, &nodes), &ranks, rules);
        let slow = Oracle { weights, free, ranks, rules }.search();
        assert_eq!(fast.iter().collect::<Vec<_>>(), slow, "seed {seed}");
        found += slow.len();
    }
    assert!(found > 500);
}
