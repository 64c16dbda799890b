//! The dataflow against its oracle, and the promises that it makes on any graph.

use fastrand::Rng;

use super::{Leiden, Objective};
use crate::Algorithm;
use crate::algorithms::tests::{Edges, are_connected, clusters, connected, label_hashes, matrix};
use crate::kernel::leiden::{Penalty, oracle};
use crate::kernel::random::RandomKey;

fn leiden(objective: Objective, resolution: f64) -> Algorithm {
    Algorithm::Leiden(Leiden { objective, resolution: Some(resolution), ..Leiden::default() })
}

#[test]
fn it_equals_its_oracle() {
    let mut random = Rng::with_seed(1);
    for case in 0..60 {
        // The first few have batches of several nodes.
        let size = if case < 4 { 400 } else { random.usize(2..70) };
        let edges = connected(&mut random, size, true);
        let (objective, resolution) = match case % 2 {
            0 => (Objective::Cpm, 0.02 + random.f64() / 3.0),
            _ => (Objective::Modularity, 0.3 + 3.0 * random.f64()),
        };
        let (passes, seed, weights) = (random.u32(1..4), random.u64(..), matrix(&edges));
        let sizes_are_degrees = objective == Objective::Modularity;
        let scale = if sizes_are_degrees { weights.iter().flatten().sum() } else { 1.0 };
        let keys = Vec::from_iter(label_hashes(size).into_iter().map(|hash| RandomKey::of_node(hash, seed)));
        let mut expected =
            oracle::clusters(weights, &keys, Penalty { sizes_are_degrees, resolution: resolution / scale }, passes);
        expected.iter_mut().for_each(|members| members.sort_unstable());
        expected.sort();
        let algorithm = Algorithm::Leiden(Leiden { objective, resolution: Some(resolution), passes, seed });
        assert_eq!(clusters(&edges, &algorithm, 1), expected, "case {case}: {algorithm:?}");
    }
}

#[test]
fn clusters_are_connected_and_do_not_depend_on_order_or_threads() {
    let mut random = Rng::with_seed(2);
    for (size, algorithm) in [(90_000, leiden(Objective::Modularity, 1.0)), (3000, leiden(Objective::Cpm, 0.05))] {
        let mut edges = connected(&mut random, size, false);
        let alone = clusters(&edges, &algorithm, 1);
        assert!(are_connected(&alone, &edges));
        assert_eq!(alone.concat().len(), size);
        random.shuffle(&mut edges);
        assert_eq!(clusters(&edges, &algorithm, 3), alone, "{algorithm:?}");
    }
}

/// A ring of `count` cliques of five, from node `first` on.
fn ring(first: usize, count: usize) -> Edges {
    let inner = (0..5 * count).flat_map(|a| (a - a % 5..a).map(move |b| (a, b)));
    let links = (0..count).map(|clique| (5 * clique, (5 * clique + 6) % (5 * count)));
    inner.chain(links).map(|(a, b)| (first + a, first + b, 1.0)).collect()
}

#[test]
fn modularity_weighs_a_component_against_the_whole_graph_and_cpm_does_not() {
    let (small, both) = (ring(0, 3), [ring(0, 3), ring(15, 200)].concat());
    let first_size = |edges, algorithm| clusters(edges, &algorithm, 2)[0].len();
    assert_eq!(first_size(&small, leiden(Objective::Modularity, 1.0)), 5);
    assert_eq!(first_size(&both, leiden(Objective::Modularity, 1.0)), 15);
    assert!(clusters(&both, &leiden(Objective::Cpm, 0.1), 2).iter().all(|members| members.len() == 5));
}

#[test]
fn extreme_weights_and_resolutions_lose_no_node() {
    let mut random = Rng::with_seed(3);
    for objective in [Objective::Cpm, Objective::Modularity] {
        let mut edges = connected(&mut random, 300, false);
        edges.iter_mut().for_each(|(.., weight)| *weight = 10f64.powi(random.i32(-307..309)));
        for resolution in [1e-300, 1.0, f64::MAX] {
            let found = clusters(&edges, &leiden(objective, resolution), 1);
            assert!(found.concat().len() == 300 && are_connected(&found, &edges));
        }
        assert_eq!(clusters(&ring(0, 9), &leiden(objective, 0.0), 1).len(), 1);
    }
}

#[test]
fn one_enormous_weight_leaves_the_light_ones_light() {
    for enormous in [1e3, 1e40, 1e308] {
        let light = [(2, 3), (3, 4), (4, 5), (3, 5), (5, 6)].map(|(a, b)| (a, b, 1e-3));
        let edges = [&[(0, 1, 1.0), (1, 2, 1.0), (0, 2, 1.0), (6, 7, enormous)][..], &light].concat();
        let expected = [&[0, 1, 2][..], &[3], &[4], &[5], &[6, 7]];
        assert_eq!(clusters(&edges, &leiden(Objective::Cpm, 0.1), 1), expected, "{enormous}");
    }
}

#[test]
fn a_chain_of_rising_weights_is_cut_into_stretches() {
    let edges = Edges::from_iter((0..5000).map(|node| (node, node + 1, node as f64 + 1.0)));
    let found = clusters(&edges, &leiden(Objective::Modularity, 1.0), 1);
    assert!(are_connected(&found, &edges) && (40..100).contains(&found.len()), "{}", found.len());
}

#[test]
fn a_default_resolution_is_the_same_setting_as_that_value() {
    let preset = Algorithm::Leiden(Leiden::default());
    assert_eq!(preset, leiden(Objective::Cpm, 0.1));
    assert_eq!(Algorithm::from_text(&preset.to_text().unwrap()), Ok(preset));
}
