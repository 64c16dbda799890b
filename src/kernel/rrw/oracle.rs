//! Repeated random walks on a full table of affinities, and the test against it.

use super::walks::MIN_FRACTION;
use super::{Grower, Rules, Walks, select};
use crate::graph::Rows;

/// Iterates the walk to its limit.
fn affinities(arcs: &Rows, start: usize, restart: f64) -> Vec<f64> {
    let totals: Vec<f64> = (0..arcs.len()).map(|node| arcs.weights(node).iter().sum()).collect();
    let mut visits = vec![0.0; arcs.len()];
    for _ in 0..40 {
        let mut next = vec![0.0; arcs.len()];
        next[start] = restart;
        for (from, to, weight) in arcs.entries() {
            next[to as usize] += (1.0 - restart) * visits[from as usize] * weight / totals[from as usize];
        }
        visits = next;
    }
    visits[start] = 0.0;
    let least = MIN_FRACTION * visits.iter().copied().fold(0.0, f64::max);
    visits.into_iter().map(|affinity| if affinity < least { 0.0 } else { affinity }).collect()
}

fn clusters(arcs: &Rows, rules: Rules) -> Vec<(f64, Vec<u32>)> {
    let table: Vec<_> = (0..arcs.len()).map(|start| affinities(arcs, start, rules.restart)).collect();
    let affinity = |set: &[u32], node: u32| set.iter().map(|&from| table[from as usize][node as usize]).sum::<f64>();
    let mut candidates = Vec::new();
    for seed in 0..arcs.len() as u32 {
        let (mut cluster, mut last) = (vec![seed], 0.0);
        while cluster.len() < rules.max_size {
            let outside = (0..arcs.len() as u32).filter(|node| !cluster.contains(node));
            let means = outside.map(|node| (affinity(&cluster, node) / cluster.len() as f64, node));
            match means.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((mean, node)) if mean > 0.0 && mean >= rules.cutoff * last => {
                    cluster.push(node);
                    last = mean;
                }
                _ => break,
            }
            cluster.sort_unstable();
            let size = cluster.len() as f64;
            let mean = cluster.iter().map(|&node| affinity(&cluster, node)).sum::<f64>() / (size * (size - 1.0));
            candidates.push((mean * size.sqrt(), cluster.clone()));
        }
    }
    candidates.retain(|(_, cluster)| cluster.len() >= rules.min_size);
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let overlap =
        |a: &[u32], b: &[u32]| a.iter().filter(|node| b.contains(node)).count() as f64 / a.len().min(b.len()) as f64;
    let mut kept: Vec<(f64, Vec<u32>)> = Vec::new();
    for (score, cluster) in candidates {
        if kept.iter().all(|(_, better)| overlap(better, &cluster) <= rules.max_overlap) {
            kept.push((score, cluster));
        }
    }
    kept
}

#[test]
fn local_walks_give_the_oracles_clusters_and_scores() {
    let mut found = 0;
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.u32(2..40);
        let pairs = (0..size).flat_map(|a| (0..a).map(move |b| (a, b)));
        let mut edge = |(a, b): (u32, u32)| (a == b + 1 || random.u32(..size) < 3).then(|| (a, b, 0.1 + random.f64()));
        let edges: Vec<_> = pairs.filter_map(&mut edge).collect();
        let arcs =
            Rows::grouped(size as usize, edges.iter().flat_map(|&(a, b, weight)| [(a, b, weight), (b, a, weight)]));
        let (restart, cutoff, max_overlap) = (0.5 + 0.4 * random.f64(), 0.7 * random.f64(), 0.6 * random.f64());
        let (min_size, max_size) = (random.usize(2..6), random.usize(5..12));
        let rules = Rules { restart, cutoff, min_size, max_size, max_overlap, epsilon: 1e-12 };

        let slow = clusters(&arcs, rules);
        let walks = Walks::new(arcs);
        let grown = [size / 2..size, 0..size / 2].map(|seeds| Grower::new(&walks, rules).grow(seeds));
        let fast = select(grown.iter(), size as usize, rules);
        assert_eq!(fast.len(), slow.len(), "seed {seed}");
        for ((score, members), (expected, cluster)) in fast.into_iter().zip(&slow) {
            assert!(members.len() == cluster.len() && members.iter().all(|node| cluster.contains(node)), "seed {seed}");
            assert!((score - expected).abs() < 1e-8, "seed {seed}");
        }
        found += slow.len();
    }
    assert!(found > 200);
}
