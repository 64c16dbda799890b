//! The one thread that writes a state. It never waits for the workers, so commits are taken while they compute,
//! unless they may not fit the budget.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::client::retry_pause;
use super::message::{Answer, Batch, Commit, Message, Waiter, Wanted};
use super::session::Session;
use crate::engine::DriverThread;
use crate::error::{Error, Result};
use crate::store::Store;

/// Under a steady stream, settling is put off for at most this long beyond its delay.
const MAX_SETTLING_DELAY: Duration = Duration::from_secs(5);
/// After this long with nothing to do, the journal is emptied and the file is compacted if need be.
const REST_DELAY: Duration = Duration::from_secs(1);
/// The most messages that are taken at once, and so share a write.
const MAX_MESSAGES_AT_ONCE: usize = 8192;
/// The most writes whose settling is timed at once.
const MAX_TIMED: usize = 1 << 16;
/// How often the memory is looked at while it is gauged.
const MEMORY_LOOK: Duration = Duration::from_millis(2);

/// What becomes of a commit whose clustering outgrows the budget.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Overrun {
    /// It is not looked for, since the memory of a program that hosts the state is not the state's.
    #[default]
    Unchecked,
    /// It does not become durable, and the watchdog may end the process.
    Fails,
    /// It is refused, and the process lives, though it passes its budget until the workers have stopped.
    /// If it is durable already, the clusters stay behind, and further commits are refused.
    Refuses,
}

/// When answers may be provisional, and for how long; and when commits wait for their clusters.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace {
    /// With 0, every answer is exact.
    pub tolerance: f64,
    /// Settling begins when no commit has come for this long.
    pub settle_delay: Duration,
    pub overrun: Overrun,
}

pub(super) struct StoreWriter {
    session: Session,
    store: Arc<Store>,
    pace: Pace,
    /// The senders of the commits being written, with the epochs that each commit counts as and when they were sent.
    unanswered: Vec<(Answer, Vec<u64>, Instant)>,
    /// The epoch that those follow.
    epoch_before: u64,
    waiting: VecDeque<Batch>,
    /// Whether the first of those may not fit, and waits for the clusters to settle.
    is_holding_back: bool,
    /// The last epoch and the time of each write that exact clusters do not reflect yet.
    unsettled: VecDeque<(u64, Instant)>,
    waiters: Vec<Waiter>,
    last_commit: Instant,
    /// Whether a commit has come since the last rest. A trial or an eviction saves it, but compacts nothing.
    is_rest_due: bool,
    provisional_since: Option<Instant>,
    /// While the session has given up on what is durable: when to recover it. And how often it has done so in a row.
    stalled_until: Option<Instant>,
    stalls: u32,
}

impl StoreWriter {
    pub fn new(mut session: Session, store: Arc<Store>, pace: Pace) -> Self {
        session.survives = pace.overrun == Overrun::Refuses;
        let (unanswered, unsettled, waiters) = (Vec::new(), VecDeque::new(), Vec::new());
        Self {
            session,
            store,
            pace,
            unanswered,
            epoch_before: 0,
            waiting: VecDeque::new(),
            is_holding_back: false,
            unsettled,
            waiters,
            last_commit: Instant::now(),
            is_rest_due: false,
            provisional_since: None,
            stalled_until: None,
            stalls: 0,
        }
    }

    /// Works until it is told to stop. After a failure the store takes no more writes, so that ends it too.
    pub fn run(&mut self, inbox: &Receiver<Message>) -> Result<()> {
        self.recover()?;
        loop {
            if self.stalled_until.take_if(|until| *until <= Instant::now()).is_some() {
                self.recover()?;
            }
            self.answer_waiters()?;
            self.start_if_due()?;
            self.session.prepare()?;
            self.session.watch_memory();
            let pause = self.next_deadline().map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
            let first = match inbox.recv_timeout(pause) {
                Ok(message) => message,
                Err(RecvTimeoutError::Timeout) if self.session.is_gauged() || self.stalled_until.is_some() => continue,
                Err(RecvTimeoutError::Timeout) if self.session.head.published.provisional => continue,
                Err(RecvTimeoutError::Timeout) => {
                    self.is_rest_due = false;
                    self.session.rest()?;
                    if self.session.owes_history() {
                        self.session.remake_history()?;
                    }
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => Message::Stop,
            };
            if !self.take(std::iter::once(first).chain(inbox.try_iter().take(MAX_MESSAGES_AT_ONCE)))? {
                // A trial began with all else saved.
                return if self.session.is_on_trial() { Ok(()) } else { self.session.rest() };
            }
        }
    }

    /// Closes the state, and lets go of all who wait on it.
    pub fn into_driver(self) -> DriverThread {
        self.session.driver
    }

    fn recover(&mut self) -> Result<()> {
        let outcome = self.session.recover();
        self.judge(outcome)
    }

    /// Handles messages, and says whether to go on.
    fn take(&mut self, messages: impl Iterator<Item = Message>) -> Result<bool> {
        let mut goes_on = true;
        for message in messages {
            match message {
                Message::Commits(batch) => self.waiting.push_back(batch),
                Message::Wait(waiter) => self.waiters.push(waiter),
                Message::Response(found) => {
                    let outcome = self.session.take(*found?);
                    self.judge(outcome)?;
                    self.answer_waiters()?;
                }
                Message::Stop => goes_on = false,
            }
        }
        self.admit()?;
        Ok(goes_on)
    }

    /// Commits what is waiting, in order, as far as the budget is sure to hold it. Then the clusters are settled, and
    /// the next sender's commits are tried alone, so that a refusal falls on no other's.
    fn admit(&mut self) -> Result<()> {
        if self.stalls > 0 {
            self.is_holding_back = false;
            for batch in self.waiting.drain(..) {
                let _ = self.session.meters.shortage().map(|shortage| batch.answer.send(Err(shortage)));
            }
        }
        while !self.waiting.is_empty() && !self.session.is_on_trial() {
            if self.is_holding_back && !self.session.is_settled() {
                self.session.make_way_for(&self.waiting[0].commits);
                break;
            }
            let has_large = |batch: &Batch| batch.commits.iter().any(|commit| !commit.large.is_empty());
            let goes_alone = self.is_holding_back || self.waiting.iter().any(has_large);
            let count = if goes_alone { 1 } else { self.waiting.len() };
            let commits = self.waiting.iter().take(count).flat_map(|batch| &batch.commits);
            if self.pace.overrun == Overrun::Unchecked || self.session.reserve_for(commits)? {
                self.is_holding_back = false;
                self.commit(count)?;
            } else if std::mem::replace(&mut self.is_holding_back, true)
                && !self.session.restore_history(&self.waiting[0].commits)?
            {
                self.is_holding_back = false;
                self.begin_trial()?;
            }
        }
        Ok(())
    }

    /// Takes the commits of the first so many senders, who are then owed an answer.
    fn take_waiting(&mut self, count: usize) -> Vec<Commit> {
        let mut all = Vec::new();
        self.epoch_before = self.session.head.epoch;
        for Batch { commits, sent, answer } in self.waiting.drain(..count) {
            self.unanswered.push((answer, commits.iter().map(|commit| commit.epochs).collect(), sent));
            all.extend(commits);
        }
        all
    }

    fn commit(&mut self, count: usize) -> Result<()> {
        let (commits, settles, tolerance) = (self.take_waiting(count), self.must_settle(), self.tolerance());
        self.session.commit(commits, |session| {
            if session.is_behind() && !session.is_running() {
                session.start_reclustering(settles, tolerance)
            } else {
                Ok(())
            }
        })?;
        self.acknowledge();
        Ok(())
    }

    fn begin_trial(&mut self) -> Result<()> {
        let commits = self.take_waiting(1);
        let outcome = self.session.begin_trial(commits);
        self.judge(outcome)
    }

    /// Takes the outcome of a step of the session, and answers the sender if that has ended a trial.
    fn judge(&mut self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(Error::Memory(cause)) if self.session.is_on_trial() => {
                self.session.take_back()?;
                if let Some((answer, ..)) = self.unanswered.pop() {
                    let refusal = format!("{cause}, so these updates are not applied; raise --memory");
                    let _ = answer.send(Err(Error::Memory(refusal)));
                }
            }
            Err(Error::Memory(cause)) if self.session.is_gauged() => return self.give_up(&cause),
            Err(error) => return Err(error),
            Ok(()) if self.session.is_on_trial() => {}
            Ok(()) if !self.unanswered.is_empty() => self.acknowledge(),
            Ok(()) if self.stalls > 0 && self.session.is_settled() => {
                self.stalls = 0;
                self.session.meters.set_shortage(None);
                self.store.log.note("the clusters have caught up, and commits are taken again");
            }
            Ok(()) => {}
        }
        Ok(())
    }

    /// Gives up a clustering of what is durable. The caches or a query may have had its room, so it is tried again.
    fn give_up(&mut self, cause: &str) -> Result<()> {
        self.session.take_back()?;
        if !self.session.is_recovering {
            self.store.log.warn(format!("{cause}; trying again with empty caches"));
            return self.recover();
        }
        let shortage = format!("{cause}, so the clusters cannot catch up, and no commit is taken; raise --memory");
        self.session.meters.set_shortage(Some(shortage.clone()));
        self.store.log.warn(shortage);
        self.stalled_until = Some(Instant::now() + retry_pause(&mut self.stalls));
        Ok(())
    }

    fn acknowledge(&mut self) {
        let mut epoch = self.epoch_before;
        if self.session.head.epoch > epoch {
            (self.last_commit, self.is_rest_due) = (Instant::now(), true);
            if self.unsettled.len() < MAX_TIMED {
                self.unsettled.push_back((self.session.head.epoch, self.last_commit));
            }
        }
        for (answer, counts, sent) in self.unanswered.drain(..) {
            let time = sent.elapsed();
            let epochs = counts.into_iter().map(|count| {
                if count > 0 {
                    self.session.meters.time_commit(time);
                }
                epoch += count;
                epoch
            });
            // A sender that has gone no longer cares.
            let _ = answer.send(Ok(epochs.collect()));
        }
    }

    fn start_if_due(&mut self) -> Result<()> {
        if self.stalled_until.is_some() {
            return Ok(());
        }
        if self.session.is_running() {
            if self.must_settle() {
                self.session.hasten_settling();
            }
            return Ok(());
        }
        let is_quiet = self.last_commit.elapsed() >= self.pace.settle_delay;
        if self.session.is_behind() {
            self.session.start_reclustering(self.must_settle(), self.tolerance())
        } else if self.session.head.published.provisional && (is_quiet || self.must_settle()) {
            self.session.start_reclustering(true, self.tolerance())
        } else {
            Ok(())
        }
    }

    /// Whether the next reclustering is to be exact: a query or a commit waits for that, or it has been put off too long.
    fn must_settle(&self) -> bool {
        let is_overdue = |since: Instant| since.elapsed() >= self.pace.settle_delay + MAX_SETTLING_DELAY;
        let is_awaited = |waiter: &Waiter| waiter.wanted.settled && waiter.wanted.epoch <= self.session.head.epoch;
        self.is_holding_back
            || self.stalls > 0
            || self.provisional_since.is_some_and(is_overdue)
            || self.waiters.iter().any(is_awaited)
    }

    fn tolerance(&self) -> Option<f64> {
        (self.pace.tolerance > 0.0).then_some(self.pace.tolerance)
    }

    /// When to look at the memory, to recover, to settle or to rest, if no message comes first.
    fn next_deadline(&self) -> Option<Instant> {
        if self.session.is_gauged() {
            Some(Instant::now() + MEMORY_LOOK)
        } else if self.stalled_until.is_some() {
            self.stalled_until
        } else if self.session.is_running() {
            None
        } else if self.session.head.published.provisional {
            Some(self.last_commit + self.pace.settle_delay)
        } else {
            (self.is_rest_due || !self.session.is_saved() || self.session.owes_history())
                .then(|| self.last_commit + REST_DELAY)
        }
    }

    fn answer_waiters(&mut self) -> Result<()> {
        let published = &self.session.head.published;
        self.provisional_since = published.provisional.then(|| self.provisional_since.unwrap_or_else(Instant::now));
        while let Some(&(epoch, written)) = self.unsettled.front()
            && (Wanted { epoch, settled: true }).is_met_by(published)
        {
            self.session.meters.time_settling(written.elapsed());
            self.unsettled.pop_front();
        }
        self.waiters.retain(|waiter| waiter.interest.strong_count() > 0);
        for waiter in self.waiters.extract_if(.., |waiter| waiter.wanted.is_met_by(published)) {
            (waiter.answer)(self.store.snapshot()?);
        }
        if self.stalls > 0 {
            self.waiters.retain(|waiter| waiter.is_patient || waiter.wanted.epoch > self.session.head.epoch);
        }
        Ok(())
    }
}
