//! A clustering that follows its graph, epoch by epoch, and outlives the process.
//!
//! The `keeper` thread takes commits and queries from any number of clients, and decides when its
//! `session` reclusters. The session journals each commit, and `fold`s the commits that have gathered
//! into the `edge_set`. The components that changed form a `round` for the workers, and what those find
//! goes into the `memberships`, whose differences are the change feed.

mod assign;
mod changes;
mod client;
mod commit_builder;
mod cut;
mod edge_set;
mod fold;
mod identity;
mod memberships;
mod opening;
mod recent;
mod reclustering;
mod relation;
mod session;
mod state;
mod store_writer;

pub(crate) use assign::{Assign, placements};
pub(crate) use client::{Client, Commit, Receipt, Wanted, Work};
pub(crate) use commit_builder::{CommitBuilder, check_options, read_file};
pub(crate) use opening::Opening;
pub use state::State;
pub(crate) use store_writer::Pace;
