//! A clustering that follows its graph, epoch by epoch, and outlives the process.
//!
//! The `keeper` thread takes commits and queries from any number of clients, and decides when its
//! `session` reclusters. The session journals each commit, and `fold`s the commits that have gathered
//! into the `edge_set`. The components that changed form a `round` for the workers, and what those find
//! goes into the `memberships`, whose differences are the change feed.

mod assign;
mod changes;
mod client;
mod cut;
mod edge_set;
mod fold;
mod gathering;
mod identity;
mod keeper;
mod memberships;
mod opening;
mod recent;
mod relation;
mod round;
mod session;
mod state;
mod update;

pub(crate) use assign::{Assign, placements};
pub(crate) use client::{Client, Commit, Receipt, Wanted};
pub(crate) use gathering::{Gathering, check_options, read_file};
pub(crate) use keeper::Pace;
pub(crate) use opening::Opening;
pub use state::State;
pub(crate) use update::{Update, lead};
