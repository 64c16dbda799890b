//! Who computes which blocks of columns, and where those blocks live.
//!
//! A flow matrix is stored, sent and computed in blocks of 64 columns. `placement` gives each component to a
//! process, and a [`Plan`] gives a process's components to its workers. A block lives in memory as part of a
//! [`Flow`], in a [`RemoteCache`] when another process owns it, in [`Histories`] between updates, or in a
//! [`checkpoint`]. The records that operators pass to each other are defined here; the operators are not.
//!
//! The trap: none of these choices may change a result. They depend on workers and memory, and clusters must not.

pub(crate) mod checkpoint;
mod cost;
mod flow;
mod histories;
mod layout;
mod level;
mod part;
pub(crate) mod placement;
mod plan;
mod remote_cache;
mod slice_chunk;
mod work;

pub(crate) use cost::max_working_bytes;
pub(crate) use flow::{Computed, Flow, NewBlocks, WorkerContext};
pub(crate) use histories::{Histories, MIN_RECORDED_NODES, Replay};
pub(crate) use layout::Layout;
pub(crate) use level::{Below, Level};
pub(crate) use part::{Assignment, Part};
pub(crate) use plan::{Next, Plan};
pub(crate) use remote_cache::{RemoteCache, Sources, excerpt};
pub(crate) use slice_chunk::SliceChunk;
pub(crate) use work::{SharedState, Work};
