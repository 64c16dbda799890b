//! The dataflow against its oracle, and the promises that it makes on any graph.

use fastrand::Rng;

use super::{Mlrmcl, Psmcl, Rmcl, RmclRules, oracle};
use crate::Algorithm;
use crate::algorithms::tests::{Edges, are_connected, clusters, connected, label_hashes, matrix};
use crate::graph::Rows;
use crate::kernel::rmcl::{CoarseGraph, Settings};

const RULES: [RmclRules; 3] = [RmclRules::Tuned, RmclRules::Paper, RmclRules::Stable];

/// What the oracle takes: the weights, the label hashes and the settings.
fn problem(edges: &Edges, algorithm: &Algorithm) -> (oracle::Dense, Vec<u64>, Settings) {
    let weights = matrix(edges);
    let hashes = label_hashes(weights.len());
    (weights, hashes, algorithm.regularised().unwrap())
}

fn expected(edges: &Edges, algorithm: &Algorithm) -> Vec<Vec<usize>> {
    let (weights, hashes, rules) = problem(edges, algorithm);
    let mut clusters = oracle::clusters(weights, &hashes, &rules);
    clusters.sort();
    clusters
}

fn any_settings(random: &mut Rng, case: usize) -> Algorithm {
    let inflation = random.choice([1.6, 2.0, 2.0, 3.0]).unwrap();
    let balance = random.choice([0.0, 0.5, 1.5, 1.5, 2.0]).unwrap();
    let (levels, skip, seed) = (random.u32(1..5), random.choice([0.0, 0.3, 0.5, 0.8]).unwrap(), random.u64(..));
    let rules = RULES[case / 3 % 3];
    match case % 3 {
        0 => Algorithm::Rmcl(Rmcl { inflation, balance, rules, ..Rmcl::default() }),
        1 => Algorithm::Mlrmcl(Mlrmcl { inflation, balance, levels, skip, seed, rules }),
        _ => Algorithm::Psmcl(Psmcl { inflation, balance, levels, skip, seed, rules }),
    }
}

fn family(rules: RmclRules) -> [Algorithm; 3] {
    [
        Algorithm::Rmcl(Rmcl { rules, ..Rmcl::default() }),
        Algorithm::Mlrmcl(Mlrmcl { rules, ..Mlrmcl::default() }),
        Algorithm::Psmcl(Psmcl { rules, ..Psmcl::default() }),
    ]
}

fn defaults() -> Vec<Algorithm> {
    RULES.map(family).concat()
}

#[test]
fn each_equals_its_oracle() {
    let mut random = Rng::with_seed(1);
    for case in 0..360 {
        let size = random.usize(2..90);
        let (edges, algorithm) = (connected(&mut random, size, true), any_settings(&mut random, case));
        assert_eq!(clusters(&edges, &algorithm, 1), expected(&edges, &algorithm), "case {case}: {algorithm:?}");
    }
}

/// Equal weights leave coarsening to the sizes and the keys. They also make ties in the flow, which
/// the oracle's rounding may break another way, so only the levels are compared.
#[test]
fn ties_in_coarsening_fall_as_in_the_oracle() {
    let mut random = Rng::with_seed(2);
    for case in (0..270).filter(|case| case % 3 > 0) {
        let (weights, hashes, rules) = problem(&connected(&mut random, 70, false), &any_settings(&mut random, case));
        let mut arcs = Rows::default();
        weights.iter().for_each(|row| arcs.push((0..).zip(row.iter().copied()).filter(|&(_, weight)| weight > 0.0)));
        let heaviest = arcs.heaviest();
        let mut tier = CoarseGraph::new(arcs, heaviest, hashes.iter().copied(), rules);
        for (_, groups) in oracle::hierarchy(weights, &hashes, &rules).1 {
            let (coarser, parents) = tier.coarsened().unwrap();
            assert_eq!(oracle::grouped(parents.into_iter().map(|parent| parent as usize)), groups, "{rules:?}");
            tier = coarser;
        }
    }
}

#[test]
fn a_hub_with_more_neighbours_than_a_column_holds_equals_the_oracle() {
    let mut random = Rng::with_seed(3);
    let mut edges = connected(&mut random, 300, true);
    edges.extend((1..300).map(|node| (0, node, 0.5 + random.f64() / 4.0)));
    for [algorithm, ..] in RULES.map(family) {
        assert_eq!(clusters(&edges, &algorithm, 1), expected(&edges, &algorithm), "{algorithm:?}");
    }
}

#[test]
fn edge_order_and_threads_change_nothing() {
    let mut random = Rng::with_seed(4);
    for (case, algorithm) in defaults().iter().enumerate() {
        let mut edges = connected(&mut random, 700, case % 3 == 1);
        let alone = clusters(&edges, algorithm, 1);
        random.shuffle(&mut edges);
        edges.iter_mut().step_by(2).for_each(|(a, b, _)| std::mem::swap(a, b));
        assert_eq!(clusters(&edges, algorithm, 3), alone, "{algorithm:?}");
        let mut nodes = alone.concat();
        nodes.sort_unstable();
        assert!(nodes.into_iter().eq(0..700));
    }
}

#[test]
fn a_component_does_not_depend_on_the_others() {
    let mut random = Rng::with_seed(5);
    for algorithm in defaults() {
        // The labels of the two interleave, so each shifts the other's ids.
        let mut every_other = |first: usize, scale: f64| -> Edges {
            let edges = connected(&mut random, 100, false).into_iter();
            edges.map(|(a, b, weight)| (2 * a + first, 2 * b + first, weight * scale)).collect()
        };
        let (even, odd) = (every_other(0, 1.0), every_other(1, 7.0));
        let mut apart = [clusters(&even, &algorithm, 1), clusters(&odd, &algorithm, 1)].concat();
        apart.sort();
        assert_eq!(clusters(&[even, odd].concat(), &algorithm, 2), apart, "{algorithm:?}");
    }
}

#[test]
fn weights_of_any_scale_give_the_same_clusters() {
    let edges = connected(&mut Rng::with_seed(6), 80, true);
    for algorithm in defaults() {
        for scale in [2f64.powi(-1000), 2f64.powi(1023)] {
            let scaled = edges.iter().map(|&(a, b, weight)| (a, b, weight * scale)).collect();
            assert_eq!(clusters(&scaled, &algorithm, 1), clusters(&edges, &algorithm, 1));
        }
    }
}

#[test]
fn extreme_weights_and_settings_lose_no_node() {
    let mut random = Rng::with_seed(7);
    for (inflation, balance, levels) in [(1.0001, 5.0, 32), (30.0, 5.0, 0), (30.0, 0.0, 2), (1.0001, 0.0, 0)] {
        let mut edges = connected(&mut random, 60, false);
        edges.iter_mut().for_each(|(.., weight)| *weight = 10f64.powi(random.i32(-300..300)));
        for rules in RULES {
            let algorithm = Algorithm::Psmcl(Psmcl { inflation, balance, levels, rules, ..Psmcl::default() });
            assert_eq!(clusters(&edges, &algorithm, 1).concat().len(), 60);
        }
    }
}

#[test]
fn weights_decide_where_the_edges_alone_cannot() {
    // A complete graph, with heavy edges inside ten groups of six.
    let pairs = (0..60).flat_map(|a| (0..a).map(move |b| (a, b)));
    let edges = pairs.map(|(a, b)| (a, b, if a % 10 == b % 10 { 1.0 } else { 0.01 })).collect();
    let groups: Vec<Vec<usize>> = (0..10).map(|first| (first..60).step_by(10).collect()).collect();
    // The paper's coarsening goes on past the groups.
    for algorithm in [RmclRules::Tuned, RmclRules::Stable].map(family).concat() {
        assert_eq!(clusters(&edges, &algorithm, 1), groups, "{algorithm:?}");
    }
}

#[test]
fn stable_clusters_are_connected_and_one_edge_changes_far_fewer_than_tuned_ones() {
    let mut random = Rng::with_seed(8);
    let mut edges = connected(&mut random, 1000, false);
    edges.extend((1..1000).step_by(5).map(|node| (0, node, 1.0)));
    for (tuned, stable) in family(RmclRules::Tuned).into_iter().zip(family(RmclRules::Stable)) {
        assert!(are_connected(&clusters(&edges, &stable, 2), &edges));
        let changed = |algorithm: &Algorithm| -> usize {
            let before = clusters(&edges, algorithm, 1);
            let without = |at: usize| clusters(&[&edges[..at], &edges[at + 1..]].concat(), algorithm, 1);
            (100..edges.len()).step_by(400).flat_map(without).filter(|members| !before.contains(members)).count()
        };
        assert!(2 * changed(&stable) < changed(&tuned), "{stable:?}");
    }
}

#[test]
fn stable_rules_keep_a_lone_clique_or_star_whole() {
    for size in [2, 3, 4, 5, 9, 33, 120] {
        let clique = Edges::from_iter((0..size).flat_map(|a| (0..a).map(move |b| (a, b, 1.0))));
        let star = Edges::from_iter((1..size).map(|leaf| (0, leaf, 1.0)));
        for (edges, algorithm) in
            [&clique, &star].into_iter().flat_map(|edges| family(RmclRules::Stable).map(|each| (edges, each)))
        {
            assert_eq!(clusters(edges, &algorithm, 1).len(), 1, "{size} nodes, {} edges: {algorithm:?}", edges.len());
        }
    }
}
