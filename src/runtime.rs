//! Starting workers, connecting peers, the wire format, the memory budget and checkpoints.

pub(crate) mod checkpoint;
mod context;
mod failure;
mod fingerprint;
mod gather;
mod meet;
mod memory;
pub(crate) mod peers;
mod route;
mod ticket;
mod watchdog;
pub(crate) mod wire;
mod workers;

use timely::dataflow::StreamVec;
use timely::order::Product;

pub(crate) use context::Context;
pub(crate) use failure::lock;
pub(crate) use fingerprint::JobFingerprint;
pub(crate) use gather::from_every_process;
pub(crate) use meet::{Arrival, Met, meet};
pub(crate) use memory::{Size, installed_bytes, peak_resident_bytes, resident_bytes};
pub(crate) use route::route;
pub(crate) use ticket::{Gate, Ticket};
pub(crate) use watchdog::supervise;
pub(crate) use workers::{execute, execute_on, report_panics_briefly, step_until};

/// Counts the batches of input that a dataflow has been given. A batch run has only epoch 0.
pub(crate) type Epoch = u64;

/// The time inside a loop: (epoch, iteration).
pub(crate) type LoopTime = Product<Epoch, u32>;

/// A stream outside any loop.
pub(crate) type EpochStream<'scope, D> = StreamVec<'scope, Epoch, D>;

/// A stream inside a loop.
pub(crate) type LoopStream<'scope, D> = StreamVec<'scope, LoopTime, D>;
