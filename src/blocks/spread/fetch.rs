//! Brings a process the heads that its blocks are computed from, while it computes.
//!
//! An iteration is one *pass* over the process's blocks, or several if their heads would take too much memory. In a
//! pass each head travels once, and not at all if the pass before had it. A pass has *phases* of equal work, and a
//! remote block comes while the phase before its first user's is computed, or earlier.

use std::ops::Range;
use std::sync::Arc;

use super::held::Held;
use super::needs::{Need, Needs, Notes, Surveyed};
use super::outlines::Outlines;
use super::requests::{Requests, fetch_columns};
use super::work::estimate_work;
use crate::blocks::flow::Flow;
use crate::blocks::streamed::Streamed;
use crate::error::Result;
use crate::graph::{Threads, even_cuts};
use crate::kernel::mcl::{Matrix, Packer, Precision, WHOLE};
use crate::runtime::{Gate, Leaders, Ticket};

/// A phase has at least this much of the process's own columns, or its messages would cost more than they hide.
const MIN_PHASE_BYTES: usize = 1 << 20;

const MAX_PHASES: usize = 8;

/// A process answers later rounds early, up to this size. Otherwise all would wait for the slowest in each phase.
const MAX_AHEAD_BYTES: u64 = 8 << 20;

/// Heads may take half as much memory as the process's own columns. Budget allowing, they may always take this much.
const MIN_HEAD_BYTES: usize = 56 << 20;

/// If a pass's heads were whole columns after all, they would still fit the budget.
const MAX_SHORTENING: f64 = 2.0;

/// Which columns a process's blocks are computed from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sources {
    /// Those that their columns flow to, unless they stay at rest: for squaring with this precision.
    OneStep(Precision),
    /// Their neighbours in the graph: for regularisation.
    Neighbours,
    /// Any, as for a higher power.
    All,
}

/// One phase of an iteration in one process.
#[derive(Debug)]
pub(crate) struct Phase {
    /// The flow, with the columns from elsewhere that this phase needs.
    pub sources: Matrix,
    /// The phase computes the process's blocks before this one that no earlier phase did.
    pub end: usize,
    pub is_last: bool,
    /// The columns that `sources` lacks, if they do not fit in memory.
    pub streamed: Option<Streamed>,
}

impl Phase {
    /// All of a flow's remaining blocks, with no columns from elsewhere.
    pub fn last(flow: &Flow) -> Self {
        Self { sources: flow.matrix.clone(), end: flow.worker.layout.blocks.end, is_last: true, streamed: None }
    }
}

/// Gives out the phases of `flow`'s next iteration, each when the last one's ticket has been dropped.
pub(crate) async fn fetch_sources(
    flow: &Flow,
    sources: Sources,
    leaders: &Leaders,
    give: &dyn Fn(Phase, Ticket),
) -> Result<()> {
    let (matrix, ranges, own) = (&flow.matrix, &flow.worker.layout.ranges, flow.worker.layout.blocks.clone());
    let mut gate = leaders.gate();
    let note: &(dyn Fn(usize, &mut Notes<'_>) + Sync) = match sources {
        Sources::OneStep(precision) => {
            &move |block, notes| notes.need_for_square(matrix, &matrix.blocks[block].words, precision)
        }
        Sources::Neighbours => {
            let transition = &flow.level().transition;
            &move |block, notes| {
                transition.neighbours(matrix.nodes_in(block)).for_each(|other| notes.need(other, WHOLE))
            }
        }
        Sources::All => {
            let threads = Threads::new(if matrix.bytes() > MIN_PHASE_BYTES { flow.worker.local.size } else { 1 });
            let sources = fetch_columns(matrix, ranges, 0..matrix.size as u32, &threads, leaders).await?;
            give(Phase { sources, end: own.end, is_last: true, streamed: None }, gate.close());
            return Ok(());
        }
    };
    let outlines = Outlines::gather(flow, leaders).await?;
    let phases = (outlines.total_bytes() / leaders.processes() / MIN_PHASE_BYTES).clamp(1, MAX_PHASES);
    let (threads, mut first) = (Threads::new(if phases > 1 { flow.worker.local.size } else { 1 }), own.start);
    // The rest of the room is for the blocks that will be computed.
    let room = usize::try_from(leaders.context.room() / 3).unwrap_or(usize::MAX);
    let (mut limit, mut held, mut shortening) =
        ((matrix.bytes() / 2).max(MIN_HEAD_BYTES).min(room), Held::new(matrix), 1.0);
    loop {
        let survey = |limit: usize| {
            let needs = Needs::new(&outlines, ranges.positions_of(leaders.process()), matrix.blocks.len());
            needs.survey(first..own.end, (limit as f64 * shortening) as usize, &threads, note)
        };
        let mut surveyed = survey(limit)?;
        // Where all blocks need much the same heads, dropping any would only have them sent again.
        if limit < room && surveyed.end < own.end && held.is_mostly_among(&surveyed.needs) {
            (limit, surveyed) = (room, survey(room)?);
        }
        let Surveyed { end, needs, whole_bytes } = surveyed;
        let ends = phase_ends(flow, first..end, phases);
        let pass = Pass { ends, needs, is_first: first == own.start, has_more: end < own.end };
        if !pass.run(flow, &mut held, (&threads, leaders), (&mut gate, give)).await? {
            return Ok(());
        }
        // Only an owner knows the size of a head. The next pass's are taken to be as short as these.
        (first, shortening) = (end, (whole_bytes as f64 / held.bytes().max(1) as f64).clamp(1.0, MAX_SHORTENING));
        leaders.wait_for(&gate).await;
    }
}

fn phase_ends(flow: &Flow, blocks: Range<usize>, phases: usize) -> Vec<usize> {
    if phases == 1 {
        return vec![blocks.end];
    }
    let cuts = even_cuts(&estimate_work((&flow.matrix, &flow.stored), blocks.clone()), phases);
    cuts.iter().map(|cut| blocks.start + cut).chain([blocks.end]).collect()
}

struct Pass {
    /// The block after each phase's last.
    ends: Vec<usize>,
    needs: Vec<Need>,
    is_first: bool,
    /// Whether this process has blocks left for another pass.
    has_more: bool,
}

impl Pass {
    fn phase_of(&self, block: usize) -> usize {
        self.ends.partition_point(|&end| end <= block)
    }

    /// Says whether another pass follows, for the sake of any process.
    async fn run(
        &self,
        flow: &Flow,
        held: &mut Held,
        (threads, leaders): (&Threads, &Leaders),
        (gate, give): (&mut Gate, &dyn Fn(Phase, Ticket)),
    ) -> Result<bool> {
        // The first phase needs the most, which comes in several rounds to keep the transport's buffers small.
        let (phases, early_rounds) = (self.ends.len(), self.ends.len() / 2);
        let lacking =
            self.needs.iter().zip(held.retain(&self.needs)).filter(|(_, depths)| depths.iter().any(|&depth| depth > 0));
        let wanted = lacking.map(|(&Need { block, users: [first, _], .. }, depths)| match self.phase_of(first) {
            0 => (block, block % (early_rounds + 1), depths),
            phase => (block, early_rounds + phase, depths),
        });
        // A large flow's heads are on the heap, and the blocks to come are not.
        let is_large = flow.matrix.bytes() > MIN_HEAD_BYTES || self.has_more || !self.is_first;
        if is_large {
            crate::memory::trim();
        }
        // A small flow's heads go to huge pages, as its own blocks do. They are then freed only together.
        let new_packer = || if is_large { Packer::on_heap() } else { Packer::new(flow.matrix.blocks.len()) };
        let mut packer = new_packer();
        let (rounds, ranges) = (early_rounds + phases, &flow.worker.layout.ranges);
        let requests = Requests::exchange(wanted, (rounds, self.has_more), ranges, leaders).await?;

        let most_ahead = MAX_AHEAD_BYTES.min(leaders.context.room() / 16) as usize;
        let (sizes, mut answered) = (requests.sizes(&flow.matrix), 1);
        requests.answer(0, &flow.matrix, threads, leaders);
        for round in 0..rounds {
            leaders.wait_for(gate).await;
            let heads = requests.receive(round, flow.matrix.size, threads, leaders).await?;
            heads.for_each(|(index, block)| packer.push(index as u64, Arc::unwrap_or_clone(block)));
            // The next round goes in any case.
            while answered < rounds && sizes[..=answered].iter().skip(round + 2).sum::<usize>() <= most_ahead {
                requests.answer(answered, &flow.matrix, threads, leaders);
                answered += 1;
            }
            let Some(phase) = round.checked_sub(early_rounds) else { continue };
            let heads = std::mem::replace(&mut packer, new_packer()).finish();
            heads.into_iter().for_each(|(index, block)| held.add(index as usize, block));
            let is_last = phase + 1 == phases && !requests.has_more;
            give(Phase { sources: held.sources.clone(), end: self.ends[phase], is_last, streamed: None }, gate.close());
            let finished = self.needs.iter().filter(|need| !self.has_more && self.phase_of(need.users[1]) == phase);
            finished.for_each(|need| held.release(need.block));
        }
        Ok(requests.has_more)
    }
}
