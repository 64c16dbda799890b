//! Talks to the writer of a state, from any thread.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::time::{Duration, Instant};

use super::durations::Durations;
use super::message::{Batch, Commit, Message, Waiter, Wanted};
use super::reclustering::Reclustering;
use super::weighting::remembering;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::graph::{Counters, Output};
use crate::locks::lock;
use crate::store::{Snapshot, Store};

/// What did not fit the budget is tried again after a pause, which doubles from the first to the second.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(3600)];

/// The pause after one more try. Memory may have come free meanwhile, but each try costs a reclustering.
pub(crate) fn retry_pause(tries: &mut u32) -> Duration {
    let [first, last] = RETRY_PAUSES;
    *tries += 1;
    first.saturating_mul(2u32.saturating_pow(*tries - 1)).min(last)
}

/// The work done since the state was opened.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub commits: u64,
    pub updates: u64,
    pub reclusterings: u64,
    pub components: u64,
    pub nodes: u64,
    pub counters: Counters,
    /// From the sending of a commit until it is durable.
    pub commit_times: Durations,
    /// From then until exact clusters reflect it, for each write.
    pub settle_times: Durations,
}

impl Totals {
    /// The components that met the iteration limit or oscillated.
    pub fn unconverged(&self) -> u64 {
        self.counters.unconverged + self.counters.oscillating
    }
}

#[derive(Debug, Default)]
pub(super) struct Meters {
    totals: Mutex<Totals>,
    /// Why the clusters cannot catch up, while that is so.
    shortage: Mutex<Option<String>>,
}

impl Meters {
    pub fn set_shortage(&self, cause: Option<String>) {
        *lock(&self.shortage) = cause;
    }

    pub fn shortage(&self) -> Option<Error> {
        lock(&self.shortage).clone().map(Error::Memory)
    }

    pub fn count_commits(&self, commits: u64, updates: usize) {
        let mut totals = self.totals();
        totals.commits += commits;
        totals.updates += updates as u64;
    }

    pub fn time_commit(&self, time: Duration) {
        self.totals().commit_times.add(time);
    }

    pub fn time_settling(&self, time: Duration) {
        self.totals().settle_times.add(time);
    }

    pub fn count_reclustering(&self, reclustering: &Reclustering, found: &Output) {
        let mut totals = self.totals();
        totals.reclusterings += 1;
        for (.., component) in reclustering.computed().chain(reclustering.replayed()) {
            (totals.components, totals.nodes) = (totals.components + 1, totals.nodes + component.len() as u64);
        }
        totals.counters.merge(found.counters);
    }

    fn totals(&self) -> MutexGuard<'_, Totals> {
        lock(&self.totals)
    }
}

/// A way to an open state. Each commit waits for its answer, so a sender cannot outrun the store.
#[derive(Clone)]
pub(crate) struct Client {
    pub algorithm: Arc<Algorithm>,
    pub(super) writer: Sender<Message>,
    pub(super) store: Weak<Store>,
    pub(super) meters: Arc<Meters>,
    pub(super) failure: Arc<OnceLock<String>>,
    /// Whether the state knows how its weights were made.
    pub(super) has_weighting: Arc<AtomicBool>,
}

impl Client {
    /// Gives the commit's epoch, once it is durable.
    pub fn commit(&self, commit: Commit) -> Result<u64> {
        self.commit_all(vec![commit])?.pop().ok_or_else(|| self.stopped())
    }

    /// Applies commits in order, in one write, and gives their epochs. Sent apart, the first would take a write alone.
    /// After an [`Error::Memory`] none of them has been applied, and the state is still open.
    pub fn commit_all(&self, mut commits: Vec<Commit>) -> Result<Vec<u64>> {
        let (count, weighting) = (commits.len(), commits.iter().find_map(|commit| commit.weighting.as_ref()));
        if let Some(first) = weighting.filter(|_| !self.has_weighting.swap(true, Relaxed)).map(remembering) {
            commits.insert(0, first);
        }
        let ((answer, answered), remembers) = (channel(), commits.len() > count);
        // If the writer has stopped, no answer comes.
        let _ = self.writer.send(Message::Commits(Batch { commits, sent: Instant::now(), answer }));
        let answer = answered.recv().map_err(|_| self.stopped())?;
        let mut epochs = answer.inspect_err(|_| _ = self.has_weighting.fetch_and(!remembers, Relaxed))?;
        Ok(epochs.split_off(epochs.len() - count))
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        self.store.upgrade().ok_or_else(|| self.stopped())?.snapshot()
    }

    /// Passes the first snapshot with the wanted clusters to `answer`, for as long as the returned value is held.
    /// If the state closes first, or lacks the memory to get there, `answer` is dropped.
    pub fn when(&self, wanted: Wanted, answer: impl FnOnce(Snapshot) + Send + 'static) -> Arc<()> {
        self.send_waiter(wanted, false, Box::new(answer))
    }

    /// As [`Self::when`], but it outlasts a shortage of memory.
    pub fn whenever(&self, wanted: Wanted, answer: impl FnOnce(Snapshot) + Send + 'static) -> Arc<()> {
        self.send_waiter(wanted, true, Box::new(answer))
    }

    fn send_waiter(&self, wanted: Wanted, is_patient: bool, answer: Box<dyn FnOnce(Snapshot) + Send>) -> Arc<()> {
        let interest = Arc::new(());
        let waiter = Waiter { wanted, interest: Arc::downgrade(&interest), is_patient, answer };
        let _ = self.writer.send(Message::Wait(waiter));
        interest
    }

    pub fn wait(&self, wanted: Wanted) -> Result<Snapshot> {
        let (answer, answered) = channel();
        let _interest = self.when(wanted, move |snapshot| drop(answer.send(snapshot)));
        answered.recv().map_err(|_| self.stopped())
    }

    /// Waits for the exact clusters of all that has been committed.
    pub fn settled(&self) -> Result<Snapshot> {
        self.wait(Wanted { epoch: self.snapshot()?.head()?.epoch, settled: true })
    }

    /// Fails once the state has closed. It never waits for the store.
    pub fn check_open(&self) -> Result<()> {
        if self.failure.get().is_none() && self.store.strong_count() > 0 { Ok(()) } else { Err(self.stopped()) }
    }

    /// The length of the state's file.
    pub fn state_bytes(&self) -> u64 {
        self.store.upgrade().map_or(0, |store| store.bytes())
    }

    pub fn totals(&self) -> Totals {
        *self.meters.totals()
    }

    /// Why the clusters cannot catch up with what is durable, while that is so.
    pub fn shortage(&self) -> Option<Error> {
        self.meters.shortage()
    }

    /// Why the writer has not answered.
    pub fn stopped(&self) -> Error {
        let is_open = self.failure.get().is_none() && self.store.strong_count() > 0;
        let closed = || Error::Stored(self.failure.get().map_or("the state is closed", String::as_str).to_owned());
        self.shortage().filter(|_| is_open).unwrap_or_else(closed)
    }
}
