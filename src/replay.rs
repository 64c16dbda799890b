//! Follows a change of a large graph through the `history` of its flow.
//!
//! A column's next value depends only on itself and its sources. So `start` makes the first columns of the nodes
//! whose arcs have changed, `reach` finds the columns that read one that has changed, `sources` brings what those
//! need, the workers compute them, and `recorder` notes which have come out otherwise than the history has them.
//! That goes round until nothing changes or all is at rest. `basins` then gives the links of the nodes whose clusters
//! may differ. With an empty history every column changes, and the replay is a plain run that records.
//!
//! Each process's leader takes these steps, in `rounds`, for its own blocks.
//!
//! The trap: a column that comes to rest elsewhere differs in *every* later iteration, though it is written once.
//! Blocks that read it only later must still be woken.

mod basins;
mod bounds;
mod buffers;
mod change;
mod column_set;
mod differences;
mod distances;
mod findings;
mod helpers;
mod join;
mod parcels;
mod phase;
mod reach;
mod recorder;
mod replayer;
mod rounds;
mod sources;
mod start;
#[cfg(test)]
mod tests;

pub(crate) use buffers::Recorder;
pub(crate) use change::{ArcSource, BYTES_PER_READ_NODE, Change, Halt, Outcome, Parameters, Reading, Since};
pub(crate) use column_set::ColumnSet;
pub(crate) use findings::Findings;
pub(crate) use join::Join;
pub(crate) use replayer::{HistoryPlace, Replayer};
pub(crate) use rounds::{Next, Replay};
