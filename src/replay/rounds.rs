//! One process's side of one replay, and the leader's loop that takes it from phase to phase.

use std::collections::VecDeque;
use std::sync::Mutex;

use super::keeper::worst;
use super::differences::Differences;
use super::phase::Phase;
use super::{Change, ColumnSet, Findings, Keeper, Outcome, Since, Terms};
use crate::error::{Error, Result};
use crate::graph::Counters;
use crate::history::{Fault, History, Version};
use crate::locks::lock;
use crate::runtime::Leaders;

/// Fewer items than this are not worth waking threads for.
const MIN_SHARED_ITEMS: usize = 16;

/// The leader owns it, and lends it to the workers for each phase.
pub(crate) struct Replay {
    pub(super) keeper: Keeper,
    pub(super) history: History,
    pub(super) terms: Terms,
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
pub(crate) enum Step {
    /// The workers are to compute the replay's phase.
    Compute(Box<Replay>),
    /// Only process 0's reading has links.
    Done(Box<Keeper>, Outcome),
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
    pub async fn begin(mut keeper: Keeper, change: Option<Change>, leaders: &Leaders) -> Result<Step> {
        let terms = leaders.all_gather(&change.as_ref().map(|change| change.terms)).await?[0];
        let terms = terms.ok_or_else(|| Error::Peer("process 0 sent no change".into()))?;
        let history = match keeper.take(terms, leaders).await? {
            Ok(history) => history,
            Err(outcome) => return Ok(Step::Done(Box::new(keeper), outcome)),
        };
        let mut replay = Box::new(Self {
            keeper,
            history,
            terms,
            change,
            iteration: 0,
            queue: VecDeque::new(),
            differences: Differences::new(terms.columns),
            phase: Phase::new(terms.columns),
            findings: Findings::default(),
            ends: ColumnSet::default(),
            counters: Counters::default(),
            fault: Mutex::default(),
        });
        replay.put_first_columns(leaders).await?;
        replay.resume(Vec::new(), leaders).await
    }

    /// Takes in what the workers found in the last phase, and goes on until there is another or the replay has ended.
    pub async fn resume(mut self: Box<Self>, found: Vec<Findings>, leaders: &Leaders) -> Result<Step> {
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
                    return Ok(Step::Compute(self));
                }
                self.phase.clear();
                continue;
            }
            self.count_iteration();
            if !has(status::GOES_ON) || self.iteration == self.keeper.rules.max_iterations {
                return self.finish(leaders).await;
            }
            self.begin_iteration(leaders).await?;
        }
    }

    fn status(&self) -> u64 {
        let halt = self.change.as_ref().map(|change| &*change.halt);
        let is_too_wide = self.is_provisional() && self.history.has_too_many_drafts(self.keeper.bounds.bytes());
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

    /// Whether a worker should leave its phase unfinished. With several processes another may be irrevocable.
    pub fn is_abandoned(&self) -> bool {
        let (context, halt) = (&self.keeper.context, self.change.as_ref().map(|change| &*change.halt));
        let can_roll_back = context.processes == 1 && !self.history.is_irrevocable();
        self.has_fault()
            || context.has_failed()
            || halt.is_some_and(|halt| halt.is_forced() || halt.is_asked() && can_roll_back)
    }

    fn count_iteration(&mut self) {
        let (Findings { chaos, products, ends, .. }, rules) = (&mut self.findings, &self.keeper.rules);
        if !rules.has_converged(std::mem::take(chaos)) {
            self.counters.iterations = rules.max_iterations.min(self.iteration + 1).into();
            self.counters.unconverged = (self.iteration == rules.max_iterations).into();
        }
        self.counters.products += std::mem::take(products);
        self.ends.add_all(&std::mem::take(ends));
    }

    async fn finish(mut self: Box<Self>, leaders: &Leaders) -> Result<Step> {
        let reading = self.read_links(leaders).await?;
        if !self.is_provisional() && !self.has_fault() {
            let saved = self.history.commit(self.terms.stamp, self.terms.columns, self.keeper.rules.max_iterations);
            self.checked(saved);
            self.keeper.bounds.clear();
        }
        if leaders.all_gather(&u64::from(self.has_fault())).await?.contains(&1) {
            return self.give_up(leaders).await;
        }
        Ok(self.end(Outcome::Read(reading)))
    }

    async fn give_up(mut self: Box<Self>, leaders: &Leaders) -> Result<Step> {
        let own = lock(&self.fault).clone();
        let fault = worst(own.as_ref(), leaders).await?.unwrap_or(Fault::Damaged);
        match own {
            Some(Fault::NoRoom(_)) => self.history.refuse(self.terms.arcs),
            _ => self.keeper.put_back(self.history.cleared().ok()),
        }
        self.keeper.bounds.clear();
        Ok(Step::Done(Box::new(self.keeper), fault.into()))
    }

    fn cancel(mut self: Box<Self>, is_irrevocable: bool) -> Step {
        if is_irrevocable || !self.is_provisional() && self.history.roll_back().is_err() {
            self.keeper.put_back(self.history.cleared().ok());
            self.keeper.bounds.clear();
            return Step::Done(Box::new(self.keeper), Outcome::Cancelled);
        }
        self.end(Outcome::Cancelled)
    }

    fn end(mut self: Box<Self>, outcome: Outcome) -> Step {
        self.keeper.put_back(Some(self.history));
        Step::Done(Box::new(self.keeper), outcome)
    }

    pub(super) fn is_provisional(&self) -> bool {
        self.terms.tolerance > 0.0
    }

    pub(super) fn is_whole(&self) -> bool {
        !matches!(self.terms.since, Since::Stamp(_))
    }

    pub(super) fn version(&self) -> Version {
        if self.is_provisional() { Version::Draft } else { Version::Exact }
    }

    /// The process that has a block's history.
    pub(super) fn owner(&self, block: usize) -> usize {
        block / self.history.contents.stripe as usize % self.keeper.context.processes
    }

    pub(super) fn is_own(&self, block: usize) -> bool {
        self.keeper.context.processes == 1 || self.owner(block) == self.keeper.context.process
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
        let threads = &self.keeper.threads;
        if items.len() < MIN_SHARED_ITEMS || threads.count() == 1 {
            return work(items);
        }
        let runs = items.chunks(items.len().div_ceil(4 * threads.count())).collect();
        threads.map(runs, work).into_iter().flatten().collect()
    }
}
