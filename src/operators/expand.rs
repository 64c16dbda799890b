//! Expansion, and the operators that are fused with it.
//!
//! The square of a matrix is far larger than what pruning keeps. So [`expand`] only describes the
//! columns; `prune` and `inflate` add a step each; and [`Expanded::store`] builds the one timely
//! operator that takes each column through every step while it is still in cache. A replay ends in
//! [`Expanded::record`] instead.

use std::sync::Arc;

use super::fetch::Fetched;
use crate::blocks::{BlockWriter, Computed, Flow, Level, NewBlocks, Streamed, computing_workers};
use crate::error::Result;
use crate::kernel::mcl::{
    Advancer, Block, Column, Expander, LAST_EXACT_ITERATION, Matrix, Packer, PartialSums, Precision, Pruning,
};
use crate::kernel::rmcl::WeightBuffers;
use crate::kernel::simd::Path;
use crate::runtime::{Context, LoopStream};

/// A component of this many nodes takes long enough for its iterations to be shown as progress.
const SHOWN_NODES: usize = 2048;

/// Something done to each column, given the iteration that the column is for.
pub(super) type Step = Box<dyn Fn(Path, &mut Column, u32)>;

/// The columns of a power of each flow matrix, not yet computed.
pub(crate) struct Expanded<'scope, Sources = Fetched> {
    fetched: LoopStream<'scope, Sources>,
    power: u32,
    precision: Precision,
    steps: Vec<Step>,
    /// The pruning, if it is the first step.
    pruning: Option<Pruning>,
    context: Arc<Context>,
}

/// Raises each flow matrix to `power`. A power of 1 lets `prune` or `inflate` act alone.
pub(crate) fn expand<'scope, Sources>(
    fetched: LoopStream<'scope, Sources>,
    power: u32,
    context: &Arc<Context>,
) -> Expanded<'scope, Sources> {
    Expanded {
        fetched,
        power,
        precision: Precision::Fine,
        steps: Vec::new(),
        pruning: None,
        context: Arc::clone(context),
    }
}

/// Multiplies each flow matrix by the balanced transition matrix of its level, in place of squaring it.
pub(crate) fn regularise<'scope>(fetched: LoopStream<'scope, Fetched>, context: &Arc<Context>) -> Expanded<'scope> {
    expand(fetched, 2, context)
}

impl<'scope, Sources> Expanded<'scope, Sources> {
    /// Sets how finely the products are rounded.
    pub fn rounded(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Says that the next step is this pruning, so that expansion can leave out what it is sure to drop.
    pub(super) fn expecting(self, pruning: Pruning) -> Self {
        Self { pruning: if self.steps.is_empty() { Some(pruning) } else { self.pruning }, ..self }
    }

    pub(super) fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    pub(super) fn into_worker(self) -> (LoopStream<'scope, Sources>, BlockWorker) {
        let Self { fetched, power, precision, steps, pruning, context } = self;
        let mut worker = BlockWorker {
            expander: Expander::new(context.simd),
            advancer: Advancer::default(),
            buffers: WeightBuffers::default(),
            power,
            steps,
            context,
        };
        (worker.expander.precision, worker.expander.pruning) = (precision, pruning);
        (fetched, worker)
    }
}

impl<'scope> Expanded<'scope> {
    /// Computes the columns, and gives each worker's blocks once its last phase is done.
    pub fn store(self) -> LoopStream<'scope, Computed> {
        let (fetched, mut worker) = self.into_worker();
        // A worker computes one flow in phases at a time, but other flows may come between its phases.
        let mut phased: Option<Unfinished> = None;
        fetched.flat_map(move |Fetched { mut flow, phase }| {
            flow.iteration += 1;
            let (sources, end, is_last) = match &phase {
                Some((phase, _ticket)) => ((&phase.sources, phase.streamed.as_ref()), phase.end, phase.is_last),
                None => ((&flow.matrix, None), flow.worker.layout.blocks.end, true),
            };
            let mut work =
                phased.take_if(|_| phase.is_some()).unwrap_or_else(|| Unfinished::new(&flow, &worker.context));
            if !is_last && !flow.stored.is_empty() {
                // The next phase will need the room.
                work.writer.spill();
            }
            let computed = worker.compute(&flow, sources, end, &mut work);
            work.new.abandoned |= computed.map_err(|error| worker.context.fail(error)).is_err();
            work.products += std::mem::take(&mut worker.expander.products);
            if !is_last {
                phased = Some(work);
                return None;
            }
            let Unfinished { writer, mut new, products } = work;
            match writer.finish() {
                Ok(written) => new.add(written),
                Err(error) => {
                    worker.context.fail(error);
                    new.abandoned = true;
                }
            }
            flow.counters.products += products;
            Some(Computed { flow, new })
        })
    }
}

/// What a worker has computed so far in one iteration.
struct Unfinished {
    writer: BlockWriter,
    new: NewBlocks,
    products: u64,
}

impl Unfinished {
    fn new(flow: &Flow, context: &Context) -> Self {
        let layout = &flow.worker.layout;
        // A history replaces blocks one by one, and packed ones would go on taking memory that it does not count.
        let packer = if layout.keys.is_empty() { Packer::new(layout.blocks.len()) } else { Packer::on_heap() };
        let scratch = context.scratch.as_ref().filter(|_| layout.can_spill());
        let writer = BlockWriter::new(packer, scratch.map(|scratch| layout.file_for(flow.iteration, scratch)));
        let writer =
            if flow.worker.is_spread() { writer.leaving_room() } else { writer.reusing(layout.spare_pages.as_ref()) };
        Self { writer, new: NewBlocks::default(), products: 0 }
    }
}

fn is_stopped(flow: &Flow, context: &Context) -> bool {
    flow.worker.plan.is_cancelled() || context.has_failed()
}

pub(super) struct BlockWorker {
    pub expander: Expander,
    pub advancer: Advancer,
    buffers: WeightBuffers,
    power: u32,
    steps: Vec<Step>,
    pub context: Arc<Context>,
}

impl BlockWorker {
    /// Computes blocks until the process's workers have between them claimed all before `end`.
    fn compute(
        &mut self,
        flow: &Flow,
        (sources, streamed): (&Matrix, Option<&Streamed>),
        end: usize,
        work: &mut Unfinished,
    ) -> Result<()> {
        let layout = &flow.worker.layout;
        let (local, scratch) = (flow.worker.local, self.context.scratch.as_deref().filter(|_| layout.can_spill()));
        if local.rank >= computing_workers(local.size, sources.size, scratch) {
            return Ok(());
        }
        // A lone worker's pieces are shown together, as they are admitted.
        let is_shown = sources.size >= SHOWN_NODES && (layout.first_iteration == 0 || flow.worker.rivals() == 1);
        self.advancer.set_lenient(layout.runs_to_rest && flow.iteration > LAST_EXACT_ITERATION);
        let mut sums = None;
        while let Some(blocks) = layout.claim_blocks(flow.iteration, end) {
            if is_shown && blocks.start == layout.blocks.start {
                let detail = format!("iteration {} on a component of {} nodes", flow.iteration, sources.size);
                self.context.progress.step(detail, layout.blocks.len() as u64);
            }
            for index in blocks {
                if is_stopped(flow, &self.context) {
                    work.new.abandoned = true;
                    return Ok(());
                }
                let block = match (&flow.worker.level, streamed) {
                    (Some(level), _) => Some(self.regularised_block(sources, level, index, flow.iteration)),
                    (None, Some(streamed)) => {
                        self.streamed_block(flow, (sources, index), (streamed, &mut sums), &mut work.new.chaos)?
                    }
                    (None, None) => self.next_block((sources, index), u64::MAX, flow.iteration, &mut work.new.chaos),
                };
                if streamed.is_some() && is_stopped(flow, &self.context) {
                    // The block may be unfinished.
                    work.new.abandoned = true;
                    return Ok(());
                }
                if let Some(pieces) = layout.pieces_after(flow.iteration) {
                    block.as_ref().unwrap_or(&sources.blocks[index]).join_entries(sources.nodes_in(index), pieces);
                }
                block.map_or(Ok(()), |block| work.writer.push(index, block))?;
                if is_shown {
                    self.context.progress.advance(1);
                }
            }
        }
        Ok(())
    }

    /// The block with the next value of the `wanted` columns, unless it is as it was.
    pub fn next_block(
        &mut self,
        block: (&Matrix, usize),
        wanted: u64,
        iteration: u32,
        chaos: &mut f32,
    ) -> Option<Block> {
        let Self { expander, advancer, power, steps, context, .. } = self;
        advancer.next_block(expander, block, (*power, wanted), &mut |column| {
            steps.iter().for_each(|step| step(context.simd, column, iteration));
            *chaos = chaos.max(column.chaos);
        })
    }

    /// The same for all of a block's columns, whose sources are on disk. Only a worker that gets a block makes `sums`.
    fn streamed_block(
        &mut self,
        flow: &Flow,
        (own, index): (&Matrix, usize),
        (streamed, sums): (&Streamed, &mut Option<PartialSums>),
        chaos: &mut f32,
    ) -> Result<Option<Block>> {
        debug_assert_eq!(self.power, 2, "only a flow that is squared spills");
        let (Self { expander, advancer, steps, context, .. }, mut outcome) = (self, Ok(()));
        let sums = match sums {
            Some(sums) => sums,
            None => sums.insert(PartialSums::new(context.simd, expander.precision, own.size, streamed.worker_bytes)?),
        };
        let square = &mut |nodes: &[u32], take: &mut dyn FnMut(&mut Column)| {
            outcome = streamed.square((own, &flow.stored), nodes, sums, &|| is_stopped(flow, context), take);
        };
        let block = advancer.next_block_by((square, expander.pruning), (own, index), (2, u64::MAX), &mut |column| {
            steps.iter().for_each(|step| step(context.simd, column, flow.iteration));
            *chaos = chaos.max(column.chaos);
        });
        expander.products += std::mem::take(&mut sums.products);
        outcome.map(|()| block)
    }

    /// The block's next value under regularisation. No column is ever at rest, as the balance moves.
    fn regularised_block(&mut self, matrix: &Matrix, level: &Level, index: usize, iteration: u32) -> Block {
        let Self { expander, advancer, buffers, steps, context, .. } = self;
        advancer.product_block(expander, (matrix, index), &level.weights(matrix, index, buffers), &mut |column| {
            steps.iter().for_each(|step| step(context.simd, column, iteration));
        })
    }
}
