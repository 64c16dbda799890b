//! The records that go round the Markov loop, and a worker's place in the team that computes them.

use std::cell::RefCell;
use std::io;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::histories::{Histories, Past};
use super::level::Level;
use super::snapshot::Saving;
use super::{Counters, Plan};
use crate::graph::{NodeId, Stripes};
use crate::kernel::mcl::{Block, Matrix, Words};
use crate::runtime::Ticket;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// Workers take a component's blocks in about this many helpings, which is enough to finish together.
const HELPINGS: usize = 256;

/// What one process holds of a component, besides its flow.
#[derive(Debug)]
pub(crate) struct Layout {
    pub stripes: Stripes,
    /// The blocks that this process computes, ascending.
    pub blocks: Vec<usize>,
    /// The node of each of their columns.
    pub ids: Vec<NodeId>,
    /// The rank of each of those nodes in a tie.
    pub ranks: Vec<u64>,
    /// Their stable keys, if the flow is to be kept as a history; otherwise empty.
    pub keys: Vec<u64>,
    /// The signatures of their arcs, likewise.
    pub signatures: Vec<u64>,
    /// Where the flow is saved, if it is.
    pub saving: Option<Saving>,
    /// The iteration that the flow starts from: 0, unless it was read from a checkpoint.
    pub resumed_at: u32,
    /// The iteration, above the index into `blocks` of the first block that no worker has taken in it.
    pub(super) taken: AtomicU64,
}

impl Layout {
    /// The blocks of one process, with nothing said of their nodes.
    pub(super) fn new(stripes: Stripes, process: usize) -> Self {
        Self {
            stripes,
            blocks: stripes.blocks_of(process).collect(),
            ids: Vec::new(),
            ranks: Vec::new(),
            keys: Vec::new(),
            signatures: Vec::new(),
            saving: None,
            resumed_at: 0,
            taken: AtomicU64::new(0),
        }
    }

    /// Takes some of this process's blocks, from before index `end`, for one worker to compute.
    pub(super) fn take_blocks(&self, iteration: u32, end: usize) -> Option<&[usize]> {
        let mut helping = 0..0;
        let taken = self.taken.fetch_update(Relaxed, Relaxed, |taken| {
            let first = if taken >> 32 == u64::from(iteration) { taken as u32 as usize } else { 0 };
            helping = first..end.min(first + self.blocks.len().div_ceil(HELPINGS));
            (first < end).then_some(u64::from(iteration) << 32 | helping.end as u64)
        });
        taken.ok().map(|_| &self.blocks[helping])
    }
}

/// One worker's place in the team that computes a component.
#[derive(Clone, Debug)]
pub(crate) struct WorkerContext {
    pub layout: Arc<Layout>,
    /// The graph that the flow is regularised by, unless it is MCL's.
    pub level: Option<Arc<Level>>,
    pub worker: usize,
    pub team: Range<usize>,
    /// The members in this process. The first leads it.
    pub local: Range<usize>,
    pub plan: Arc<Plan>,
    /// On the leader of a component whose history is kept.
    pub past: RefCell<Past>,
    pub(super) _ticket: Ticket,
}

impl WorkerContext {
    pub fn leads(&self) -> bool {
        self.worker == self.local.start
    }

    /// Whether the component is spread over several processes.
    pub fn is_spread(&self) -> bool {
        self.team != self.local
    }

    /// Where the component's history is to be kept, if it is and this worker keeps it.
    fn histories(&self) -> Option<&Histories> {
        self.plan.recall_for(self.layout.keys.len()).filter(|_| self.leads()).map(|recall| &*recall.histories)
    }

    /// Adds an iteration's matrix to the component's history.
    pub(super) fn remember(&self, matrix: &Matrix) {
        self.histories().inspect(|histories| histories.extend(&mut self.past.borrow_mut(), matrix));
    }

    /// Hands the finished component's history to the process.
    pub(super) fn keep_history(&self) {
        self.histories().inspect(|histories| histories.record(&self.layout, self.past.take()));
    }

    /// The leader of each process.
    pub fn leaders(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.team.clone().step_by(self.local.len())
    }

    /// The leader of the process that computes a block.
    pub fn leader_of(&self, block: usize) -> usize {
        self.team.start + self.layout.stripes.block_owner(block) * self.local.len()
    }
}

/// A component's flow after some iterations. Every member of its team has one.
#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub seat: Rc<WorkerContext>,
    pub matrix: Matrix,
    pub iteration: u32,
    /// The largest chaos of any column.
    pub chaos: f32,
    /// This worker's work so far.
    pub counters: Counters,
}

/// One worker's part of the next matrix. `flow` has that matrix's iteration but still the last one's blocks.
#[derive(Clone, Debug)]
pub(crate) struct Computed {
    pub flow: Flow,
    pub report: Report,
}

/// Blocks with their indices. Any block that no report holds is as it was.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub blocks: Vec<(u64, Arc<Block>)>,
    pub chaos: f32,
    /// Set when the epoch was cancelled, so that the whole team leaves the loop together.
    pub abandoned: bool,
}

impl Wire for Report {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.records(&self.blocks)?;
        out.number(self.chaos.to_bits().into())?;
        out.number(self.abandoned.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { blocks: input.records()?, chaos: f32::from_bits(input.narrow()?), abandoned: input.number()? != 0 })
    }
}

impl Wire for Block {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.moving)?;
        out.slice(&self.offsets)?;
        out.slice(&self.words)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let moving = input.number()?;
        let offsets =
            input.array::<u32>()?.try_into().map_err(|_| Malformed("a block has the wrong number of columns"))?;
        let block = Self { moving, offsets, words: Words::new(input.array()?) };
        ensure(block.is_sound(), "a block's offsets are wrong")?;
        Ok(block)
    }
}
