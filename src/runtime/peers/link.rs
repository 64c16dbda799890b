//! The standing connections to other processes.

use std::io::BufReader;
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Condvar, Mutex, OnceLock};

use serde::{Deserialize, Serialize};

use super::connection::{Reader, Writer};
use super::frame::send;
use crate::error::Error;
use crate::locks::lock;

const MAX_CAUSE_CHARS: usize = 4096;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Signal {
    Alive,
    /// The sender has done its part, and may hang up.
    Done(Usage),
    /// The sender has failed.
    Failed(String),
    /// The sender has lost another process, which the text names.
    Lost(String),
    /// As `Alive`, from a process that has begun to spill.
    Spilling,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Usage {
    pub bytes_sent: u64,
    pub peak_memory: u64,
}

/// The connections to one other process.
#[derive(Debug)]
pub(super) struct Link {
    pub name: String,
    pub data: Arc<TcpStream>,
    pub outgoing: Mutex<Writer>,
    /// Reads `data`. It outlives a dataflow, since it may hold the start of the next one's messages.
    pub incoming: Mutex<BufReader<Reader>>,
    pub control: Mutex<Writer>,
    pub done: OnceLock<Usage>,
}

impl Link {
    /// A signal that cannot be sent needs no report: it goes with the next, or the watcher finds the connection broken.
    pub fn signal(&self, signal: &Signal) {
        let _ = send(&mut lock(&self.control), signal);
    }
}

/// A place for the link to each process; this process's own stays empty.
#[derive(Debug)]
pub(crate) struct Links {
    pub(super) links: Vec<OnceLock<Arc<Link>>>,
    /// Notified when a process says that it is done.
    pub(super) news: (Mutex<()>, Condvar),
}

impl Links {
    pub fn new(processes: usize) -> Self {
        Self { links: (0..processes).map(|_| OnceLock::new()).collect(), news: Default::default() }
    }

    pub(super) fn by_process(&self) -> impl Iterator<Item = Option<&Arc<Link>>> {
        self.links.iter().map(OnceLock::get)
    }

    pub(super) fn has(&self, process: usize) -> bool {
        self.links[process].get().is_some()
    }

    /// Tells every peer why this process stops, and releases the threads that wait on data.
    pub fn announce_failure(&self, error: &Error) {
        let cause = error.to_string().chars().take(MAX_CAUSE_CHARS).collect();
        let signal = if matches!(error, Error::Peer(_)) { Signal::Lost(cause) } else { Signal::Failed(cause) };
        self.by_process().flatten().for_each(|link| link.signal(&signal));
        self.by_process().flatten().for_each(|link| drop(link.data.shutdown(Shutdown::Both)));
    }

    /// Each process's peak memory, as far as known, given this one's `own`.
    pub fn peaks(&self, own: u64) -> Vec<u64> {
        let told = |link: &Arc<Link>| link.done.get().map_or(0, |usage| usage.peak_memory);
        self.by_process().map(|link| link.map_or(own, told)).collect()
    }

    pub(super) fn usages(&self) -> impl Iterator<Item = &Usage> {
        self.by_process().flatten().filter_map(|link| link.done.get())
    }
}
