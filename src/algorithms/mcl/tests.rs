//! The dataflow against its oracle, against its own unfused form, and replay against recomputation.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::{Mcl, Overlap, oracle};
use crate::algorithms::Algorithm;
use crate::blocks::{Histories, Plan, Replay, Sources};
use crate::engine::cluster_plan;
use crate::graph::{Graph, GraphBuilder, Output, Share};
use crate::operators::{advance_dense, assemble, expand, fetch, partition, start};
use crate::runtime::{Context, Epoch, Input, Sink, execute, step_until};

type Edges = Vec<(usize, usize, f64)>;

/// A connected graph: a random tree, and further edges mostly between nodes with close numbers.
fn random_edges(random: &mut Rng, size: usize, further: usize) -> Edges {
    let mut edge = |node: usize| {
        let reach = if random.u8(..8) == 0 { node } else { node.min(8) };
        (node, node - random.usize(1..=reach), 0.1 + random.f64())
    };
    (1..size).chain((1..size).cycle().take(further)).map(&mut edge).collect()
}

fn graph_of(edges: &Edges) -> Graph {
    let mut builder = GraphBuilder::new();
    edges.iter().for_each(|(a, b, weight)| builder.add_edge(format!("{a:04}"), format!("{b:04}"), *weight).unwrap());
    builder.build()
}

fn number_of(graph: &Graph, node: u32) -> usize {
    String::from_utf8_lossy(&graph.labels[node as usize]).parse().unwrap()
}

fn share_of(graph: &Graph) -> Share {
    Arc::clone(&graph.network).into()
}

fn run(plan: Plan, settings: &Mcl, threads: usize) -> Output {
    cluster_plan(plan, &Algorithm::Mcl(settings.clone()), (Vec::new(), true), &Arc::new(Context::local(threads)))
        .unwrap()
}

fn clusters_of(found: &Output, graph: &Graph) -> BTreeSet<Vec<usize>> {
    found.clusters.iter().map(|members| members.iter().map(|&node| number_of(graph, node)).collect()).collect()
}

#[test]
fn equals_the_oracle_on_random_graphs_and_settings() {
    for seed in 0..90 {
        let mut random = Rng::with_seed(seed);
        let size = random.usize(2..70);
        let further = random.usize(..4 * size);
        let edges = random_edges(&mut random, size, further);
        let (prune, select, recover) = random.choice([(10_000, 1100, 1400), (200, 8, 12), (30, 20, 10)]).unwrap();
        let settings = Mcl {
            inflation: random.choice([1.4, 2.0, 2.0, 3.5, 6.0]).unwrap(),
            expansion: random.choice([2, 2, 3]).unwrap(),
            loop_weight: random.choice([1.0, 1.0, 0.5, 3.0]).unwrap(),
            pre_inflation: random.choice([1.0, 1.0, 2.5]).unwrap(),
            prune,
            select,
            // Without recovery no flow goes into panels.
            recover: if seed < 60 { recover } else { 0 },
            overlap: Overlap::Keep,
            ..Mcl::default()
        };
        let (graph, threads) = (graph_of(&edges), random.usize(1..4));
        let found = run(Plan::new(share_of(&graph), threads), &settings, threads);
        assert_eq!(clusters_of(&found, &graph), oracle::clusters(size, &edges, &settings), "seed {seed}");
    }
}

#[test]
fn fused_operators_equal_the_same_operators_one_after_another() {
    let graph = graph_of(&random_edges(&mut Rng::with_seed(7), 200, 900));
    let rules = Mcl { inflation: 1.7, prune: 300, select: 40, recover: 50, ..Mcl::default() }.rules();
    let matrix_after = |fused: bool| {
        let context = &Arc::new(Context::local(1));
        let work = |worker: &mut timely::worker::Worker| {
            let (mut plans, entries) = worker.dataflow::<Epoch, _, _>(|scope| {
                let (input, plans) = Input::new(scope);
                let flows = start(partition(plans, context), &rules, context).iterate(|first, nothing| {
                    let power = |stored, power| {
                        expand(
                            fetch(assemble(stored, context), Sources::OneStep(rules.precision), context),
                            power,
                            context,
                        )
                    };
                    let square = power(first, 2);
                    let next = if fused {
                        square.prune(rules.pruning).inflate(rules.inflation).store()
                    } else {
                        let pruned = power(square.store(), 1).prune(rules.pruning).store();
                        power(pruned, 1).inflate(rules.inflation).store()
                    };
                    (nothing.map(|()| ()), assemble(next, context))
                });
                let add = |entries: &mut BTreeSet<_>, flow: crate::blocks::Flow| {
                    for node in 0..flow.matrix.size as u32 {
                        entries
                            .extend(flow.matrix.column(node).iter().map(|(row, value)| (node, row, value.to_bits())));
                    }
                };
                (input, Sink::new(flows, add))
            });
            plans.send(vec![Arc::new(Plan::new(share_of(&graph), 1))]);
            drop(plans);
            step_until(worker, context, || entries.has_reached(1)).map(|()| entries.take_before(1).next().unwrap())
        };
        execute(context, 1, work, |_| Ok(())).unwrap()
    };
    let fused = matrix_after(true);
    assert!(fused.len() > 200 * 20);
    assert!(fused == matrix_after(false));
}

#[test]
fn a_dense_flow_runs_on_in_panels_and_counts_what_columns_do() {
    let mut random = Rng::with_seed(3);
    let pairs = (0..90).flat_map(|a| (0..a).map(move |b| (a, b)));
    let graph = graph_of(&pairs.map(|(a, b)| (a, b, random.f64() + f64::from(a / 30 == b / 30))).collect());
    let settings = Mcl { max_iterations: 4, ..Mcl::default() };
    let (rules, context) = (settings.rules(), &Arc::new(Context::local(1)));
    let work = |worker: &mut timely::worker::Worker| {
        let (mut plans, ends) = worker.dataflow::<Epoch, _, _>(|scope| {
            let (input, plans) = Input::new(scope);
            let flows = start(partition(plans, context), &rules, context).iterate(|first, nothing| {
                let (dense, _) = advance_dense(assemble(first, context), &rules, context);
                (nothing.map(|()| ()), assemble(dense, context))
            });
            let add =
                |ends: &mut Vec<_>, flow: crate::blocks::Flow| ends.push((flow.iteration, flow.counters.products));
            (input, Sink::new(flows, add))
        });
        plans.send(vec![Arc::new(Plan::new(share_of(&graph), 1))]);
        drop(plans);
        step_until(worker, context, || ends.has_reached(1)).map(|()| ends.take_before(1).next().unwrap())
    };
    assert_eq!(execute(context, 1, work, |_| Ok(())).unwrap(), [(4, 4 * 90 * 90 * 90)]);

    // These columns never need recovery, and without it they stay out of panels.
    let [panels, columns] = [90, 0]
        .map(|recover_percent| run(Plan::new(share_of(&graph), 1), &Mcl { recover_percent, ..Mcl::default() }, 1));
    assert_eq!((clusters_of(&panels, &graph), panels.counters), (clusters_of(&columns, &graph), columns.counters));
}

/// Changes a large component step by step, and gives each step's replayed and fresh results.
fn replayed_and_fresh(tolerance: f64) -> Vec<(Output, Output, Graph)> {
    let (mut random, settings) = (Rng::with_seed(3), Mcl::default());
    let mut edges = random_edges(&mut random, 400, 500);
    let histories = Arc::new(Histories::new(1 << 28));
    let steps = (0..9).map(|step| {
        match step % 4 {
            0 => edges.push((random.usize(..200), random.usize(200..400), 1.0)),
            1 => edges.push((400 + step, random.usize(..400), 0.7)),
            2 => edges[random.usize(..400)].2 = 2.0,
            _ => edges.retain(|&(a, b, _)| a != 400 - step && b != 400 - step),
        }
        let graph = graph_of(&edges);
        let keys = (0..graph.node_count() as u32).map(|node| number_of(&graph, node) as u64).collect();
        let replay = Replay { histories: Arc::clone(&histories), keys, tolerance };
        let replayed = run(Plan::replaying(share_of(&graph), 2, replay), &settings, 2);
        (replayed, run(Plan::new(share_of(&graph), 1), &settings, 1), graph)
    });
    steps.skip(1).collect()
}

#[test]
fn replay_with_a_tiny_tolerance_equals_recomputation() {
    for (replayed, fresh, graph) in replayed_and_fresh(1e-9) {
        assert_eq!(replayed.provisional.len(), 1);
        assert_eq!(clusters_of(&replayed, &graph), clusters_of(&fresh, &graph));
    }
}

#[test]
fn replay_within_a_tolerance_does_a_fraction_of_the_work_and_places_every_node() {
    let (mut replayed_products, mut fresh_products) = (0, 0);
    for (replayed, fresh, graph) in replayed_and_fresh(0.003) {
        assert_eq!(replayed.clusters.items.len(), graph.node_count());
        assert!(clusters_of(&fresh, &graph).difference(&clusters_of(&replayed, &graph)).count() <= 2);
        replayed_products += replayed.counters.products;
        fresh_products += fresh.counters.products;
    }
    assert!(replayed_products * 3 < fresh_products, "{replayed_products} of {fresh_products}");
}

#[test]
fn a_cancelled_plan_ends_with_nothing_found() {
    let graph = graph_of(&random_edges(&mut Rng::with_seed(5), 300, 2000));
    let plan = Plan::new(share_of(&graph), 3);
    plan.cancel();
    assert!(run(plan, &Mcl::default(), 3).clusters.is_empty());
}
