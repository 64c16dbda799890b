//! Bounds on what clients can make the daemon hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::runtime::Size;

/// Open connections on each listener. All three together stay under the usual limit of 1024 files.
pub(super) const MAX_CONNECTIONS: usize = 256;
/// How long a client may take over a request's head, or leave a body or an answer unmoved.
pub(super) const CLIENT_PATIENCE: Duration = Duration::from_secs(30);

/// All clients together may hold this many commits of the largest size.
const LARGEST_AT_ONCE: u64 = 4;
/// Claims grow by up to this much more, so that most lines do not touch the shared count.
const STEP: u64 = 1 << 10;

/// The memory that updates may take before they are durable.
#[derive(Clone)]
pub(super) struct Allowance {
    pub largest: u64,
    held: Arc<AtomicU64>,
}

/// One client's part of the [`Allowance`], given back when it is dropped.
pub(super) struct Claim {
    bytes: u64,
    of: Allowance,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Excess {
    #[error("the commit is larger than {0}, which is the limit; send it in parts, or raise --max-commit")]
    TooLarge(Size),
    #[error("other clients hold too much that is uncommitted; try again")]
    Busy,
}

impl Allowance {
    pub fn new(largest: u64) -> Self {
        Self { largest, held: Arc::default() }
    }

    /// Refuses at once a size that a client announces and could never claim.
    pub fn check(&self, bytes: u64) -> Result<(), Excess> {
        if bytes > self.largest { Err(Excess::TooLarge(Size(self.largest))) } else { Ok(()) }
    }

    pub fn claim(&self) -> Claim {
        Claim { bytes: 0, of: self.clone() }
    }
}

impl Claim {
    pub fn grow_to(&mut self, bytes: u64) -> Result<(), Excess> {
        self.of.check(bytes)?;
        if bytes > self.bytes {
            let (more, most) = (bytes - self.bytes + STEP.min(bytes), self.of.largest.saturating_mul(LARGEST_AT_ONCE));
            let within = |held: u64| Some(held + more).filter(|&total| total <= most);
            self.of.held.fetch_update(Relaxed, Relaxed, within).map_err(|_| Excess::Busy)?;
            self.bytes += more;
        }
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.of.held.fetch_sub(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_share_one_allowance_and_give_it_back() {
        let allowance = Allowance::new(1 << 20);
        let mut claims: Vec<Claim> = (0..5).map(|_| allowance.claim()).collect();
        assert!(matches!(claims[0].grow_to(2 << 20), Err(Excess::TooLarge(_))));
        assert!(claims[..4].iter_mut().all(|claim| claim.grow_to(1_000_000).is_ok()));
        assert!(matches!(claims[4].grow_to(1_000_000), Err(Excess::Busy)));
        claims.remove(0);
        assert!(claims[3].grow_to(1_000_000).is_ok());
    }
}
