//! Builds each component's coarser graphs, and starts the flow on the coarsest.
//!
//! A node's choice of partner depends on the seed, its label and its component alone. So when edges
//! change, only the components that hold them are coarsened again, and get the levels of a fresh run.

use std::sync::Arc;

use super::leading::on_leaders;
use crate::blocks::{Flow, Level, Part, Work, WorkerContext, coarsest_level};
use crate::graph::{Slice, Threads};
use crate::kernel::rmcl::Settings;
use crate::runtime::{Context, EpochStream, Team};

/// Gives every member of a component's team the first flow of its coarsest level.
/// The networks must hold label hashes.
pub(crate) fn coarsen<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: Settings,
    context: &Arc<Context>,
) -> EpochStream<'scope, Flow> {
    let (worker, workers, threads, simd) =
        (parts.scope().index(), parts.scope().peers(), context.threads, context.simd);
    let start = move |level: &Arc<Level>, team_size: usize, Part { plan, ticket, .. }: &Part| {
        let matrix = level.first.get_or_init(|| level.transition.first_flow(simd, &Threads::new(1))).clone();
        let worker = WorkerContext::new(Arc::clone(&level.layout), Team::of(worker, team_size), threads, plan, ticket);
        let worker = worker.on_level(level);
        worker.record(&matrix);
        Flow::new(worker, matrix, 0)
    };
    let (spread, whole) = parts.split(move |part| match &part.work {
        Work::Spread(slice, _) => Ok((Arc::clone(slice), part)),
        Work::Shared(components, component, shared_state) => Err(vec![start(
            &shared_state.get_or_make(|| Level::coarsest(components, *component, settings, &part.plan)),
            threads,
            &part,
        )]),
        Work::Alone(components, list) => Err(list
            .iter()
            .map(|&each| start(&Arc::new(Level::coarsest(components, each, settings, &part.plan)), 1, &part))
            .collect()),
    });
    let levels = on_leaders(spread, context, async move |(slice, _): &mut (Arc<Slice>, Part), leaders| {
        coarsest_level(slice, settings, leaders).await
    });
    whole.flat_map(|flows| flows).concat(levels.map(move |((_, part), level)| start(&level, workers, &part)))
}
