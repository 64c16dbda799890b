//! Turns each admitted component into its first flow matrix, or the one that a checkpoint has.

use std::sync::Arc;

use crate::blocks::checkpoint::FlowSaver;
use crate::blocks::{Computed, FirstMatrix, Flow, Layout, NewBlocks, Part, Plan, Work, WorkerContext, Written};
use crate::error::Result;
use crate::graph::{Components, Rows, Slice, Stripes, Threads, heavy_edge_order};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Loops, Matrix, Rules, locality_order, signatures};
use crate::runtime::{Context, EpochStream, Team};
use crate::scratch::Scratch;

/// Up to this many edges, one thread orders a component by modularity, which does best where weights say little.
/// A larger one is ordered by its heaviest edges, on all threads.
const MAX_SERIAL_EDGES: usize = 3 << 19;

/// What ordering by modularity takes for each edge.
const SERIAL_BYTES_PER_EDGE: usize = 48;

/// Makes the first matrix of each component.
pub(crate) fn start<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: &Rules,
    context: &Arc<Context>,
) -> EpochStream<'scope, Computed> {
    let (worker, workers) = (parts.scope().index(), parts.scope().peers());
    let Context { process, threads, .. } = **context;
    let (column, builder) = Default::default();
    let mut starter = Starter { rules: *rules, context: Arc::clone(context), column, builder };
    parts.flat_map(move |Part { work, plan, ticket }| {
        let computed = |layout: Arc<Layout>, team_size, new| {
            let (matrix, iteration) = (Matrix::empty(layout.stripes.columns), layout.first_iteration);
            let worker = WorkerContext::new(layout, Team::of(worker, team_size), threads, &plan, &ticket);
            Computed { flow: Flow::new(worker, matrix, iteration), new }
        };
        // In a team, whichever worker comes first makes all the process's blocks.
        let mut new = NewBlocks::default();
        match work {
            Work::Alone(components, list) => Vec::from_iter(list.into_iter().map(|component| {
                let made = starter.whole(&components, component, &plan, 1);
                computed(Arc::new(starter.accept(made, &mut new)), 1, std::mem::take(&mut new))
            })),
            Work::Shared(components, component, shared_state) => {
                let layout = shared_state.get_or_make(|| {
                    let made = starter.whole(&components, component, &plan, threads);
                    starter.accept(made, &mut new)
                });
                vec![computed(layout, threads, new)]
            }
            Work::Spread(slice, shared_state) => {
                let layout = shared_state.get_or_make(|| {
                    let made = starter.slice(&slice, process, &plan);
                    starter.accept(made, &mut new)
                });
                vec![computed(layout, workers, new)]
            }
        }
    })
}

struct Starter {
    rules: Rules,
    context: Arc<Context>,
    column: Column,
    builder: BlockBuilder,
}

impl Starter {
    /// Puts the blocks in `new`. After a failure the flow is empty, and its team abandons it.
    fn accept(&self, made: Result<(Layout, Written)>, new: &mut NewBlocks) -> Layout {
        match made {
            Ok((layout, written)) => {
                *new = NewBlocks::first(written);
                layout
            }
            Err(error) => {
                self.context.fail(error);
                new.abandoned = true;
                Layout::new(Stripes { columns: 0, processes: 1 }, 0)
            }
        }
    }

    fn whole(
        &mut self,
        components: &Components,
        component: usize,
        plan: &Plan,
        threads: usize,
    ) -> Result<(Layout, Written)> {
        let (network, members) = (&components.network, &components.members[component]);
        let (edges, scratch) = (components.edge_count(component), self.context.scratch.clone());
        let lacks_room = |scratch: &Arc<Scratch>| edges * SERIAL_BYTES_PER_EDGE > scratch.room();
        let is_tight = self.rules.runs_to_rest(members.len()) && scratch.as_ref().is_some_and(lacks_room);
        let in_passes = is_tight || edges > MAX_SERIAL_EDGES || network.stored.is_some();
        let (arcs, threads) =
            ((!in_passes).then(|| components.adjacency(component)), Threads::new(if in_passes { threads } else { 1 }));
        let order = match &arcs {
            Some(arcs) => locality_order(arcs),
            None => heavy_edge_order(members.len(), &*components.edge_source(component), &threads)?,
        };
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
        // A history and a checkpoint hold a component's columns at one iteration, so it stays together for them.
        if layout.is_movable() && layout.saver.is_none() {
            layout.allow_splitting();
        }
        let written = match (self.restore(&mut layout, &threads)?, arcs) {
            (Some(restored), _) => restored,
            (None, Some(arcs)) => self.fill(&layout, |column| {
                arcs.row(order[column] as usize).map(|(target, weight)| (positions[target as usize], weight))
            }),
            (None, None) => {
                let (scratch, packs) = (scratch.as_ref().filter(|_| layout.is_movable()), layout.keys.is_empty());
                let first = FirstMatrix { positions: &positions, threads: &threads, scratch, packs };
                let make = |position, (rows, row): (&Rows, _), column: &mut Column| {
                    self.make(position, rows.row(row), &order, column)
                };
                first.build(&*components.edge_source(component), network.directed, &make)?
            }
        };
        Ok((layout, written))
    }

    /// Makes a column from arcs that come in any order.
    fn make(&self, position: u32, arcs: impl Iterator<Item = (u32, f64)> + Clone, order: &[u32], column: &mut Column) {
        let (start, path) = (self.rules.start, self.context.simd);
        if start.loops != Loops::Sum {
            return start.column(path, position, arcs, column);
        }
        // This sum is of floats, so its order must be fixed.
        let mut sorted = Vec::from_iter(arcs);
        sorted.sort_unstable_by_key(|&(target, _)| order[target as usize]);
        start.column(path, position, sorted.iter().copied(), column);
    }

    fn slice(&mut self, slice: &Arc<Slice>, process: usize, plan: &Plan) -> Result<(Layout, Written)> {
        let mut layout =
            self.layout(slice.stripes, process, slice.nodes.iter().copied().zip(slice.arrival.iter().copied()));
        layout.saver = plan.resumed().and_then(|resumed| FlowSaver::of_slice(resumed, slice, process));
        let restored = self.restore(&mut layout, &Threads::new(1))?;
        let written = restored.unwrap_or_else(|| self.fill(&layout, |column| slice.arcs.row(column)));
        Ok((layout, written))
    }

    fn layout(&self, stripes: Stripes, process: usize, nodes: impl Iterator<Item = (u32, u64)>) -> Layout {
        let (mut layout, by_arrival) = (Layout::new(stripes, process), self.rules.ties_by_arrival);
        (layout.ids, layout.ranks) =
            nodes.map(|(id, arrival)| (id, if by_arrival { arrival } else { id.into() })).unzip();
        layout.runs_to_rest = self.rules.runs_to_rest(stripes.columns);
        layout
    }

    /// The process's blocks as the checkpoint has them, if it does.
    fn restore(&mut self, layout: &mut Layout, threads: &Threads) -> Result<Option<Written>> {
        let Some(saver) = &layout.saver else { return Ok(None) };
        let scratch = self.context.scratch.as_ref().filter(|_| layout.is_movable());
        let is_tight = |scratch: &&Arc<Scratch>| saver.saved_bytes() * 5 > scratch.room() as u64;
        let Some((iteration, entries)) = saver.restore(&layout.ids, scratch.filter(is_tight))? else { return Ok(None) };
        // Entries are already by position, and columns by their index in this process.
        let same = Vec::from_iter(0..layout.stripes.columns as u32);
        let first = FirstMatrix { positions: &same, threads, scratch, packs: layout.stripes.processes == 1 };
        let mut written = first.build(&entries, true, &|index, (rows, row), column| {
            column.set(index, rows.row(row).map(|(target, value)| (target, value as f32)));
        })?;
        written.blocks.retain(|&(index, _)| (index as usize) < layout.blocks.len());
        written.blocks.iter_mut().for_each(|(index, _)| *index = layout.blocks[*index as usize] as u64);
        layout.first_iteration = iteration;
        Ok(Some(written))
    }

    /// Makes the process's blocks. `arcs` is given the index of a column among the process's own.
    fn fill<A: Iterator<Item = (u32, f64)> + Clone>(&mut self, layout: &Layout, arcs: impl Fn(usize) -> A) -> Written {
        let (mut written, mut own) = (Written::default(), 0);
        for &block in &layout.blocks {
            for position in layout.stripes.columns_in(block) {
                self.rules.start.column(self.context.simd, position as u32, arcs(own), &mut self.column);
                self.builder.push(&self.column, Entries::default());
                own += 1;
            }
            written.blocks.push((block as u64, Arc::new(self.builder.finish())));
        }
        written
    }
}
