//! How each source of updates is doing, for the log and the metrics.

use std::fmt::Display;
use std::sync::{Mutex, MutexGuard};
use std::time::{Instant, UNIX_EPOCH};

use crate::error::{Error, Result};
use crate::locks::lock;
use crate::log::Log;

/// A cause may quote a long label, and every status would carry it.
const MAX_ERROR_CHARACTERS: usize = 300;

pub(super) struct Source {
    /// Such as `tcp` or `follow:/data/edges`.
    pub name: String,
    health: Mutex<Health>,
    log: Log,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Health {
    /// Bytes of files that are there and not applied, and since when there have been any.
    pub lag: Option<(u64, Instant)>,
    pub refusals: u64,
    pub losses: u64,
    pub repeats: u64,
    /// Why the source cannot be read now.
    pub fault: Option<String>,
    /// Its Unix time and its text.
    pub last_error: Option<(u64, String)>,
}

impl Source {
    pub fn new(name: String, log: Log) -> Self {
        Self { name, health: Mutex::default(), log }
    }

    pub fn health(&self) -> MutexGuard<'_, Health> {
        lock(&self.health)
    }

    fn record(&self, error: &dyn Display) -> MutexGuard<'_, Health> {
        let mut health = self.health();
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        health.last_error = Some((now, error.to_string().chars().take(MAX_ERROR_CHARACTERS).collect()));
        health
    }

    /// Counts bad input whose sender is told of it.
    pub fn count_refusal(&self, cause: impl Display) {
        self.record(&cause).refusals += 1;
    }

    /// Reports bad input that has no sender to answer.
    pub fn refuse(&self, cause: impl Display, consequence: &str) {
        self.count_refusal(&cause);
        self.log.warn(format!("{cause}; {consequence}"));
    }

    /// Reports that lines were, or may have been, lost or misread.
    pub fn report_loss(&self, what: impl Display) {
        self.record(&what).losses += 1;
        self.log.warn(what);
    }

    /// Reports a file that is passed over because its content has been applied.
    pub fn report_repeat(&self, what: impl Display) {
        self.health().repeats += 1;
        self.log.warn(what);
    }

    /// Reports that the rest of a file does not fit the budget. The source is down until it is next read.
    pub fn report_shortage(&self, file: impl Display, cause: &Error) {
        let fault = format!("{}: the rest of {file} waits: {cause}", self.name);
        self.count_refusal(&fault);
        self.log.warn(&fault);
        self.health().fault = Some(fault);
    }

    /// Takes the outcome of each poll, and warns of a lasting fault only once.
    pub fn note(&self, outcome: Result<()>) {
        let fault = outcome.err().map(|error| error.to_string());
        if std::mem::replace(&mut self.health().fault, fault.clone()) == fault {
            return;
        }
        match fault {
            Some(fault) => {
                drop(self.record(&fault));
                self.log.warn(fault);
            }
            None => self.log.note(format!("{} can be read now", self.name)),
        }
    }

    pub fn set_lag(&self, bytes: u64) {
        let lag = &mut self.health().lag;
        *lag = (bytes > 0).then(|| (bytes, lag.map_or_else(Instant::now, |(_, since)| since)));
    }
}
