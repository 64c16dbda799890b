//! Bounds on what clients and files can make the daemon hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::memory::{resident_bytes, trim};
use crate::runtime::{Context, Size};
use crate::store::Updates;

/// Open connections on each listener. All three together stay under the usual limit of 1024 files.
pub(super) const MAX_CONNECTIONS: usize = 256;
/// How long a client may take to send a request's head, or stall in a body or an answer.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(30);

/// All clients together may hold this many commits of the largest size.
const LARGEST_AT_ONCE: u64 = 4;
/// A reservation grows by up to this much extra, so that most lines do not touch the shared counter.
const STEP: u64 = 1 << 10;
/// The process's memory is looked at each time that a reservation has grown by this much.
const LOOK_STEP: u64 = 1 << 18;

const MIN_PART_BYTES: u64 = 1 << 20;

/// How much of a file is applied in one commit.
#[derive(Clone, Copy, Debug)]
pub(super) struct PartLimit {
    /// As [`Updates::cost`] counts.
    pub most: u64,
    /// The resident memory at which the checking of a file is given up.
    pub ceiling: Option<u64>,
}

impl PartLimit {
    pub fn new(context: &Context) -> Self {
        // The other bound keeps a part's edits within what one commit can number.
        let most = (context.cache_bytes() / 2).clamp(MIN_PART_BYTES, 8 << 30);
        Self { most, ceiling: context.memory.map(|budget| budget - budget / 16) }
    }

    pub fn is_full(self, updates: &Updates) -> bool {
        updates.cost() >= self.most
    }
}

/// The memory that updates may take before they are durable.
#[derive(Clone)]
pub(super) struct Budget {
    pub largest: u64,
    /// The budget of the whole process.
    memory: Option<u64>,
    held: Arc<AtomicU64>,
}

/// One client's part of the [`Budget`], given back when it is dropped.
pub(super) struct Reservation {
    bytes: u64,
    of: Budget,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum OverBudget {
    #[error("the commit is larger than {0}, which is the limit; send it in parts, or raise --max-commit")]
    TooLarge(Size),
    #[error("other clients hold too much that is uncommitted; try again")]
    Busy,
    #[error("the daemon's memory is full; try again, send less at once, or raise --memory")]
    Full,
}

impl Budget {
    pub fn new(largest: u64, memory: Option<u64>) -> Self {
        Self { largest, memory, held: Arc::default() }
    }

    fn is_memory_full(&self) -> bool {
        let is_full = || self.memory.zip(resident_bytes()).is_some_and(|(memory, resident)| resident > memory);
        is_full() && {
            trim();
            is_full()
        }
    }

    /// Refuses at once a size that a client announces and could never reserve.
    pub fn check(&self, bytes: u64) -> Result<(), OverBudget> {
        if bytes > self.largest { Err(OverBudget::TooLarge(Size(self.largest))) } else { Ok(()) }
    }

    pub fn reserve(&self) -> Reservation {
        Reservation { bytes: 0, of: self.clone() }
    }
}

impl Reservation {
    pub fn grow_to(&mut self, bytes: u64) -> Result<(), OverBudget> {
        self.of.check(bytes)?;
        if bytes > self.bytes {
            let (more, most) = (bytes - self.bytes + STEP.min(bytes), self.of.largest.saturating_mul(LARGEST_AT_ONCE));
            if (self.bytes + more) / LOOK_STEP > self.bytes / LOOK_STEP && self.of.is_memory_full() {
                return Err(OverBudget::Full);
            }
            let within = |held: u64| Some(held + more).filter(|&total| total <= most);
            self.of.held.fetch_update(Relaxed, Relaxed, within).map_err(|_| OverBudget::Busy)?;
            self.bytes += more;
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.of.held.fetch_sub(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(target_os = "linux")]
    fn a_full_process_takes_only_small_commits() {
        let mut reservation = Budget::new(1 << 20, Some(1)).reserve();
        assert!(reservation.grow_to(1000).is_ok());
        assert!(matches!(reservation.grow_to(LOOK_STEP), Err(OverBudget::Full)));
    }

    #[test]
    fn clients_share_one_allowance_and_give_it_back() {
        let budget = Budget::new(1 << 20, None);
        let mut claims: Vec<Reservation> = (0..5).map(|_| budget.reserve()).collect();
        assert!(matches!(claims[0].grow_to(2 << 20), Err(OverBudget::TooLarge(_))));
        assert!(claims[..4].iter_mut().all(|reservation| reservation.grow_to(1_000_000).is_ok()));
        assert!(matches!(claims[4].grow_to(1_000_000), Err(OverBudget::Busy)));
        claims.remove(0);
        assert!(claims[3].grow_to(1_000_000).is_ok());
    }
}
