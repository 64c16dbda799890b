//! Builds each component's coarser graphs, and starts the flow on the coarsest.
//!
//! A node's choice of partner depends on the seed, its label and its component alone. So when edges
//! change, only the components that hold them are coarsened again, and get the levels of a fresh run.

use std::sync::Arc;

use crate::blocks::{Assignment, Below, Flow, Level, WorkerContext};
use crate::graph::Components;
use crate::kernel::rmcl::{CoarseGraph, Coarsening, Transition};
use crate::runtime::{Context, EpochStream};

/// Gives every member of a component's team the first flow of its coarsest level.
/// The networks must hold label hashes.
pub(crate) fn coarsen<'scope>(
    assignments: EpochStream<'scope, Assignment>,
    rules: Coarsening,
    context: &Arc<Context>,
) -> EpochStream<'scope, Flow> {
    let context = Arc::clone(context);
    assignments.flat_map(move |Assignment { components, indices, team, shared_state, plan, ticket }| {
        let sharers = team.size.min(context.threads);
        let (process, processes) = (team.rank / sharers, team.size / sharers);
        let start = |component: usize| {
            let make = || coarsest(&components, component, &rules, process, processes);
            let level = if team.size == 1 { Arc::new(make()) } else { shared_state.get_or_make(make) };
            let matrix = level.first.get_or_init(|| level.transition.first_flow(context.simd)).clone();
            let worker = WorkerContext::new(Arc::clone(&level.layout), team, context.threads, &plan, &ticket);
            Flow::new(worker.on_level(&level), matrix, 0)
        };
        Vec::from_iter(indices.into_iter().map(start))
    })
}

fn coarsest(components: &Components, component: usize, rules: &Coarsening, process: usize, processes: usize) -> Level {
    let (network, members) = (&components.network, &components.members[component]);
    let label_hashes = members.iter().map(|&node| network.label_hashes[node as usize]);
    let mut graph = CoarseGraph::new(components.adjacency(component), label_hashes, rules.seed);
    let mut order = graph.locality_order();
    let ids = order.nodes.iter().map(|&member| network.nodes[members[member as usize] as usize]);
    let mut level = Level::new(Transition::of(&graph, &order), Below::Nodes(ids.collect()), process, processes);
    for _ in 0..rules.levels {
        let Some((coarser, mut parents)) = graph.coarsened(rules) else { break };
        (graph, (order, parents)) = (coarser, order.coarsened(&parents));
        let below = Below::Finer { level: Arc::new(level), parents };
        level = Level::new(Transition::of(&graph, &order), below, process, processes);
    }
    level
}
