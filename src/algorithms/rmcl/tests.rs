//! The dataflow against its oracle, and the promises that it makes on any graph.

use fastrand::Rng;

use super::{Mlrmcl, Psmcl, Rmcl, Rules, oracle};
use crate::graph::{Rows, label_hash};
use crate::kernel::rmcl::CoarseGraph;
use crate::{Algorithm, Engine, GraphBuilder};

type Edges = Vec<(usize, usize, f64)>;

/// Labels that sort as the numbers do.
fn label(node: usize) -> String {
    format!("n{node:05}")
}

fn clusters(edges: &Edges, algorithm: &Algorithm, threads: usize) -> Vec<Vec<usize>> {
    let mut builder = GraphBuilder::new();
    edges.iter().for_each(|&(a, b, weight)| builder.add_edge(label(a), label(b), weight).unwrap());
    let clustering = Engine::new().threads(threads).cluster(&builder.build(), algorithm).unwrap();
    let number = |label: &[u8]| str::from_utf8(&label[1..]).unwrap().parse().unwrap();
    let mut clusters: Vec<Vec<usize>> = clustering.iter().map(|members| members.map(number).collect()).collect();
    clusters.sort();
    clusters
}

/// What the oracle takes: the weights, the label hashes and the rules.
fn problem(edges: &Edges, algorithm: &Algorithm) -> (oracle::Dense, Vec<u64>, Rules) {
    let size = edges.iter().map(|&(a, b, _)| a.max(b) + 1).max().unwrap();
    let mut weights = vec![vec![0.0f64; size]; size];
    for &(a, b, weight) in edges {
        weights[a][b] = weights[a][b].max(weight);
        weights[b][a] = weights[a][b];
    }
    let rules = match algorithm {
        Algorithm::Rmcl(settings) => settings.rules(),
        Algorithm::Mlrmcl(settings) => settings.rules(),
        Algorithm::Psmcl(settings) => settings.rules(),
        _ => unreachable!(),
    };
    (weights, (0..size).map(|node| label_hash(label(node).as_bytes())).collect(), rules)
}

fn expected(edges: &Edges, algorithm: &Algorithm) -> Vec<Vec<usize>> {
    let (weights, hashes, rules) = problem(edges, algorithm);
    let mut clusters = oracle::clusters(weights, &hashes, &rules);
    clusters.sort();
    clusters
}

/// A connected graph in which most edges join nodes with close numbers.
fn connected(random: &mut Rng, size: usize, weighted: bool) -> Edges {
    let mut edges = Edges::new();
    for a in 1..size {
        for _ in 0..random.usize(1..4) {
            let b = if random.u32(..5) == 0 { random.usize(..a) } else { random.usize(a.saturating_sub(5)..a) };
            edges.push((a, b, if weighted { 0.1 + random.f64() } else { 1.0 }));
        }
    }
    edges
}

fn any_settings(random: &mut Rng, case: usize) -> Algorithm {
    let inflation = random.choice([1.6, 2.0, 2.0, 3.0]).unwrap();
    let balance = random.choice([0.0, 0.5, 1.5, 1.5, 2.0]).unwrap();
    let (levels, skip, seed) = (random.u32(1..5), random.choice([0.0, 0.3, 0.5, 0.8]).unwrap(), random.u64(..));
    match case % 3 {
        0 => Algorithm::Rmcl(Rmcl { inflation, balance, ..Rmcl::default() }),
        1 => Algorithm::Mlrmcl(Mlrmcl { inflation, balance, levels, skip, seed }),
        _ => Algorithm::Psmcl(Psmcl { inflation, balance, levels, skip, seed }),
    }
}

fn defaults() -> [Algorithm; 3] {
    [Algorithm::Rmcl(Rmcl::default()), Algorithm::Mlrmcl(Mlrmcl::default()), Algorithm::Psmcl(Psmcl::default())]
}

#[test]
fn each_equals_its_oracle() {
    let mut random = Rng::with_seed(1);
    for case in 0..120 {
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
    for case in (0..90).filter(|case| case % 3 > 0) {
        let (weights, hashes, rules) = problem(&connected(&mut random, 70, false), &any_settings(&mut random, case));
        let mut arcs = Rows::default();
        weights.iter().for_each(|row| arcs.push((0..).zip(row.iter().copied()).filter(|&(_, weight)| weight > 0.0)));
        let heaviest = arcs.heaviest();
        let mut tier = CoarseGraph::new(arcs, heaviest, hashes.iter().copied(), rules.coarsening.seed);
        for (_, groups) in oracle::hierarchy(weights, &hashes, &rules).1 {
            let (coarser, parents) = tier.coarsened(&rules.coarsening).unwrap();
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
    let algorithm = Algorithm::Rmcl(Rmcl::default());
    assert_eq!(clusters(&edges, &algorithm, 1), expected(&edges, &algorithm));
}

#[test]
fn edge_order_and_threads_change_nothing() {
    let mut random = Rng::with_seed(4);
    for (case, algorithm) in defaults().iter().enumerate() {
        let mut edges = connected(&mut random, 700, case == 1);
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
        let algorithm = Algorithm::Psmcl(Psmcl { inflation, balance, levels, ..Psmcl::default() });
        assert_eq!(clusters(&edges, &algorithm, 1).concat().len(), 60);
    }
}

#[test]
fn weights_decide_where_the_edges_alone_cannot() {
    // A complete graph, with heavy edges inside ten groups of six.
    let pairs = (0..60).flat_map(|a| (0..a).map(move |b| (a, b)));
    let edges = pairs.map(|(a, b)| (a, b, if a % 10 == b % 10 { 1.0 } else { 0.01 })).collect();
    let groups: Vec<Vec<usize>> = (0..10).map(|first| (first..60).step_by(10).collect()).collect();
    for algorithm in defaults() {
        assert_eq!(clusters(&edges, &algorithm, 1), groups, "{algorithm:?}");
    }
}
