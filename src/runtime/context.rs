//! What the workers of one process share.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result};
use crate::progress::Progress;

/// One process's place in a run, and the state that its workers share.
#[derive(Debug)]
pub(crate) struct Context {
    /// Workers in each process. Worker `w` lives in process `w / threads`.
    pub threads: usize,
    pub processes: usize,
    pub process: usize,
    /// The most resident memory that this process may use, in bytes.
    pub memory: Option<u64>,
    pub progress: Arc<Progress>,
    pub bytes_sent: AtomicU64,
    stopped: AtomicBool,
    failure: Mutex<Option<Error>>,
}

impl Context {
    /// A run inside this process alone.
    pub fn local(threads: usize) -> Self {
        Self {
            threads,
            processes: 1,
            process: 0,
            memory: None,
            progress: Arc::default(),
            bytes_sent: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            failure: Mutex::new(None),
        }
    }

    /// Stops the run. Only the first failure is kept, as later ones tend to follow from it.
    pub fn fail(&self, error: Error) {
        let mut failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.stopped.swap(true, Ordering::AcqRel) {
            *failure = Some(error);
        }
    }

    /// Whether the run has failed. Long computations ask now and then, and give up.
    pub fn has_failed(&self) -> bool {
        self.stopped.load(Ordering::Acquire)
    }

    pub(super) fn take_failure(&self) -> Result<()> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }
}
