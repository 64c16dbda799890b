//! The first thing that went wrong in a run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, OnceLock};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::locks::lock;

/// Keeps only the first failure, as later ones tend to follow from it.
#[derive(Debug, Default)]
pub(super) struct Failure {
    stopped: AtomicBool,
    message: OnceLock<String>,
    error: Mutex<Option<Error>>,
    raised: Condvar,
}

impl Failure {
    /// Records a failure. If it is the first, `announce` sees it before any other thread can.
    pub fn raise(&self, error: Error, announce: impl FnOnce(&Error)) {
        let mut first = lock(&self.error);
        if self.message.set(error.to_string()).is_ok() {
            announce(&error);
            *first = Some(error);
            self.stopped.store(true, Ordering::Release);
            self.raised.notify_all();
        }
    }

    pub fn is_raised(&self) -> bool {
        self.stopped.load(Ordering::Acquire)
    }

    pub fn message(&self) -> Option<&str> {
        self.message.get().filter(|_| self.is_raised()).map(String::as_str)
    }

    /// Hands over the error, once.
    pub fn take(&self) -> Result<()> {
        lock(&self.error).take().map_or(Ok(()), Err)
    }

    /// Waits until there is a failure, but no longer than `timeout`.
    pub fn wait(&self, timeout: Duration) {
        drop(self.raised.wait_timeout_while(lock(&self.error), timeout, |_| !self.is_raised()));
    }
}
