//! Girvan and Newman's algorithm from its definitions, on the whole graph, and the tests against it.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{Division, Sampling, Top};
use crate::graph::{Components, Dendrogram, Hierarchy, Network, Removal, Rows, UnionFind};
use crate::kernel::simd::Path;

type Edge = (u32, u32, f64);

/// The length and the number of the shortest paths from `source` to each node that it reaches.
fn shortest_paths(size: usize, edges: &[Edge], source: usize) -> Vec<Option<(usize, f64)>> {
    let mut found = vec![None; size];
    found[source] = Some((0, 1.0));
    for length in 0..size {
        let mut arriving = vec![0.0; size];
        for (from, to) in edges.iter().flat_map(|&(a, b, _)| [(a as usize, b as usize), (b as usize, a as usize)]) {
            arriving[to] += found[from].filter(|&(its, _)| its == length).map_or(0.0, |(_, paths)| paths);
        }
        if arriving.iter().all(|&paths| paths == 0.0) {
            break;
        }
        for (node, paths) in found.iter_mut().zip(arriving).filter(|&(_, paths)| paths > 0.0) {
            node.get_or_insert((length + 1, paths));
        }
    }
    found
}

/// For each edge, the sum over all pairs of the fraction of their shortest paths that cross it.
fn betweenness(size: usize, edges: &[Edge]) -> Vec<f64> {
    let table: Vec<_> = (0..size).map(|source| shortest_paths(size, edges, source)).collect();
    let fraction = |s: usize, a: u32, b: u32, t: usize| {
        let (before, after, whole) = (table[s][a as usize]?, table[b as usize][t]?, table[s][t]?);
        (before.0 + 1 + after.0 == whole.0).then(|| before.1 * after.1 / whole.1)
    };
    let pairs = (0..size).flat_map(|s| (0..size).map(move |t| (s, t)));
    edges.iter().map(|&(a, b, _)| pairs.clone().filter_map(|(s, t)| fraction(s, a, b, t)).sum()).collect()
}

/// Each node's fragment, given the edges that are left.
fn fragments(size: usize, left: &[Edge]) -> (usize, Vec<u32>) {
    let mut sets = UnionFind::new(size);
    left.iter().for_each(|&(a, b, _)| sets.union(a, b));
    sets.into_numbers()
}

fn modularity(edges: &[Edge], (count, fragments): &(usize, Vec<u32>)) -> f64 {
    let total: f64 = edges.iter().map(|edge| edge.2).sum();
    let term = |fragment: u32| {
        let ends_inside = |&(a, b, _): &Edge| [a, b].iter().filter(|&&end| fragments[end as usize] == fragment).count();
        let inner: f64 = edges.iter().filter(|edge| ends_inside(edge) == 2).map(|edge| edge.2).sum();
        let volume: f64 = edges.iter().map(|edge| ends_inside(edge) as f64 * edge.2).sum();
        inner / total - (volume / total / 2.0).powi(2)
    };
    if edges.is_empty() { 0.0 } else { (0..*count as u32).map(term).sum() }
}

/// Sparse enough for trees, bridges and several components; half are unweighted, so ties abound.
fn random_graph(seed: u64, most_nodes: usize) -> (usize, Vec<Edge>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (size, degree, heaviest) = (random.usize(1..=most_nodes), 1.0 + 3.0 * random.f64(), 1 + 3 * (seed as u32 % 2));
    let pairs = (0..size as u32).flat_map(|a| (a + 1..size as u32).map(move |b| (a, b)));
    let mut edge = |(a, b)| (random.f64() * (size as f64) < degree).then(|| (a, b, random.u32(1..=heaviest).into()));
    (size, pairs.filter_map(&mut edge).collect())
}

/// The next edge, with the sources assigned to `workers`.
fn top(division: &mut Division, workers: usize) -> Option<Top> {
    let counts = (0..workers).map(|rank| division.count(rank, workers, || false).unwrap());
    let sums = counts.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect())?;
    division.top(&sums)
}

fn divide(mut division: Division, workers: usize) -> Vec<Top> {
    std::iter::from_fn(|| top(&mut division, workers).inspect(|&(edge, _)| division.remove(edge))).collect()
}

fn hierarchy(size: usize, edges: &[Edge]) -> Hierarchy {
    let (nodes, edges) = ((0..size as u32).collect(), Rows::grouped(size, edges.iter().copied()));
    let components = Components::of(Arc::new(Network { nodes, edges, ..Network::default() }));
    let dendrogram = |component: usize| {
        let (nodes, edges) = (components.members[component].to_vec(), Vec::from_iter(components.edges(component)));
        let division = Division::new(nodes.len(), edges.iter().copied(), None, Path::chosen().unwrap());
        let removal = |(edge, betweenness): Top| {
            let (a, b, weight) = edges[edge as usize];
            Removal { ends: [a, b], weight, betweenness, initial: 0.0 }
        };
        Dendrogram { nodes, removals: divide(division, 1).into_iter().map(removal).collect() }
    };
    Hierarchy::of(&Vec::from_iter((0..components.len()).rev().map(dendrogram)))
}

#[test]
fn removals_cuts_and_modularity_equal_the_oracles() {
    for seed in 0..80 {
        let (size, edges) = random_graph(seed, 22);
        let (hierarchy, mut left, mut scores) = (hierarchy(size, &edges), edges.clone(), Vec::new());
        for step in 0..=edges.len() {
            let fragments = fragments(size, &left);
            let splits = hierarchy.splits.iter().filter(|split| split.step < step).count();
            let cut = hierarchy.cut(splits);
            assert_eq!((cut.len(), cut.items.len(), hierarchy.nearest(fragments.0)), (fragments.0, size, splits));
            assert!(
                cut.iter().all(|nodes| nodes
                    .iter()
                    .all(|&node| fragments.1[node as usize] == fragments.1[nodes[0] as usize]))
            );
            scores.push(modularity(&edges, &fragments));
            assert!((hierarchy.modularity(splits) - scores[step]).abs() < 1e-12, "seed {seed}, step {step}");

            let values = betweenness(size, &left);
            let priority = |&edge: &usize| (Removal::priority(values[edge], left[edge].2), Reverse(edge));
            let Some(top) = (0..left.len()).max_by_key(priority) else { break };
            let ((a, b, _), ours) = (left.remove(top), hierarchy.removals[step]);
            assert_eq!(ours.ends.map(|end| hierarchy.nodes[end as usize]), [a, b], "seed {seed}, step {step}");
            assert!((ours.betweenness / values[top] - 1.0).abs() < 1e-12, "seed {seed}, step {step}");
        }
        assert!(scores.iter().all(|&score| score < hierarchy.modularity(hierarchy.best()) + 1e-11), "seed {seed}");
    }
}

#[test]
fn no_team_processor_or_interruption_changes_a_bit() {
    for seed in 0..12 {
        let (size, edges) = random_graph(seed, 70);
        let sampling = (seed % 3 == 0).then_some(Sampling { sources: 20, seed });
        let start = |simd| Division::new(size, edges.iter().copied(), sampling, simd);
        let mut whole = divide(start(Path::chosen().unwrap()), 1);
        let mut resumed = whole[..whole.len() / 3].to_vec();
        for (simd, workers) in Path::available().zip(2..) {
            assert_eq!(divide(start(simd), workers), whole, "seed {seed}");
        }
        let mut division = start(Path::chosen().unwrap());
        division.resume(&Vec::from_iter(resumed.iter().map(|&(edge, _)| edge)));
        resumed.extend(divide(division, 1));
        [&mut whole, &mut resumed].into_iter().for_each(|tops| tops.sort_by_key(|&(edge, _)| edge));
        assert_eq!(resumed, whole, "seed {seed}");
    }
}

#[test]
fn sampled_betweenness_is_right_on_average() {
    // A ring with chords and a tail.
    let mut edges: Vec<Edge> = (0..29).map(|node| (node, node + 1, 1.0)).collect();
    edges.extend([(0, 24, 1.0), (3, 12, 1.0), (7, 19, 1.0), (10, 22, 1.0)]);
    let mut means = vec![0.0; edges.len()];
    for seed in 0..1000 {
        let sampling = Some(Sampling { sources: 6, seed });
        let mut division = Division::new(30, edges.iter().copied(), sampling, Path::chosen().unwrap());
        top(&mut division, 1);
        means.iter_mut().zip(division.betweenness()).for_each(|(mean, value)| *mean += value / 1000.0);
    }
    for (mean, exact) in means.iter().zip(betweenness(30, &edges)) {
        assert!((mean / exact - 1.0).abs() < 0.05, "{mean} for {exact}");
    }
}

#[test]
fn more_paths_than_a_float_can_count_are_refused() {
    // A ring of diamonds, each of which doubles the paths.
    let size = 3 * 2000;
    let diamond = |first: u32| [(0, 1), (0, 2), (1, 3), (2, 3)].map(|(a, b)| (first + a, (first + b) % size, 1.0));
    let edges = (0..size).step_by(3).flat_map(diamond);
    let mut division = Division::new(size as usize, edges, None, Path::chosen().unwrap());
    assert!(division.count(0, 1, || false).unwrap_err().to_string().contains("shortest paths"));
}
