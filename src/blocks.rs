//! Who computes which blocks of columns, and where those blocks live.
//!
//! A flow matrix is stored, sent and computed in blocks of 64 columns. `placement` gives each component to a
//! process, and a [`Plan`] gives a process's components to its workers. A block lives in memory as part of a
//! [`Flow`], in another process when that flow is `spread`, in [`StoredBlocks`] when memory is short, in
//! [`Histories`] between updates, or in a [`checkpoint`]. When a flow falls into pieces, a [`Split`] gives them to
//! single workers.
//!
//! The records that operators pass to each other are defined here; the operators are not.
//!
//! The trap: none of these choices may change a result. They depend on workers and memory, and clusters must not.

mod block_writer;
pub(crate) mod checkpoint;
mod cost;
mod first_matrix;
mod flow;
mod heads;
mod histories;
mod layout;
mod level;
mod part;
mod pieces;
pub(crate) mod placement;
mod plan;
mod records;
mod scratch_cache;
mod slice_chunk;
mod split;
mod spread;
mod stored;
mod streamed;
mod survey;
#[cfg(test)]
mod tests;
mod twins;
mod work;

pub(crate) use block_writer::{BlockWriter, Written, store_all};
pub(crate) use cost::{computing_workers, max_working_bytes};
pub(crate) use first_matrix::{BlockMaker, FirstMatrix, MakeColumn};
pub(crate) use flow::{Computed, Flow, NewBlocks, WorkerContext};
pub(crate) use histories::{Histories, Kept, MIN_RECORDED_NODES, Replay};
pub(crate) use layout::Layout;
pub(crate) use level::{Below, Level};
pub(crate) use part::{Assignment, Part};
pub(crate) use plan::{Next, Plan};
pub(crate) use scratch_cache::ScratchCache;
pub(crate) use slice_chunk::SliceChunk;
pub(crate) use split::{Bundles, Lot, Split};
#[cfg(test)]
pub(crate) use spread::count_traffic;
#[cfg(fuzzing)]
pub(crate) use spread::{Columns, Request};
pub(crate) use spread::{
    OwnColumns, Phase, Redistributed, Sources, coarsest_level, column_work, fetch_sources, measure_spread,
    project_spread, redistribute, spread_clusters, store_heads,
};
pub(crate) use stored::StoredBlocks;
pub(crate) use streamed::Streamed;
pub(crate) use twins::{Begun, TwinFlow};
pub(crate) use work::{SharedState, Work};
