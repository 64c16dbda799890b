//! The dataflow operators, a file each.

mod found;
mod partition;
mod plan;

pub(crate) use found::{Found, Tally};
pub(crate) use partition::{Part, partition};
pub(crate) use plan::{Plan, Work};
