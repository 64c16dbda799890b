//! Splitting into pieces, and spilling to scratch files, must change nothing.

use std::fmt::Write;
use std::sync::Arc;

use fastrand::Rng;

use super::{cluster, cluster_plan};
use crate::algorithms::mcl::{Overlap, Ties};
use crate::algorithms::{Algorithm, Mcl};
use crate::blocks::{Histories, Plan, Replay};
use crate::formats::{KnnEnds, ReadOptions, Repeats, read_graph_or_spill};
use crate::graph::{Clustering, Graph, Output};
use crate::load::share_of;
use crate::runtime::Context;
use crate::scratch::Scratch;

/// Families of up to `largest` nodes, most of them joined by weak edges into one component, with some lines repeated.
pub(crate) fn bridged(random: &mut Rng, nodes: usize, largest: usize) -> String {
    let (mut text, mut first) = (String::new(), 0);
    while first < nodes {
        let (size, is_even) = (random.usize(2..=largest), random.bool());
        for _ in 0..3 * size {
            let (a, b) = (first + random.usize(..size), first + random.usize(..size));
            writeln!(text, "n{a} n{b} {}", if is_even { 0.5 } else { 0.3 + 0.7 * random.f64() }).unwrap();
        }
        if first > 0 && random.u8(..8) > 0 {
            writeln!(text, "n{} n{} 0.05", random.usize(..first), first + random.usize(..size)).unwrap();
            writeln!(text, "n{} n{} 0.1", random.usize(..first), first + random.usize(..size)).unwrap();
        }
        first += size;
    }
    text
}

fn context(threads: usize, room: Option<usize>) -> Arc<Context> {
    let mut context = Context::local(threads);
    context.scratch = room.map(|room| Arc::new(Scratch::with_room(room)));
    Arc::new(context)
}

fn read(text: &str, options: &ReadOptions, context: &Context) -> Graph {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let paths = [file.path().to_owned()];
    read_graph_or_spill(&paths, options, context.threads, &context.progress, context.scratch.as_ref()).unwrap().0
}

/// All that a user is told of an output.
fn told(graph: &Graph, mut output: Output) -> impl PartialEq + use<> {
    output.tied.sort_unstable();
    output.counters.products = 0;
    (
        Clustering::new(Arc::clone(&graph.labels), &output.clusters, &output.scores),
        output.tied,
        output.counters,
        output.cut,
    )
}

#[test]
fn pieces_and_spills_give_what_the_whole_component_gives() {
    for seed in 0..6 {
        let mut random = Rng::with_seed(seed);
        let text = bridged(&mut random, 2200, [8, 30, 90][seed as usize % 3]);
        let algorithm = Algorithm::Mcl(Mcl {
            inflation: random.choice([1.6, 2.0, 2.0, 4.0]).unwrap(),
            max_iterations: random.choice([6, 10_000, 10_000]).unwrap(),
            overlap: random.choice([Overlap::Cut, Overlap::Keep, Overlap::Split]).unwrap(),
            ties: random.choice([Ties::Label, Ties::InputOrder]).unwrap(),
            ..Mcl::default()
        });
        // A component whose history is kept stays in one matrix.
        let graph = read(&text, &ReadOptions::default(), &context(1, None));
        let replay =
            Replay { histories: Arc::new(Histories::new(0)), keys: graph.network.arrival.clone(), tolerance: 0.0 };
        let plan = Plan::replaying(Arc::clone(&graph.network).into(), 1, replay);
        assert!(plan.components().members.iter().any(|members| members.len() > 1500));
        let whole = told(&graph, cluster_plan(plan, &algorithm, (Vec::new(), true), &context(1, None)).unwrap());

        for room in [None, Some(1 << random.u32(14..21))] {
            let context = context(random.usize(1..=4), room);
            let graph = read(&text, &ReadOptions::default(), &context);
            let output = cluster(share_of(graph.clone(), &algorithm), &algorithm, None, &context).unwrap();
            assert!(told(&graph, output) == whole, "seed {seed}, room {room:?}");
            assert!(context.scratch.iter().all(|scratch| scratch.traffic()[0] > 0));
        }
    }
}

#[test]
fn a_small_world_whose_phases_are_streamed_gives_the_same() {
    // Leaves are duplicates, and the pairs are soon at rest.
    let (mut text, mut random) = (String::new(), Rng::with_seed(3));
    for node in 0..500 {
        (0..2).for_each(|_| writeln!(text, "n{node} n{} {}", random.u32(..500), random.u32(5..10)).unwrap());
        writeln!(text, "n{} leaf{node} 1\nn{node} a{node} 0.001\na{node} b{node} 9", node % 20).unwrap();
    }
    let [in_memory, roomy, streamed] = [None, Some(1 << 26), Some(1 << 16)].map(|room| {
        let (context, algorithm) = (context(2, room), Algorithm::Mcl(Mcl::default()));
        let graph = read(&text, &ReadOptions::default(), &context);
        let output = cluster(share_of(graph.clone(), &algorithm), &algorithm, None, &context).unwrap();
        (told(&graph, output), context.scratch.as_ref().is_some_and(|scratch| scratch.has_streamed()))
    });
    assert!(streamed.0 == in_memory.0 && roomy.0 == in_memory.0);
    assert!(streamed.1 && !roomy.1);
}

#[test]
fn stored_edges_are_those_in_memory_under_every_rule() {
    let text = bridged(&mut Rng::with_seed(1), 3000, 12);
    let rules = [Repeats::Max, Repeats::Min, Repeats::Sum, Repeats::Mean, Repeats::First, Repeats::Last];
    for (index, repeats) in rules.into_iter().enumerate() {
        let knn_ends = if index == 5 { KnnEnds::Either } else { KnnEnds::Both };
        let options = ReadOptions { repeats, knn: (index > 3).then_some(2), knn_ends, ..ReadOptions::default() };
        let [in_memory, stored] = [None, Some(1 << (11 + index))].map(|room| {
            let (graph, mut edges) = (read(&text, &options, &context(1 + index % 3, room)), Vec::new());
            assert_eq!(graph.network.stored.is_some(), room.is_some());
            graph.network.for_each_edge(|a, b, weight| edges.push((a, b, weight))).unwrap();
            assert_eq!(edges.len(), graph.edge_count());
            (graph.labels, graph.network.arrival.clone(), edges)
        });
        assert!(in_memory == stored, "{repeats:?}");
    }
}

#[test]
fn every_algorithm_gives_the_same_in_waves() {
    let mut random = Rng::with_seed(2);
    let copies = (0..30).map(|copy| bridged(&mut random, 30, 10).replace('n', &format!("c{copy}-")));
    let text = String::from_iter(copies);
    for name in ["mcl", "rmcl", "mlrmcl", "psmcl", "spici", "betweenness", "rrw", "leiden"] {
        let algorithm = Algorithm::from_text(format!("name = '{name}'").as_bytes()).unwrap();
        let [in_memory, in_waves] = [None, Some(1 << 15)].map(|room| {
            let context = context(2, room);
            let graph = read(&text, &ReadOptions::default(), &context);
            assert_eq!(graph.network.stored.is_some(), room.is_some());
            told(&graph, cluster(share_of(graph.clone(), &algorithm), &algorithm, None, &context).unwrap())
        });
        assert!(in_memory == in_waves, "{name}");
    }
}
