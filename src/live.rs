//! A clustering that follows its graph, epoch by epoch, and outlives the process.
//!
//! Clients send commits to the one `store_writer` thread, which decides when its `session` reclusters. The
//! session makes each commit durable in the store's journal, and `fold`s it into the `edge_set`. The components
//! that changed form a `reclustering` for the engine; MCL's large ones are in the `giant`, whose changes the engine
//! replays first. Its output goes through `identity`, where clusters keep their
//! ids, into the `memberships`, whose differences are the change feed. A commit that the `forecast` does not
//! clear is clustered first, and is refused if that outgrows the budget.
//!
//! The trap: commits go on arriving while the workers compute, so a component may be dirty again, or gone, by the
//! time that its clusters come back.

mod addresses;
mod assign;
mod bulk;
mod changes;
mod client;
mod commit_builder;
mod dendrograms;
mod durations;
mod edge_set;
mod fold;
mod forecast;
mod giant;
mod identity;
mod memberships;
mod message;
mod opening;
mod parts;
mod recent;
mod reclustering;
mod relation;
mod routing;
mod session;
mod state;
mod store_writer;
mod trial;
mod weighting;

pub(crate) use assign::{Placement, placements};
pub(crate) use client::{Client, Totals, retry_pause};
pub(crate) use commit_builder::{CommitBuilder, check_options, read_file, tell};
pub(crate) use durations::Durations;
pub(crate) use message::{Commit, Mark, Wanted};
pub(crate) use opening::Opening;
#[cfg(feature = "python")]
pub(crate) use opening::{Live, anchored};
pub(crate) use parts::Parts;
pub use state::State;
pub(crate) use store_writer::{Overrun, Pace};
pub(crate) use weighting::remembered_weighting;
