//! The dataflow operators, a file each.

mod assign;
mod balance;
mod coarsen;
mod converge;
mod expand;
mod fetch;
mod flow;
mod found;
mod gather;
mod histories;
mod inflate;
mod journal;
mod label;
mod level;
mod partition;
mod plan;
mod project;
mod prune;
mod replay;
mod resume;
mod rounds;
mod snapshot;
mod start;
mod strongest;

pub(crate) use assign::{Assignment, Team, assign};
pub(crate) use balance::balance;
pub(crate) use coarsen::coarsen;
pub(crate) use converge::until_converged;
pub(crate) use expand::{expand, regularise};
pub(crate) use fetch::{Sources, fetch, fetch_whole};
pub(crate) use found::{Counters, Cut, Output};
pub(crate) use gather::gather;
pub(crate) use histories::{Histories, Recall};
pub(crate) use journal::journal;
pub(crate) use label::label;
pub(crate) use partition::{Part, partition};
pub(crate) use plan::{LEAST_SHARED_COST, Plan, Work, cost, most_working_bytes};
pub(crate) use project::project;
pub(crate) use replay::replay;
pub(crate) use resume::{ArrivalUse, resume};
pub(crate) use rounds::{Member, in_rounds};
pub(crate) use snapshot::snapshot;
pub(crate) use start::start;
pub(crate) use strongest::label_by_strongest;
#[cfg(fuzzing)]
pub(crate) use {assign::Piece, fetch::Phase, flow::Report, label::Nodes};
