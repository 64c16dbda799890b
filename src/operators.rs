//! The dataflow operators: functions from streams to streams, and nothing else.
//!
//! `algorithms` composes them. Their records are defined in `blocks`, and their arithmetic is in `kernel`.
//!
//! The trap: a record is a component's whole flow or a run of its blocks, never a matrix entry, and every member
//! of a team gets one. An operator that drops a record on only some members leaves the rest at a barrier.

mod assemble;
mod assign;
mod balance;
mod coarsen;
mod converge;
mod dense;
mod expand;
mod fetch;
mod inflate;
mod journal;
mod label;
mod leading;
mod partition;
mod project;
mod prune;
mod recall;
mod replay;
mod save;
mod split;
mod start;
mod strongest;

pub(crate) use assemble::assemble;
pub(crate) use assign::assign;
pub(crate) use balance::balance;
pub(crate) use coarsen::coarsen;
pub(crate) use converge::until_converged;
pub(crate) use dense::advance_dense;
pub(crate) use expand::{Expanded, expand, regularise};
pub(crate) use fetch::fetch;
pub(crate) use journal::journal;
#[cfg(fuzzing)]
pub(crate) use label::Nodes;
pub(crate) use label::label;
pub(crate) use partition::partition;
pub(crate) use project::project;
pub(crate) use recall::{begin_replays, recall};
pub(crate) use replay::replay;
pub(crate) use save::save;
pub(crate) use split::split;
pub(crate) use start::start;
pub(crate) use strongest::label_by_strongest;
