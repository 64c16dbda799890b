//! Turns each admitted component into its first flow matrix.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::vec::Map;

use super::flow::{Computed, Flow, Layout, Report, WorkerContext};
use super::snapshot::Saving;
use super::{Counters, Part, Plan, Work};
use crate::graph::{Components, Slice, Stripes};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix, Rules, Start, locality_order, signatures};
use crate::runtime::{Context, EpochStream};

/// Makes the first matrix of each component.
pub(crate) fn start<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: &Rules,
    context: &Arc<Context>,
) -> EpochStream<'scope, Computed> {
    let (worker, workers) = (parts.scope().index(), parts.scope().peers());
    let (process, local) =
        (context.process, context.process * context.threads..(context.process + 1) * context.threads);
    let mut starter = Starter {
        start: rules.start,
        by_arrival: rules.ties_by_arrival,
        context: Arc::clone(context),
        column: Column::default(),
        builder: BlockBuilder::default(),
    };
    parts.flat_map(move |Part { work, plan, ticket }| {
        let seat = |layout: Arc<Layout>, team, local, report| {
            let (matrix, iteration) = (Matrix::empty(layout.stripes.columns), layout.resumed_at);
            let seat = WorkerContext {
                layout,
                level: None,
                worker,
                team,
                local,
                plan: Arc::clone(&plan),
                past: RefCell::default(),
                _ticket: ticket.clone(),
            };
            let flow =
                Flow { seat: Rc::new(seat), matrix, iteration, chaos: f32::INFINITY, counters: Counters::default() };
            Computed { flow, report }
        };
        // In a team, whichever worker comes first makes the process's blocks and reports them.
        let mut report = Report::default();
        match work {
            Work::Alone(components, list) => Vec::from_iter(list.into_iter().map(|component| {
                let layout = starter.whole(&components, component, &plan, &mut report);
                seat(Arc::new(layout), worker..worker + 1, worker..worker + 1, std::mem::take(&mut report))
            })),
            Work::Shared(components, component, shared_state) => {
                let layout = shared_state.get_or_make(|| starter.whole(&components, component, &plan, &mut report));
                vec![seat(layout, local.clone(), local.clone(), report)]
            }
            Work::Spread(slice, shared_state) => {
                let layout = shared_state.get_or_make(|| starter.slice(&slice, process, &plan, &mut report));
                vec![seat(layout, 0..workers, local.clone(), report)]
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
    fn whole(&mut self, components: &Components, component: usize, plan: &Plan, report: &mut Report) -> Layout {
        let (network, members) = (&components.network, &components.members[component]);
        let arcs = components.adjacency(component);
        let order = locality_order(&arcs);
        let mut positions = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&member, position)| positions[member as usize] = position);

        let nodes = order.iter().map(|&member| members[member as usize] as usize);
        let stripes = Stripes { columns: order.len(), processes: 1 };
        let mut layout =
            self.layout(stripes, 0, nodes.clone().map(|node| (network.nodes[node], network.arrival[node])));
        if let Some(recall) = plan.recall_for(order.len()) {
            layout.keys = nodes.map(|node| recall.keys[node]).collect();
            let edges = components
                .edges(component)
                .map(|(a, b, weight)| (positions[a as usize], positions[b as usize], weight));
            layout.signatures = signatures(order.len(), edges);
        }
        layout.saving = Saving::of_whole(plan, &layout.ids);
        self.fill(&mut layout, report, |column| {
            arcs.row(order[column] as usize).map(|(target, weight)| (positions[target as usize], weight))
        });
        layout
    }

    fn slice(&mut self, slice: &Arc<Slice>, process: usize, plan: &Plan, report: &mut Report) -> Layout {
        let mut layout =
            self.layout(slice.stripes, process, slice.nodes.iter().copied().zip(slice.arrival.iter().copied()));
        layout.saving = Saving::of_slice(plan, slice, process);
        self.fill(&mut layout, report, |column| slice.arcs.row(column));
        layout
    }

    fn layout(&self, stripes: Stripes, process: usize, nodes: impl Iterator<Item = (u32, u64)>) -> Layout {
        let (ids, ranks) = nodes.map(|(id, arrival)| (id, if self.by_arrival { arrival } else { id.into() })).unzip();
        Layout { ids, ranks, ..Layout::new(stripes, process) }
    }

    /// Makes the process's blocks. `arcs` is given the index of a column among the process's own.
    fn fill<A: Iterator<Item = (u32, f64)> + Clone>(
        &mut self,
        layout: &mut Layout,
        report: &mut Report,
        arcs: impl Fn(usize) -> A,
    ) {
        report.chaos = f32::INFINITY;
        match layout.saving.as_ref().map_or(Ok(None), |saving| saving.restore(layout, report)) {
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
            report.blocks.push((block as u64, Arc::new(self.builder.finish())));
        }
    }
}
