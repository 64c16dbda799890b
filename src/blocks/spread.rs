//! A flow whose columns are spread over all processes, each of which has one range of them.
//!
//! Before an iteration, the pieces that the flow has fallen into go whole to single processes, and the ranges of the
//! rest are cut again if its work has moved. Each process then fetches the heads of the remote columns that it needs.
//! If any process is short of memory, all that goes through scratch files, in `spilled`.
//! A regularised flow keeps its ranges, and has `levels` that are spread too.
//!
//! The trap: these are the steps of each process's leader, and all leaders must take them alike. So whatever decides
//! a step has first been gathered from all.

mod checks;
mod fetch;
mod held;
mod levels;
mod moves;
mod needs;
mod outlines;
mod pieces;
mod regularised;
mod requests;
mod spilled;
#[cfg(test)]
mod traffic;
mod work;

pub(crate) use fetch::{Phase, Sources, fetch_sources};
pub(crate) use levels::coarsest_level;
#[cfg(fuzzing)]
pub(crate) use moves::Columns;
pub(crate) use moves::{Redistributed, redistribute};
pub(crate) use regularised::{measure_spread, project_spread, spread_clusters};
#[cfg(fuzzing)]
pub(crate) use requests::Request;
pub(crate) use spilled::{OwnColumns, store_heads};
#[cfg(test)]
pub(crate) use traffic::count_traffic;
pub(crate) use work::column_work;
