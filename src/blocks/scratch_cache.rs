//! Brings a stored matrix into memory for one iteration, a phase at a time.
//!
//! The matrix is read three times, in order: to note what each phase needs, to append those heads to the phase's
//! bucket, and by the phases themselves, each with its bucket. The second pass is repeated if the buckets are many.
//! A bucket that does not fit is left on disk, and its phase is `streamed`.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cost::{WORKER_BYTES_PER_NODE, computing_workers};
use super::flow::Flow;
use super::heads::{BYTES_PER_BLOCK, Heads, distribute, pages_for};
use super::spread::Phase;
use super::stored::bytes_of;
use super::streamed::Streamed;
use super::survey::{PhasePlan, Survey};
use crate::error::Result;
use crate::graph::Threads;
use crate::kernel::mcl::Precision;
use crate::kernel::pages::Pages;
use crate::runtime::Context;
use crate::scratch::Scratch;

/// What is kept of each column that is written: its summary and its share of an outline.
const WRITTEN_BYTES_PER_NODE: usize = 18;

/// The heads of all phases can be many times the matrix's size. At most about this multiple is on disk at once, and
/// the matrix is read again for the rest.
const MAX_PLANNED_MATRICES: usize = 5;

/// Heads up to this size tend to be read and freed before the system has written them out. More are planned at once
/// only if the matrix is larger still, as each plan reads all of it.
const CACHED_HEAD_BYTES: usize = 2 << 30;

/// The phases of one iteration, on its team's leader.
pub(crate) struct ScratchCache {
    scratch: Arc<Scratch>,
    threads: Threads,
    precision: Precision,
    /// The phases that are planned and have their heads.
    ready: VecDeque<(PhasePlan, Heads)>,
    /// Reused by each of them, because fresh pages must be zeroed.
    pages: Option<Arc<Pages>>,
    /// The last phase computed the blocks before this one.
    end: usize,
}

impl ScratchCache {
    pub fn new(flow: &Flow, precision: Precision, scratch: &Arc<Scratch>) -> Self {
        let threads = Threads::new(computing_workers(flow.worker.local.size, flow.matrix.size, Some(scratch)));
        Self {
            scratch: Arc::clone(scratch),
            threads,
            precision,
            ready: VecDeque::new(),
            pages: None,
            end: flow.worker.layout.blocks.start,
        }
    }

    /// The last phase's matrix must have been dropped.
    pub fn next_phase(&mut self, flow: &Flow, context: &Context) -> Result<Phase> {
        if self.ready.is_empty() {
            self.plan(flow)?;
        }
        let segments = flow.stored.segments();
        let Some((plan, heads)) = self.ready.pop_front() else { return Ok(Phase::last(flow)) };
        let own = &segments[plan.segments];
        let (sources, streamed) = if plan.is_streamed {
            self.scratch.announce_streaming();
            self.pages = None;
            let sources = Heads::default().read(&flow.matrix, own, &self.threads)?;
            let workers = self.threads.count().min(plan.end - self.end) * flow.worker.rivals();
            // The rest is for the blocks and records in hand.
            (sources, Some(Streamed { heads, worker_bytes: self.scratch.measure_room() / 2 / workers }))
        } else {
            let later = self.ready.iter().take_while(|(plan, _)| !plan.is_streamed);
            let later = later.map(|(plan, heads)| heads.bytes + bytes_of(&segments[plan.segments.clone()]));
            let mut pages = self.take_pages(later.fold(heads.bytes + bytes_of(own), usize::max), context)?;
            let sources = heads.read_into(&mut pages, &flow.matrix, own, &self.threads)?;
            self.pages = (!self.ready.is_empty()).then_some(pages);
            (sources, None)
        };
        // A streamed bucket may need all of the system's cache.
        if let Some((next, heads)) = self.ready.front().filter(|(next, _)| !next.is_streamed && !plan.is_streamed) {
            heads.prefetch();
            segments[next.segments.clone()].iter().for_each(|segment| segment.extent.prefetch());
        }
        self.end = plan.end;
        Ok(Phase { sources, end: self.end, is_last: self.end == flow.worker.layout.blocks.end, streamed })
    }

    /// The last phase's pages if they fit `bytes`, or else new ones.
    fn take_pages(&mut self, bytes: usize, context: &Context) -> Result<Arc<Pages>> {
        // Smaller pages leave more room for the last phase's blocks.
        let fits = |pages: &Arc<Pages>| Arc::strong_count(pages) == 1 && size_of_val(pages.words()) <= 2 * bytes;
        if let Some(pages) = self.pages.take().filter(fits) {
            return Ok(pages);
        }
        crate::memory::trim();
        context.require(bytes as u64, "a block of columns with its sources")?;
        pages_for(bytes)
    }

    /// Plans the remaining phases, or as many as memory and disk have room for, and writes their heads.
    fn plan(&mut self, flow: &Flow) -> Result<()> {
        let (matrix, stored, own) = (&flow.matrix, &flow.stored, &flow.worker.layout.blocks);
        // Buffers grow during a flow's first iteration. After that they are resident, and counted.
        let is_first = flow.iteration == flow.worker.layout.first_iteration && self.end == own.start;
        let growing = if is_first { self.threads.count() } else { 0 };
        let coming = matrix.size * (WORKER_BYTES_PER_NODE * growing + WRITTEN_BYTES_PER_NODE)
            + matrix.blocks.len() * BYTES_PER_BLOCK;
        let all = self.scratch.measure_room();
        // Workers that are alone may all be here at once.
        let room = all.saturating_sub(coming).max(all / 4) / flow.worker.rivals();
        let matrix_bytes = bytes_of(stored.segments());
        if self.end == own.start && matrix_bytes <= room {
            self.ready.push_back((PhasePlan::whole(own.end, stored), Heads::default()));
            return Ok(());
        }

        let (mut survey, mut plans) = (Survey::new(matrix, stored, own.end, self.precision), Vec::<PhasePlan>::new());
        let (mut end, mut plan_bytes, mut head_bytes) = (self.end, 0, 0);
        // No worker allocates a huge page of blocks while all spill, so a phase may use some of the slack.
        let most = room + self.scratch.slack() / 2 / flow.worker.rivals();
        let most_head_bytes = CACHED_HEAD_BYTES.clamp(matrix_bytes, MAX_PLANNED_MATRICES * matrix_bytes);
        while end < own.end && plan_bytes <= room / 3 && head_bytes <= most_head_bytes {
            let plan = survey.next_phase(end, [room, most], &self.threads)?;
            head_bytes += plan.need.saturating_sub(bytes_of(&stored.segments()[plan.segments.clone()]));
            (end, plan_bytes) = (plan.end, plan_bytes + plan.bytes());
            plans.push(plan);
        }
        drop(survey);
        let heads = if plans.iter().any(PhasePlan::needs_heads) {
            let wanted = |block: usize, wants: &mut Vec<_>| {
                wants.extend(plans.iter().enumerate().filter_map(|(phase, plan)| Some((phase, plan.depths(block)?))));
            };
            distribute((matrix, stored), plans.len(), &wanted, &self.threads, &self.scratch)?
        } else {
            plans.iter().map(|_| Heads::default()).collect()
        };
        self.ready = plans.into_iter().map(PhasePlan::without_heads).zip(heads).collect();
        crate::memory::trim();
        Ok(())
    }
}
