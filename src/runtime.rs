//! Runs timely workers in one process or many, and moves records between them.
//!
//! Every record that leaves a worker goes through [`exchange`]. A step that involves all workers waits for
//! timely's frontier: see [`Sink`] and [`Communicator`]. Only a team that loops at its own pace counts
//! messages, at a [`barrier`] or among its [`Leaders`]. Nothing here knows an algorithm.
//!
//! The trap: all workers must build the same dataflows, and all processes must call the same collectives, in
//! the same order. One that skips a step hangs the rest, so report a fault with [`Context::fail`].

mod barrier;
mod collective;
mod context;
mod ends;
mod exchange;
mod failure;
mod fingerprint;
mod idleness;
mod input_cost;
mod leaders;
mod mailbox;
mod operator;
pub(crate) mod peers;
mod stream;
mod team;
mod ticket;
mod time;
mod watchdog;
pub(crate) mod wire;
mod workers;

pub(crate) use crate::memory::{Size, peak_resident_bytes, resident_bytes};
pub(crate) use barrier::{Arrival, Member, Released, barrier, in_rounds};
pub(crate) use collective::{
    Communicator, ROUND_BYTES, all_gather, communicate, expect_below, expect_fit, first_in_turn, refuse_together,
};
pub(crate) use context::Context;
pub(crate) use ends::{Input, Sink};
pub(crate) use exchange::{InProcess, exchange};
pub(crate) use fingerprint::JobFingerprint;
pub(crate) use idleness::IdleWatch;
pub(crate) use input_cost::InputCost;
pub(crate) use leaders::{Encoded, Leaders, among_leaders};
pub(crate) use operator::{Operator, Stream};
pub(crate) use stream::{EpochStream, LoopStream};
pub(crate) use team::Team;
pub(crate) use ticket::{Gate, Ticket};
pub(crate) use time::{Epoch, LoopTime};
pub(crate) use watchdog::supervise;
pub(crate) use workers::{execute, report_panics_briefly, step_until};
