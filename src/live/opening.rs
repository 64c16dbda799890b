//! Opens a state for updates, and closes it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::thread::{self, JoinHandle};

use super::Client;
use super::message::Message;
use super::session::Session;
use super::store_writer::{Pace, StoreWriter};
use super::weighting::remembered_weighting;
use crate::algorithms::rmcl::RmclRules;
use crate::algorithms::{Algorithm, Mcl};
use crate::engine::{DriverThread, Response};
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::log::Log;
use crate::replay::HistoryPlace;
use crate::runtime::Context;
use crate::store::{Head, Store};

/// A state's settings, against which input can be checked before a byte of the state changes.
pub(crate) struct Opening<'a> {
    pub algorithm: Algorithm,
    weighting: Option<Box<ReadOptions>>,
    folder: &'a Path,
    log: Log,
}

/// An open state. Dropping it closes it.
pub(crate) struct Live {
    pub client: Client,
    writer: Option<JoinHandle<Result<()>>>,
}

impl<'a> Opening<'a> {
    /// `wanted` is the algorithm that the user named, if any. A state that has another is refused.
    pub fn new(folder: &'a Path, wanted: Option<Algorithm>, log: Log) -> Result<Self> {
        let (algorithm, weighting) = if Store::exists(folder) {
            let store = Store::open_to_read(folder, log)?;
            (stored_algorithm(&store, folder, wanted.as_ref())?, remembered_weighting(&store.snapshot()?)?)
        } else {
            (wanted.unwrap_or(Algorithm::Mcl(Mcl::default())), None)
        };
        algorithm.check()?;
        Ok(Self { algorithm, weighting, folder, log })
    }

    /// `options`, with how the state's weights were made.
    pub fn reading(&self, options: &ReadOptions) -> ReadOptions {
        ReadOptions { remembered: self.weighting.clone(), ..options.clone() }
    }

    /// Makes the state if there is none, locks it, and starts its writer.
    pub fn start(self, pace: Pace, history: HistoryPlace, context: &Arc<Context>) -> Result<Live> {
        if !Store::exists(self.folder) {
            Store::create(self.folder, &self.algorithm)?;
            if self.algorithm.regularised().is_some_and(|settings| settings.rules == RmclRules::Tuned) {
                self.log.note(
                    "this state has --rules tuned, under which one edge can change most clusters; \
                     for ids and changes that mean more, make it with --rules stable",
                );
            }
        }
        let store = Arc::new(Store::open(self.folder, self.log)?);
        // Another process may have made it meanwhile.
        let algorithm = stored_algorithm(&store, self.folder, Some(&self.algorithm))?;
        let head = store.snapshot()?.head()?;
        if head.journal_entries > 0 {
            let (entries, epoch) = (head.journal_entries, head.published.epoch);
            self.log.note(format!("recovering {entries} write(s) from the journal; the clusters are of epoch {epoch}"));
        }
        let ((writer, inbox), meters, failure) = (channel(), Arc::default(), Arc::default());
        let has_weighting = Arc::new(remembered_weighting(&store.snapshot()?)?.is_some().into());
        let client = Client {
            algorithm: Arc::new(algorithm),
            writer,
            store: Arc::downgrade(&store),
            meters,
            failure,
            has_weighting,
        };
        let (own, context) = (client.clone(), Arc::clone(context));
        let writer = thread::Builder::new()
            .name("writer".into())
            .spawn(move || write(&own, inbox, store, head, (pace, history), context));
        Ok(Live { client, writer: Some(writer.map_err(|error| Error::io("cannot start a thread", error))?) })
    }
}

fn stored_algorithm(store: &Store, folder: &Path, wanted: Option<&Algorithm>) -> Result<Algorithm> {
    let stored = store.snapshot()?.algorithm()?;
    if wanted.is_none_or(|wanted| *wanted == stored) {
        return Ok(stored);
    }
    Err(Error::Setting(format!(
        "the settings of a state are fixed when it is made; leave them out, or use a new folder. Those in {} are: {}",
        folder.display(),
        String::from_utf8_lossy(&stored.to_text()?).trim_end().replace('\n', ", ")
    )))
}

fn write(
    client: &Client,
    inbox: Receiver<Message>,
    store: Arc<Store>,
    head: Head,
    (pace, history): (Pace, HistoryPlace),
    context: Arc<Context>,
) -> Result<()> {
    let sender = client.writer.clone();
    let report = move |found: Result<Response>| drop(sender.send(Message::Response(found.map(Box::new))));
    // The cause is on record before any client finds its answer missing.
    let record = |error: &Error| drop(client.failure.set(error.to_string()));
    let wants_history = history.limit != Some(0);
    let driver = DriverThread::start(&context, &client.algorithm, history, report).inspect_err(record)?;
    let mut session = Session::new(Arc::clone(&store), head, driver, context, client);
    session.warns_of_history = wants_history;
    let mut writer = StoreWriter::new(session, store, pace);
    let outcome = writer.run(&inbox).inspect_err(record);
    drop(inbox);
    writer.into_driver().stop();
    outcome
}

impl Live {
    /// Saves and closes the state. Gives the failure that stopped it, if one did.
    pub fn close(&mut self) -> Result<()> {
        let _ = self.client.writer.send(Message::Stop);
        let outcome = self.writer.take().map_or(Ok(Ok(())), JoinHandle::join);
        outcome.unwrap_or_else(|_| Err(Error::Internal("the writer of the state stopped early".into())))
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        // All that was acknowledged is durable already.
        let _ = self.close();
    }
}

/// The folder by a name that still holds when the program that keeps it open changes its working directory.
pub(crate) fn anchored(folder: &Path) -> Result<PathBuf> {
    std::path::absolute(folder).map_err(|error| Error::io(format!("cannot find {}", folder.display()), error))
}
