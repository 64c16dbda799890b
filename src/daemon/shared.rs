//! What every source and route holds of the running daemon.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::access::Access;
use super::limits::Budget;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::live::Client;
use crate::log::Log;

/// What all sources and routes share.
pub(super) struct Daemon {
    pub client: Client,
    pub options: ReadOptions,
    pub access: Access,
    pub budget: Budget,
    pub log: Log,
    /// Commits, lines of followed files and watched files that were refused.
    pub refusals: AtomicU64,
}

impl Daemon {
    pub fn count_refusal(&self) {
        self.refusals.fetch_add(1, Relaxed);
    }

    /// Reports bad input that has no sender to answer.
    pub fn refuse(&self, cause: impl Display, consequence: &str) {
        self.count_refusal();
        self.log.warn(format!("{cause}; {consequence}"));
    }

    /// Runs `work` on a thread that the daemon does not wait for.
    pub fn spawn(self: &Arc<Self>, work: impl FnOnce(&Arc<Self>) + Send + 'static) -> Result<()> {
        let daemon = Arc::clone(self);
        let thread = std::thread::Builder::new().spawn(move || work(&daemon));
        thread.map(drop).map_err(|error| Error::io("cannot start a thread", error))
    }
}
