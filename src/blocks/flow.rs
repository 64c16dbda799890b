//! The records that go round the Markov loop.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use super::block_writer::Written;
use super::histories::{Histories, Kept, Recording};
use super::layout::Layout;
use super::level::Level;
use super::plan::Plan;
use super::stored::StoredBlocks;
use crate::graph::Counters;
use crate::kernel::mcl::{Block, Matrix};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{Team, Ticket};

/// One worker's place in the team that computes a component.
#[derive(Clone, Debug)]
pub(crate) struct WorkerContext {
    pub layout: Arc<Layout>,
    /// The graph that the flow is regularised by, unless it is MCL's.
    pub level: Option<Arc<Level>>,
    pub team: Team,
    /// The members that are in this process.
    pub local: Team,
    pub plan: Arc<Plan>,
    /// On the leader of a component whose history is kept.
    recording: RefCell<Recording>,
    /// The workers in this process.
    threads: usize,
    _ticket: Ticket,
    /// For a bundle of pieces, which is admitted within its component's part.
    _bundle_ticket: Option<Ticket>,
}

impl WorkerContext {
    /// For a member of `team`, in a run with `threads` workers in each process.
    pub fn new(layout: Arc<Layout>, team: Team, threads: usize, plan: &Arc<Plan>, ticket: &Ticket) -> Self {
        let (local, plan) = (Team::of(team.worker(), team.size.min(threads)), Arc::clone(plan));
        Self {
            layout,
            level: None,
            team,
            local,
            plan,
            recording: RefCell::default(),
            threads,
            _ticket: ticket.clone(),
            _bundle_ticket: None,
        }
    }

    /// The same worker on a level of a regularised flow.
    pub fn on_level(&self, level: &Arc<Level>) -> Self {
        Self { layout: Arc::clone(&level.layout), level: Some(Arc::clone(level)), ..self.clone() }
    }

    /// The same worker with another part of the component, in `team`. It holds `ticket`, and no
    /// earlier bundle's.
    pub fn on_part(&self, layout: Arc<Layout>, team: Team, ticket: Option<&Ticket>) -> Self {
        Self { _bundle_ticket: ticket.cloned(), ..Self::new(layout, team, self.threads, &self.plan, &self._ticket) }
    }

    /// How many teams like this one may be taking memory in this process at once.
    pub fn rivals(&self) -> usize {
        self.threads / self.local.size
    }

    /// Whether the component is spread over several processes.
    pub fn is_spread(&self) -> bool {
        self.team.size > self.local.size
    }

    /// Where the component's history is to be kept, if it is and this worker keeps it.
    fn histories(&self) -> Option<&Histories> {
        self.plan.replay_for(self.layout.keys.len()).filter(|_| self.local.leads()).map(|replay| &*replay.histories)
    }

    /// Adds an iteration's matrix to the component's history.
    pub fn record(&self, matrix: &Matrix) {
        self.histories().inspect(|histories| histories.extend(&mut self.recording.borrow_mut(), matrix));
    }

    /// Hands the finished component's history to the process.
    pub fn keep_history(&self, make: impl FnOnce(Vec<Matrix>) -> Kept) {
        self.histories().inspect(|histories| histories.insert(&self.layout.keys, self.recording.take(), make));
    }
}

/// A component's flow after some iterations. Every member of its team has one.
#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub worker: Rc<WorkerContext>,
    pub matrix: Matrix,
    /// The blocks of which `matrix` has only the outlines, as they are in scratch files.
    pub stored: StoredBlocks,
    /// For a spread flow, whether all processes take its next iteration through scratch files.
    pub is_spilled: bool,
    pub iteration: u32,
    /// The largest chaos of any column.
    pub chaos: f32,
    /// Whether any column is not at rest.
    pub is_moving: bool,
    /// This worker's work so far.
    pub counters: Counters,
}

impl Flow {
    /// A flow that has had `iteration` iterations, none of them in this run.
    pub fn new(worker: WorkerContext, matrix: Matrix, iteration: u32) -> Self {
        Self {
            worker: Rc::new(worker),
            matrix,
            stored: StoredBlocks::default(),
            is_spilled: false,
            iteration,
            chaos: f32::INFINITY,
            is_moving: true,
            counters: Counters::default(),
        }
    }

    /// Whether there is to be another iteration. That one is counted if the flow has not converged.
    pub fn goes_on(&mut self, has_converged: bool, max_iterations: u32) -> bool {
        if !has_converged {
            self.counters.iterations = max_iterations.min(self.iteration + 1).into();
        }
        let is_unfinished = if self.worker.layout.runs_to_rest { self.is_moving } else { !has_converged };
        is_unfinished && self.iteration < max_iterations
    }

    /// Lets go of the matrix, while the leader works on it.
    pub fn without_blocks(self) -> Self {
        Self { matrix: Matrix::default(), stored: StoredBlocks::default(), ..self }
    }

    /// The level that a regularised flow is on.
    pub fn level(&self) -> &Arc<Level> {
        self.worker.level.as_ref().expect("`coarsen` gives each flow a level")
    }
}

/// One worker's part of the next matrix. `flow` has that matrix's iteration, and its blocks but for the `new` ones.
#[derive(Clone, Debug)]
pub(crate) struct Computed {
    pub flow: Flow,
    pub new: NewBlocks,
}

/// Blocks with their indices. A block that no worker lists is unchanged.
#[derive(Clone, Debug, Default)]
pub(crate) struct NewBlocks {
    pub written: Written,
    pub chaos: f32,
    pub is_moving: bool,
    /// Set when the epoch was cancelled or the run has failed, so that a process's workers leave the loop together.
    /// Other processes are not told: a plan with a spread component must never be cancelled.
    pub abandoned: bool,
}

impl NewBlocks {
    /// The blocks of a first matrix.
    pub fn first(written: Written) -> Self {
        Self { written, chaos: f32::INFINITY, is_moving: true, abandoned: false }
    }

    pub fn add(&mut self, written: Written) {
        self.is_moving |= written.blocks.iter().any(|(_, block)| block.moving != 0);
        self.written.append(written);
    }
}

/// Offsets are not sent, since a block of heads may have few columns.
impl Wire for Block {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let (present, words) = self.compact();
        out.number(self.moving)?;
        out.number(present)?;
        out.array(&words)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Self::from_compact(input.number()?, input.number()?, &input.array()?)
            .ok_or(Malformed("a block's headers are wrong"))
    }
}
