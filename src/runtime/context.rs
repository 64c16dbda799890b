//! What the workers of one process share.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::failure::Failure;
use super::input_cost::InputCost;
use super::peers::Links;
use crate::error::{Error, Result};
use crate::kernel::simd::Path;
use crate::locks::lock;
use crate::memory;
use crate::memory::Size;
use crate::progress::Progress;
use crate::scratch::Scratch;

/// One process's place in a run, and the state that its workers share.
#[derive(Debug)]
pub(crate) struct Context {
    /// Workers in each process. Worker `w` lives in process `w / threads`.
    pub threads: usize,
    pub processes: usize,
    pub process: usize,
    /// The most resident memory that this process may use, in bytes.
    pub memory: Option<u64>,
    /// Where data goes that does not fit that budget, if anywhere.
    pub scratch: Option<Arc<Scratch>>,
    pub simd: Path,
    pub progress: Arc<Progress>,
    /// What this process has sent to others. When the run has ended, process 0 holds the sum over all.
    pub bytes_sent: AtomicU64,
    /// The peak that this process is forecast to need, or 0.
    expected: AtomicU64,
    /// What it will need at least, or 0.
    least_needed: AtomicU64,
    /// Stands in for a forecast, until there is one.
    input_cost: Mutex<Option<InputCost>>,
    /// The peak that does not end the run, or `u64::MAX` while no use of memory does.
    pub(super) excused: AtomicU64,
    pub(super) links: Links,
    pub(super) failure: Failure,
}

impl Context {
    /// A run inside this process alone.
    #[cfg(test)]
    pub fn local(threads: usize) -> Self {
        Self::new(threads, 1, 0)
    }

    pub fn new(threads: usize, processes: usize, process: usize) -> Self {
        Self {
            threads,
            processes,
            process,
            memory: None,
            scratch: None,
            simd: Path::default(),
            progress: Arc::default(),
            bytes_sent: AtomicU64::new(0),
            expected: AtomicU64::new(0),
            least_needed: AtomicU64::new(0),
            input_cost: Mutex::default(),
            excused: AtomicU64::new(0),
            links: Links::new(processes),
            failure: Failure::default(),
        }
    }

    /// The index, among all workers, of this process's first.
    pub fn first_worker(&self) -> usize {
        self.process * self.threads
    }

    /// Stops the run, in every process. Only the first failure is kept.
    pub fn fail(&self, error: Error) {
        self.failure.raise(error, |error| self.links.announce_failure(error));
    }

    /// Whether the run has failed. Long computations ask now and then, and give up.
    pub fn has_failed(&self) -> bool {
        self.failure.is_raised()
    }

    /// Stops the run on `error`, and returns the failure that came first.
    pub fn first_failure(&self, error: Error) -> Error {
        if self.has_failed() {
            return self.failure.take().err().unwrap_or(error);
        }
        self.fail(error);
        self.failure.take().err().unwrap_or_else(|| Error::Internal("the run stopped".into()))
    }

    /// The bytes that this process may still take. Asking costs some microseconds.
    pub fn room(&self) -> u64 {
        self.memory.map_or(u64::MAX, |budget| budget.saturating_sub(memory::resident_bytes().unwrap_or(0)))
    }

    /// What may be resident at any look, and what may be at the peak. Operators aim at the budget itself; the last of
    /// the promised tenth covers the time between looks.
    pub fn limits(&self) -> (u64, u64) {
        [25, 10].map(|part| self.memory.map_or(u64::MAX, |budget| budget.saturating_add(budget / part))).into()
    }

    /// Keeps the run alive past its budget, for a caller that watches the memory itself and can give it back.
    pub fn suspend_budget(&self) {
        self.excused.store(u64::MAX, Ordering::SeqCst);
    }

    /// Ends that, if the memory has been given back.
    pub fn resume_budget(&self) {
        if self.is_budget_suspended() && self.room() > 0 {
            self.excused.store(memory::peak_resident_bytes().unwrap_or(0), Ordering::SeqCst);
        }
    }

    fn is_budget_suspended(&self) -> bool {
        self.excused.load(Ordering::SeqCst) == u64::MAX
    }

    /// What each of the two caches of an incremental run may hold: a quarter of what the program leaves of the budget.
    pub fn cache_bytes(&self) -> u64 {
        const PROGRAM_AND_STORE: u64 = 32 << 20;
        self.memory.map_or(1 << 30, |budget| budget.saturating_sub(PROGRAM_AND_STORE) / 4)
    }

    /// Whether, with `bytes` more taken, the budget is so nearly spent that the caches should give way.
    pub fn is_nearly_full_with(&self, bytes: u64) -> bool {
        self.room() < bytes + 3 * self.cache_bytes() / 2
    }

    /// Refuses to go on unless there is room for `bytes` more. `purpose` reads like "sorting the labels".
    pub fn require(&self, bytes: u64, purpose: &str) -> Result<()> {
        if bytes <= self.room() || self.is_budget_suspended() {
            return Ok(());
        }
        Err(self.shortage(memory::resident_bytes().unwrap_or(0).saturating_add(bytes), purpose))
    }

    /// Notes the peak that this process is forecast to need, to be told if memory runs out.
    pub fn expect(&self, bytes: u64) {
        self.expected.store(bytes, Ordering::Relaxed);
    }

    /// As [`Self::expect`], for a figure that may be only part of the need.
    pub fn expect_at_least(&self, bytes: u64) {
        self.least_needed.store(bytes, Ordering::Relaxed);
        self.expect(0);
    }

    /// As [`Self::expect`], for a graph that is about to be read. None takes that back.
    pub fn expect_from_input(&self, cost: Option<InputCost>) {
        *lock(&self.input_cost) = cost;
    }

    /// The error for a step that needs `needed` bytes in all. It says so if that may not be the run's whole need.
    pub fn shortage(&self, needed: u64, purpose: &str) -> Error {
        let expected = self.expected.load(Ordering::Relaxed);
        let needed = if expected == 0 { needed.max(self.least_needed.load(Ordering::Relaxed)) } else { needed };
        let input = lock(&self.input_cost).zip(self.progress.input());
        let input = input.filter(|(cost, read)| expected == 0 && cost.of(*read) > needed);
        let (purpose, needed, is_partial) = match input {
            Some((cost, read)) => ("this graph", cost.of(read), cost.is_typical || read.fraction.is_none()),
            // A forecast leaves out the components that are spread.
            None => (purpose, needed, needed > expected || self.processes > 1),
        };
        let basis = match input.and_then(|(_, read)| read.fraction).filter(|&fraction| fraction < 1.0) {
            Some(fraction) => format!(", going by the first {}% of it", (fraction * 100.0).floor().max(1.0)),
            None => String::new(),
        };
        let doubt = if is_partial { ", later steps may need more" } else { "" };
        let spill =
            if self.scratch.is_none() && memory::resident_bytes().is_some() { "leave out --no-scratch, " } else { "" };
        Error::Memory(format!(
            "out of memory: {purpose} needs about {}{basis}{doubt}, and the budget is {} a process; raise --memory, \
             {spill}use more processes (--processes, --hosts), or, for MCL, a smaller --scheme",
            Size(needed.max(expected)),
            Size(self.memory.unwrap_or(u64::MAX)),
        ))
    }

    /// The peak of resident memory in each process. Those of others are 0 until the run has ended.
    pub fn peak_memory(&self) -> Option<Vec<u64>> {
        memory::peak_resident_bytes().map(|own| self.links.peaks(own))
    }
}
