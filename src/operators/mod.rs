//! The dataflow operators, a file each.

mod assign;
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
mod partition;
mod plan;
mod prune;
mod replay;
mod resume;
mod snapshot;
mod start;

pub(crate) use assign::assign;
pub(crate) use converge::until_converged;
pub(crate) use expand::expand;
pub(crate) use fetch::{Sources, fetch};
pub(crate) use found::{Found, Tally};
pub(crate) use gather::gather;
pub(crate) use histories::{Histories, Recall};
pub(crate) use journal::journal;
pub(crate) use label::label;
pub(crate) use partition::{Part, partition};
pub(crate) use plan::{LEAST_SHARED_COST, Plan, Work, cost, most_working_bytes};
pub(crate) use replay::replay;
pub(crate) use resume::resume;
pub(crate) use snapshot::snapshot;
pub(crate) use start::start;
