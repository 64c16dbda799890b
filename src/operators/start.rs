//! Turns each admitted component into its first flow matrix, or the one that a checkpoint has.

use std::sync::Arc;

use crate::blocks::checkpoint::FlowSaver;
use crate::blocks::{Computed, Flow, Layout, NewBlocks, Part, Plan, Work, WorkerContext};
use crate::graph::{Components, Slice, Stripes};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix, Rules, Start, locality_order, signatures};
use crate::runtime::{Context, EpochStream, Team};

/// Makes the first matrix of each component.
pub(crate) fn start<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: &Rules,
    context: &Arc<Context>,
) -> EpochStream<'scope, Computed> {
    let (worker, workers) = (parts.scope().index(), parts.scope().peers());
    let Context { process, threads, .. } = **context;
    let mut starter = Starter {
        start: rules.start,
        by_arrival: rules.ties_by_arrival,
        context: Arc::clone(context),
        column: Column::default(),
        builder: BlockBuilder::default(),
    };
    parts.flat_map(move |Part { work, plan, ticket }| {
        let computed = |layout: Arc<Layout>, team_size, new| {
            let (matrix, iteration) = (Matrix::empty(layout.stripes.columns), layout.resumed_at);
            let worker = WorkerContext::new(layout, Team::of(worker, team_size), threads, &plan, &ticket);
            Computed { flow: Flow::new(worker, matrix, iteration), new }
        };
        // In a team, whichever worker comes first makes all the process's blocks.
        let mut new = NewBlocks::default();
        match work {
            Work::Alone(components, list) => Vec::from_iter(list.into_iter().map(|component| {
                let layout = starter.whole(&components, component, &plan, &mut new);
                computed(Arc::new(layout), 1, std::mem::take(&mut new))
            })),
            Work::Shared(components, component, shared_state) => {
                let layout = shared_state.get_or_make(|| starter.whole(&components, component, &plan, &mut new));
                vec![computed(layout, threads, new)]
            }
            Work::Spread(slice, shared_state) => {
                let layout = shared_state.get_or_make(|| starter.slice(&slice, process, &plan, &mut new));
                vec![computed(layout, workers, new)]
            }
        }
    })
}

struct Starter {
    start: Start,
    by_arrival: bool,
    context: Arc<Context>,
    column: Column,
    builder: BlockBuilder,
}

impl Starter {
    fn whole(&mut self, components: &Components, component: usize, plan: &Plan, new: &mut NewBlocks) -> Layout {
        let (network, members) = (&components.network, &components.members[component]);
        let arcs = components.adjacency(component);
        let order = locality_order(&arcs);
        let mut positions = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&member, position)| positions[member as usize] = position);

        let nodes = order.iter().map(|&member| members[member as usize] as usize);
        let stripes = Stripes { columns: order.len(), processes: 1 };
        let mut layout =
            self.layout(stripes, 0, nodes.clone().map(|node| (network.nodes[node], network.arrival[node])));
        if let Some(replay) = plan.replay_for(order.len()) {
            layout.keys = nodes.map(|node| replay.keys[node]).collect();
            let edges = components
                .edges(component)
                .map(|(a, b, weight)| (positions[a as usize], positions[b as usize], weight));
            layout.signatures = signatures(order.len(), edges);
        }
        layout.saver = plan.resumed().and_then(|resumed| FlowSaver::of_whole(resumed, &layout.ids));
        self.fill(&mut layout, new, |column| {
            arcs.row(order[column] as usize).map(|(target, weight)| (positions[target as usize], weight))
        });
        layout
    }

    fn slice(&mut self, slice: &Arc<Slice>, process: usize, plan: &Plan, new: &mut NewBlocks) -> Layout {
        let mut layout =
            self.layout(slice.stripes, process, slice.nodes.iter().copied().zip(slice.arrival.iter().copied()));
        layout.saver = plan.resumed().and_then(|resumed| FlowSaver::of_slice(resumed, slice, process));
        self.fill(&mut layout, new, |column| slice.arcs.row(column));
        layout
    }

    fn layout(&self, stripes: Stripes, process: usize, nodes: impl Iterator<Item = (u32, u64)>) -> Layout {
        let mut layout = Layout::new(stripes, process);
        (layout.ids, layout.ranks) =
            nodes.map(|(id, arrival)| (id, if self.by_arrival { arrival } else { id.into() })).unzip();
        layout
    }

    /// Makes the process's blocks. `arcs` is given the index of a column among the process's own.
    fn fill<A: Iterator<Item = (u32, f64)> + Clone>(
        &mut self,
        layout: &mut Layout,
        new: &mut NewBlocks,
        arcs: impl Fn(usize) -> A,
    ) {
        new.chaos = f32::INFINITY;
        match layout
            .saver
            .as_ref()
            .map_or(Ok(None), |saver| saver.restore(layout.stripes, &layout.blocks, &mut new.blocks))
        {
            Ok(Some(iteration)) => return layout.resumed_at = iteration,
            Ok(None) => {}
            Err(error) => self.context.fail(error),
        }
        let mut own = 0;
        for &block in &layout.blocks {
            for position in layout.stripes.columns_in(block) {
                self.start.column(self.context.simd, position as u32, arcs(own), &mut self.column);
                self.builder.push(&self.column, Entries::default());
                own += 1;
            }
            new.blocks.push((block as u64, Arc::new(self.builder.finish())));
        }
    }
}
