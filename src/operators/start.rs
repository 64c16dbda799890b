//! Turns each admitted component into its first flow matrix, or into a later one: that which a checkpoint has, or
//! that which iterations with its twins merged lead to.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::leading::on_leaders;
use crate::blocks::checkpoint::FlowSaver;
use crate::blocks::{
    Begun, BlockMaker, BlockWriter, Computed, FirstMatrix, Flow, Layout, MakeColumn, Part, Plan, TwinFlow, Work,
    WorkerContext, Written,
};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Components, EdgeSource, Ranges, Rows, Slice, Threads, heavy_edge_order};
use crate::kernel::mcl::{
    Column, Loops, MAX_ORDERED_EDGES, Matrix, ORDERING_BYTES_PER_EDGE, Packer, Rules, locality_order, signatures,
};
use crate::locks::lock;
use crate::runtime::{Context, EpochStream, Team};
use crate::scratch::{Scratch, ScratchFile};

/// Threads share a slice in parts of this many columns.
const PART_COLUMNS: usize = 64 * BLOCK_COLUMNS;

/// Makes the first matrix of each component.
pub(crate) fn start<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: &Rules,
    context: &Arc<Context>,
) -> EpochStream<'scope, Computed> {
    let (worker, workers) = (parts.scope().index(), parts.scope().peers());
    let (rules, threads, mut starter) = (*rules, context.threads, Starter::new(*rules, context));
    let computed = move |part: &Part, layout: Arc<Layout>, team_size, Begun { new, counters }| {
        let (matrix, iteration) = (Matrix::empty(layout.ranges.columns), layout.first_iteration);
        let worker = WorkerContext::new(layout, Team::of(worker, team_size), threads, &part.plan, &part.ticket);
        Computed { flow: Flow { counters, ..Flow::new(worker, matrix, iteration) }, new }
    };
    let (spread, local) = parts.split(|part| match &part.work {
        Work::Spread(slice, _) => Ok((Arc::clone(slice), part)),
        _ => Err(part),
    });
    let local = local.flat_map(move |part| match &part.work {
        Work::Alone(components, list) => Vec::from_iter(list.iter().map(|&component| {
            let (layout, begun) = starter.begin(components, component, &part.plan, 1);
            computed(&part, Arc::new(layout), 1, begun)
        })),
        // In a team, whichever worker comes first makes all the blocks.
        Work::Shared(components, component, shared_state) => {
            let mut begun = Begun::default();
            let layout = shared_state.get_or_make(|| {
                let layout;
                (layout, begun) = starter.begin(components, *component, &part.plan, threads);
                layout
            });
            vec![computed(&part, layout, threads, begun)]
        }
        Work::Spread(..) => Vec::new(),
    });
    if context.processes == 1 {
        return local;
    }
    let made = on_leaders(spread, context, async move |(slice, part): &mut (Arc<Slice>, Part), leaders| {
        let (context, plan) = (&leaders.context, &*part.plan);
        let (mut layout, written) = Starter::new(rules, context).slice(slice, context.process, plan)?;
        let begun = TwinFlow { rules, context, plan, threads }.spread(&mut layout, written, leaders).await?;
        Ok((Arc::new(layout), Mutex::new(begun)))
    });
    local.concat(made.map(move |((_, part), made)| {
        let begun = if worker % threads == 0 { std::mem::take(&mut *lock(&made.1)) } else { Begun::default() };
        computed(&part, Arc::clone(&made.0), workers, begun)
    }))
}

/// What a component's order and first matrix are made from: its arcs by node, or passes over its edges.
enum Input<'a> {
    Arcs(Rows),
    Edges(Arc<dyn EdgeSource + 'a>),
}

struct Starter {
    rules: Rules,
    context: Arc<Context>,
    maker: BlockMaker,
}

impl Starter {
    fn new(rules: Rules, context: &Arc<Context>) -> Self {
        Self { rules, context: Arc::clone(context), maker: BlockMaker::default() }
    }

    /// Begins a component that is all in this process. After a failure the flow is empty, and its team abandons it.
    fn begin(&mut self, components: &Components, component: usize, plan: &Plan, threads: usize) -> (Layout, Begun) {
        let made = self.whole(components, component, plan, threads).and_then(|(mut layout, written)| {
            let twins = TwinFlow { rules: self.rules, context: &self.context, plan, threads };
            twins.whole(&mut layout, written).map(|begun| (layout, begun))
        });
        made.unwrap_or_else(|error| {
            self.context.fail(error);
            (Layout::new(Ranges::whole(0), 0), Begun::abandoned())
        })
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
        let lacks_room = |scratch: &Arc<Scratch>| edges * ORDERING_BYTES_PER_EDGE > scratch.room();
        let is_tight = self.rules.runs_to_rest(members.len()) && scratch.as_ref().is_some_and(lacks_room);
        // Ordering by modularity does best where weights say little. Ordering by heavy edges takes all threads.
        let in_passes = is_tight || edges > MAX_ORDERED_EDGES || network.stored.is_some();
        let (input, threads) = match in_passes {
            true => (Input::Edges(components.edge_source(component)), Threads::new(threads)),
            false => (Input::Arcs(components.adjacency(component)), Threads::new(1)),
        };
        let order = match &input {
            Input::Arcs(arcs) => locality_order(arcs),
            Input::Edges(edges) => heavy_edge_order(members.len(), &**edges, &threads)?,
        };
        let mut positions = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&member, position)| positions[member as usize] = position);

        let nodes = order.iter().map(|&member| members[member as usize] as usize);
        let ranges = Ranges::whole(order.len());
        let mut layout = self.layout(ranges, 0, nodes.clone().map(|node| (network.nodes[node], network.arrival[node])));
        if let Some(replay) = plan.replay_for(order.len()).filter(|_| !layout.runs_to_rest) {
            layout.keys = nodes.map(|node| replay.keys[node]).collect();
            let edges = components
                .edges(component)
                .map(|(a, b, weight)| (positions[a as usize], positions[b as usize], weight));
            layout.signatures = signatures(order.len(), edges);
        }
        layout.saver = plan.resumed().and_then(|resumed| FlowSaver::of_whole(resumed, &layout.ids));
        // A checkpoint holds a component's columns at one iteration, so it stays together for that.
        if layout.is_movable() && layout.saver.is_none() {
            layout.allow_splitting();
        }
        let written = match (self.restore(&mut layout, &threads)?, input) {
            (Some(restored), _) => restored,
            (None, Input::Arcs(arcs)) => self.fill(layout.positions(), None, |position| {
                arcs.row(order[position as usize] as usize).map(|(target, weight)| (positions[target as usize], weight))
            })?,
            (None, Input::Edges(edges)) => {
                let (scratch, packs) = (scratch.as_ref().filter(|_| layout.can_spill()), layout.keys.is_empty());
                let first = FirstMatrix {
                    positions: &positions,
                    columns: layout.positions(),
                    threads: &threads,
                    scratch,
                    packs,
                    spare_pages: layout.spare_pages.as_ref(),
                };
                let make = |position, (rows, row): (&Rows, _), column: &mut Column| {
                    self.make(position, rows.row(row), &order, column)
                };
                first.build(&*edges, network.directed, &make)?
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
            self.layout(slice.ranges.clone(), process, slice.nodes.iter().copied().zip(slice.arrival.iter().copied()));
        layout.saver = plan.resumed().and_then(|resumed| FlowSaver::of_slice(resumed, slice, process));
        if layout.runs_to_rest && layout.saver.is_none() {
            layout.allow_splitting();
        }
        let (arcs, threads) = (std::mem::take(&mut *slice.arcs()), Threads::new(self.context.threads));
        if let Some(restored) = self.restore(&mut layout, &threads)? {
            return Ok((layout, restored));
        }
        if let Some(stored) = &slice.stored {
            let (start, path) = (self.rules.start, self.context.simd);
            let make = |position, (rows, row): (&Rows, _), column: &mut Column| {
                start.column(path, position, rows.row(row), column)
            };
            return self.build(&layout, &**stored, &threads, &make).map(|written| (layout, written));
        }
        let (own, mut written) = (layout.positions(), Written::default());
        let parts = own.clone().step_by(PART_COLUMNS).map(|first| first..own.end.min(first + PART_COLUMNS as u32));
        let file = self.context.scratch.as_ref().filter(|_| layout.can_spill()).map(ScratchFile::new);
        let row = |node: u32| arcs.row((node - own.start) as usize);
        for part in
            threads.map(parts.collect(), |part| Self::new(self.rules, &self.context).fill(part, file.clone(), row))
        {
            written.append(part?);
        }
        Ok((layout, written))
    }

    fn layout(&self, ranges: Ranges, process: usize, nodes: impl Iterator<Item = (u32, u64)>) -> Layout {
        let (mut layout, by_arrival) = (Layout::new(ranges, process), self.rules.ties_by_arrival);
        (layout.ids, layout.ranks) =
            nodes.map(|(id, arrival)| (id, if by_arrival { arrival } else { id.into() })).unzip();
        layout.runs_to_rest = self.rules.runs_to_rest(layout.ranges.columns);
        layout
    }

    /// The process's blocks as the checkpoint has them, if it does.
    fn restore(&mut self, layout: &mut Layout, threads: &Threads) -> Result<Option<Written>> {
        let Some(saver) = &layout.saver else { return Ok(None) };
        let scratch = self.context.scratch.as_ref().filter(|_| layout.can_spill());
        let is_tight = |scratch: &&Arc<Scratch>| saver.saved_bytes() * 5 > scratch.room() as u64;
        let Some((iteration, entries)) = saver.restore(&layout.ids, scratch.filter(is_tight))? else { return Ok(None) };
        let written = self.build(layout, &entries, threads, &|position, (rows, row), column| {
            column.set(position, rows.row(row).map(|(target, value)| (target, value as f32)));
        })?;
        layout.first_iteration = iteration;
        Ok(Some(written))
    }

    /// Makes the process's blocks from arcs that leave the indices of its columns, and go to positions.
    fn build(
        &self,
        layout: &Layout,
        arcs: &dyn EdgeSource,
        threads: &Threads,
        make: &MakeColumn<'_>,
    ) -> Result<Written> {
        let (positions, packs) = (&Vec::from_iter(0..layout.ranges.columns as u32), layout.ranges.processes() == 1);
        let scratch = self.context.scratch.as_ref().filter(|_| layout.can_spill());
        let (columns, spare_pages) = (layout.positions(), layout.spare_pages.as_ref());
        FirstMatrix { positions, columns, threads, scratch, packs, spare_pages }.build(arcs, true, make)
    }

    /// Makes the blocks of some positions, given the `arcs` of each. Those that do not fit go to `file`.
    fn fill<A: Iterator<Item = (u32, f64)> + Clone>(
        &mut self,
        positions: Range<u32>,
        file: Option<Arc<ScratchFile>>,
        arcs: impl Fn(u32) -> A,
    ) -> Result<Written> {
        let (mut writer, start, path) =
            (BlockWriter::new(Packer::on_heap(), file), self.rules.start, self.context.simd);
        self.maker
            .write(positions, &mut writer, |position, column| start.column(path, position, arcs(position), column))?;
        writer.finish()
    }
}
