//! Talks to the keeper of a state, from any thread.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use super::reclustering::Reclustering;
use super::store_writer::Message;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::operators::{Counters, Output};
use crate::store::{Published, Snapshot, Store, Updates};

/// Updates that become durable together.
#[derive(Debug, Default)]
pub(crate) struct Commit {
    pub updates: Updates,
    /// The epochs that they count as: 0 if there are none, more than 1 if their source held several commits.
    pub epochs: u64,
    /// A source's name, and its position after these updates or none to forget it.
    pub mark: Option<(String, Option<serde_json::Value>)>,
}

impl From<Updates> for Commit {
    fn from(updates: Updates) -> Self {
        Self { epochs: u64::from(!updates.is_empty()), updates, mark: None }
    }
}

/// The clusters that a query will accept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub epoch: u64,
    pub settled: bool,
}

impl Wanted {
    pub fn is_met_by(self, published: &Published) -> bool {
        published.epoch >= self.epoch && !(self.settled && published.provisional)
    }
}

pub(super) struct Waiter {
    pub wanted: Wanted,
    pub interest: Weak<()>,
    pub answer: Box<dyn FnOnce(Snapshot) + Send>,
}

/// The work done since the state was opened.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub commits: u64,
    pub updates: u64,
    pub rounds: u64,
    pub components: u64,
    pub nodes: u64,
    pub counters: Counters,
}

impl Work {
    /// The components that met the iteration limit or oscillated.
    pub fn unconverged(&self) -> u64 {
        self.counters.unconverged + self.counters.oscillating
    }
}

#[derive(Debug, Default)]
pub(super) struct Meters(Mutex<Work>);

impl Meters {
    pub fn count_commits(&self, commits: u64, updates: usize) {
        let mut work = self.work();
        work.commits += commits;
        work.updates += updates as u64;
    }

    pub fn count_round(&self, round: &Reclustering, found: &Output) {
        let mut work = self.work();
        work.rounds += 1;
        work.components += round.computed().count() as u64;
        work.nodes += round.computed().map(|(.., component)| component.len() as u64).sum::<u64>();
        work.counters.merge(found.counters);
    }

    fn work(&self) -> MutexGuard<'_, Work> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A way to an open state. Each commit waits for its answer, so a sender cannot outrun the store.
#[derive(Clone)]
pub(crate) struct Client {
    pub algorithm: Arc<Algorithm>,
    pub(super) keeper: Sender<Message>,
    pub(super) store: Weak<Store>,
    pub(super) meters: Arc<Meters>,
    pub(super) failure: Arc<OnceLock<String>>,
}

/// A commit on its way to the store.
pub(crate) struct Receipt(Receiver<u64>);

impl Client {
    /// Gives the commit's epoch, once it is durable.
    pub fn commit(&self, commit: Commit) -> Result<u64> {
        self.redeem(&self.submit(commit))
    }

    /// Commits that are submitted together can share a write. They apply in order.
    pub fn submit(&self, commit: Commit) -> Receipt {
        let (answer, receipt) = channel();
        // If the keeper has stopped, the receipt says so.
        let _ = self.keeper.send(Message::Commit(Box::new(commit), answer));
        Receipt(receipt)
    }

    pub fn redeem(&self, receipt: &Receipt) -> Result<u64> {
        receipt.0.recv().map_err(|_| self.stopped())
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        self.store.upgrade().ok_or_else(|| self.stopped())?.snapshot()
    }

    /// Passes the first snapshot with the wanted clusters to `answer`, for as long as the returned value is held.
    /// If the state closes first, `answer` is dropped.
    pub fn when(&self, wanted: Wanted, answer: impl FnOnce(Snapshot) + Send + 'static) -> Arc<()> {
        let interest = Arc::new(());
        let waiter = Waiter { wanted, interest: Arc::downgrade(&interest), answer: Box::new(answer) };
        let _ = self.keeper.send(Message::Wait(waiter));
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

    pub fn work(&self) -> Work {
        *self.meters.work()
    }

    /// Why the keeper no longer answers.
    pub fn stopped(&self) -> Error {
        Error::Stored(self.failure.get().map_or("the state is closed", String::as_str).to_owned())
    }
}
