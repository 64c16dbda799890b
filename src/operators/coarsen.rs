//! Builds each component's coarser graphs, and starts the flow on the coarsest.
//!
//! A node's choice of partner depends on the seed, its label and its component alone. So when edges
//! change, only the components that hold them are coarsened again, and get the levels of a fresh run.

use std::sync::Arc;

use super::leading::on_leaders;
use crate::blocks::{Below, Flow, Level, Part, Work, WorkerContext, coarsest_level};
use crate::graph::{Components, Ranges, Slice};
use crate::kernel::rmcl::{CoarseGraph, Coarsening, Order, Transition};
use crate::runtime::{Context, EpochStream, Team};

/// Gives every member of a component's team the first flow of its coarsest level.
/// The networks must hold label hashes.
pub(crate) fn coarsen<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: Coarsening,
    context: &Arc<Context>,
) -> EpochStream<'scope, Flow> {
    let (worker, workers, threads, simd) =
        (parts.scope().index(), parts.scope().peers(), context.threads, context.simd);
    let start = move |level: &Arc<Level>, team_size: usize, Part { plan, ticket, .. }: &Part| {
        let matrix = level.first.get_or_init(|| level.transition.first_flow(simd)).clone();
        let worker = WorkerContext::new(Arc::clone(&level.layout), Team::of(worker, team_size), threads, plan, ticket);
        Flow::new(worker.on_level(level), matrix, 0)
    };
    let (spread, whole) = parts.split(move |part| match &part.work {
        Work::Spread(slice, _) => Ok((Arc::clone(slice), part)),
        Work::Shared(components, component, shared_state) => {
            Err(vec![start(&shared_state.get_or_make(|| coarsest(components, *component, &rules)), threads, &part)])
        }
        Work::Alone(components, list) => {
            Err(list.iter().map(|&each| start(&Arc::new(coarsest(components, each, &rules)), 1, &part)).collect())
        }
    });
    let levels = on_leaders(spread, context, async move |(slice, _): &mut (Arc<Slice>, Part), leaders| {
        coarsest_level(slice, &rules, leaders).await
    });
    whole.flat_map(|flows| flows).concat(levels.map(move |((_, part), level)| start(&level, workers, &part)))
}

fn coarsest(components: &Components, component: usize, rules: &Coarsening) -> Level {
    let (network, members) = (&components.network, &components.members[component]);
    let label_hashes = members.iter().map(|&node| network.label_hashes[node as usize]);
    let arcs = components.adjacency(component);
    let heaviest = arcs.heaviest();
    let mut graph = CoarseGraph::new(arcs, heaviest, label_hashes, rules.seed);
    let mut order = graph.locality_order();
    let ids = order.nodes.iter().map(|&member| network.nodes[members[member as usize] as usize]);
    let mut level = whole_level(&graph, &order, Below::Nodes(ids.collect()));
    for _ in 0..rules.levels {
        let Some((coarser, mut parents)) = graph.coarsened(rules) else { break };
        (graph, (order, parents)) = (coarser, order.coarsened(&parents));
        level = whole_level(&graph, &order, Below::Finer { level: Arc::new(level), parents });
    }
    level
}

fn whole_level(graph: &CoarseGraph, order: &Order, below: Below) -> Level {
    Level::new(Transition::of(graph, order, 0..graph.len() as u32), below, Ranges::whole(graph.len()), 0)
}
