//! One process's side of one replay, and the leader's loop that takes it from phase to phase.

use std::collections::VecDeque;
use std::sync::Mutex;

use super::differences::Differences;
use super::phase::Phase;
use super::replayer::worst;
use super::{BYTES_PER_READ_NODE, Change, ColumnSet, Findings, Join, Outcome, Parameters, Replayer, Since};
use crate::error::{Error, Result};
use crate::graph::Counters;
use crate::history::{Edition, Fault, History};
use crate::locks::lock;
use crate::runtime::Leaders;

/// Fewer items than this are not worth waking threads for.
const MIN_SHARED_ITEMS: usize = 6;

/// The leader owns it, and lends it to the workers for each phase.
pub(crate) struct Replay {
    pub(super) replayer: Replayer,
    pub(super) history: History,
    pub(super) parameters: Parameters,
    /// Only in process 0.
    pub(super) change: Option<Change>,
    /// The iteration whose matrix is being made.
    pub iteration: u32,
    /// The columns that may have to be computed in it, by ascending block.
    pub(super) queue: VecDeque<(usize, u64)>,
    pub(super) differences: Differences,
    pub phase: Phase,
    /// What the workers have found in this iteration.
    pub(super) findings: Findings,
    /// The columns whose limit has changed, and those that they flowed to.
    pub(super) ends: ColumnSet,
    pub(super) counters: Counters,
    /// After a fault this process only keeps in step, until all have heard of it.
    fault: Mutex<Option<Fault>>,
}

/// What the leader has got to.
pub(crate) enum Next {
    /// The workers are to compute the replay's phase.
    Compute(Box<Replay>),
    /// Only process 0's reading has links.
    Done(Box<Replayer>, Outcome),
}

/// Where a process stands, as bits that all processes combine.
mod status {
    pub const HAS_FAULT: u64 = 1;
    pub const IS_ASKED_TO_HALT: u64 = 2;
    pub const MUST_HALT: u64 = 4;
    pub const IS_IRREVOCABLE: u64 = 8;
    pub const IS_TOO_WIDE: u64 = 16;
    pub const HAS_QUEUE: u64 = 32;
    pub const GOES_ON: u64 = 64;
}

impl Replay {
    /// Every leader must call it, and process 0's with the change.
    pub async fn begin(mut replayer: Replayer, change: Option<Change>, leaders: &Leaders, join: &Join) -> Result<Next> {
        let parameters = leaders.all_gather(&change.as_ref().map(|change| change.parameters)).await?[0];
        let parameters = parameters.ok_or_else(|| Error::Peer("process 0 sent no change".into()))?;
        let history = match replayer.take(parameters, leaders).await? {
            Ok(history) => history,
            Err(outcome) => {
                join.clear();
                return Ok(Next::Done(Box::new(replayer), outcome));
            }
        };
        let mut replay = Box::new(Self {
            replayer,
            history,
            parameters,
            change,
            iteration: 0,
            queue: VecDeque::new(),
            differences: Differences::new(parameters.columns),
            phase: Phase::new(parameters.columns),
            findings: Findings::default(),
            ends: ColumnSet::default(),
            counters: Counters::default(),
            fault: Mutex::default(),
        });
        replay.put_first_columns(leaders).await?;
        replay.resume(Vec::new(), leaders, join).await
    }

    /// Takes in what the workers found in the last phase, and goes on until there is another or the replay has ended.
    pub async fn resume(mut self: Box<Self>, found: Vec<Findings>, leaders: &Leaders, join: &Join) -> Result<Next> {
        found.into_iter().for_each(|found| self.findings.absorb(found));
        self.phase.clear();
        self.checked(self.history.trim_readers());
        loop {
            let all = leaders.all_gather(&self.status()).await?.into_iter().fold(0, |all, each| all | each);
            let has = |bit: u64| all & bit != 0;
            if has(status::HAS_FAULT) {
                return self.give_up(leaders).await;
            } else if has(status::MUST_HALT) || has(status::IS_ASKED_TO_HALT) && !has(status::IS_IRREVOCABLE) {
                return Ok(self.cancel(has(status::IS_IRREVOCABLE)));
            } else if has(status::IS_TOO_WIDE) {
                return Ok(self.end(Outcome::TooWide));
            } else if has(status::HAS_QUEUE) {
                if self.prepare_phase(leaders).await? {
                    return Ok(Next::Compute(self));
                }
                self.phase.clear();
                continue;
            }
            self.count_iteration();
            if !has(status::GOES_ON) || self.iteration == self.replayer.rules.max_iterations {
                return self.finish(leaders, join).await;
            }
            self.begin_iteration(leaders, join).await?;
        }
    }

    fn status(&self) -> u64 {
        let halt = self.change.as_ref().map(|change| &*change.halt);
        let is_too_wide = self.is_provisional() && self.history.has_too_many_drafts(self.replayer.bounds.bytes());
        let bits = [
            (status::HAS_FAULT, self.has_fault()),
            (status::IS_ASKED_TO_HALT, halt.is_some_and(|halt| halt.is_asked())),
            (status::MUST_HALT, self.findings.is_incomplete || halt.is_some_and(|halt| halt.is_forced())),
            (status::IS_IRREVOCABLE, self.history.is_irrevocable()),
            (status::IS_TOO_WIDE, is_too_wide),
            (status::HAS_QUEUE, !self.queue.is_empty()),
            (status::GOES_ON, self.findings.lead_on() || self.differences.is_watching()),
        ];
        bits.into_iter().filter(|&(_, holds)| holds).map(|(bit, _)| bit).sum()
    }

    /// Whether a worker should leave its phase unfinished. With several processes a mere request is not
    /// enough, as another may be unable to roll back.
    pub fn is_abandoned(&self) -> bool {
        let (context, halt) = (&self.replayer.context, self.change.as_ref().map(|change| &*change.halt));
        let can_roll_back = context.processes == 1 && !self.history.is_irrevocable();
        self.has_fault()
            || context.has_failed()
            || halt.is_some_and(|halt| halt.is_forced() || halt.is_asked() && can_roll_back)
    }

    fn count_iteration(&mut self) {
        let (Findings { chaos, products, ends, .. }, rules) = (&mut self.findings, &self.replayer.rules);
        if !rules.has_converged(std::mem::take(chaos)) {
            self.counters.iterations = rules.max_iterations.min(self.iteration + 1).into();
            self.counters.unconverged = (self.iteration == rules.max_iterations).into();
        }
        self.counters.products += std::mem::take(products);
        self.ends.add_all(&std::mem::take(ends));
    }

    async fn finish(mut self: Box<Self>, leaders: &Leaders, join: &Join) -> Result<Next> {
        let reading = self.read_links(leaders, join).await?;
        // Publishing what was read comes next. It, and the queries that follow, need the room more than the caches do.
        if self.replayer.context.is_nearly_full_with(BYTES_PER_READ_NODE * reading.columns.len() as u64) {
            self.checked(self.history.empty_caches());
            (self.replayer.distances, self.replayer.recorders, self.replayer.zeros) = Default::default();
            join.clear();
            crate::memory::trim();
        }
        if !self.is_provisional() && !self.has_fault() {
            let saved = self.history.commit(self.parameters.stamp, self.replayer.rules.max_iterations);
            self.checked(saved);
            self.replayer.bounds.clear();
        }
        if leaders.any(self.has_fault()).await? {
            return self.give_up(leaders).await;
        }
        Ok(self.end(Outcome::Read(reading)))
    }

    async fn give_up(mut self: Box<Self>, leaders: &Leaders) -> Result<Next> {
        let own = lock(&self.fault).clone();
        let fault = worst(own.as_ref(), leaders).await?.unwrap_or(Fault::Damaged);
        match own {
            Some(Fault::NoRoom(_)) => self.history.refuse(self.parameters.arcs),
            _ => self.replayer.put_back(self.history.cleared().ok()),
        }
        self.replayer.bounds.clear();
        Ok(Next::Done(Box::new(self.replayer), fault.into()))
    }

    fn cancel(mut self: Box<Self>, is_irrevocable: bool) -> Next {
        // Saving the readers of half a history would make the whole one look worn.
        let is_half_made = !self.is_provisional() && self.history.contents.stamp == 0;
        if is_irrevocable || is_half_made || !self.is_provisional() && self.history.roll_back().is_err() {
            self.replayer.put_back(self.history.cleared().ok());
            self.replayer.bounds.clear();
            return Next::Done(Box::new(self.replayer), Outcome::Cancelled);
        }
        self.end(Outcome::Cancelled)
    }

    fn end(mut self: Box<Self>, outcome: Outcome) -> Next {
        self.replayer.put_back(Some(self.history));
        Next::Done(Box::new(self.replayer), outcome)
    }

    pub(super) fn is_provisional(&self) -> bool {
        self.parameters.tolerance > 0.0
    }

    pub(super) fn is_whole(&self) -> bool {
        !matches!(self.parameters.since, Since::Stamp(_))
    }

    pub(super) fn edition(&self) -> Edition {
        if self.is_provisional() { Edition::Draft } else { Edition::Exact }
    }

    /// The process that has a block's history.
    pub(super) fn owner(&self, block: usize) -> usize {
        block / self.history.contents.stripe as usize % self.replayer.context.processes
    }

    pub(super) fn is_own(&self, block: usize) -> bool {
        self.replayer.context.processes == 1 || self.owner(block) == self.replayer.context.process
    }

    pub(super) fn has_fault(&self) -> bool {
        lock(&self.fault).is_some()
    }

    /// Notes a fault, if there is one.
    pub(super) fn checked<T>(&self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| _ = lock(&self.fault).get_or_insert(fault)).ok()
    }

    /// Gives `work` runs of `items`, on all threads if there are many, and joins its results in order.
    pub(super) fn share_out<T: Sync, U: Send>(&self, items: &[T], work: impl Fn(&[T]) -> Vec<U> + Sync) -> Vec<U> {
        if items.len() < MIN_SHARED_ITEMS { work(items) } else { self.replayer.helpers.map_runs(items, work) }
    }
}
