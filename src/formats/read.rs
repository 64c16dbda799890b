//! The ways to read graph files: `whole`, as one process's `share`, as a `stream` of edges, or as `updates`,
//! from a whole file or from one that is `followed` as it grows.
//!
//! Each opens a file with `input`, which picks the parser, and fills in a `report` for the user.
//! They must agree on the edges and on each label's first position, whatever the threads or processes.

mod additions;
mod blocks;
mod followed;
mod input;
mod report;
mod share;
mod stream;
#[cfg(test)]
mod tests;
mod updates;
mod whole;

pub(crate) use additions::{AddedGraph, Additions};
pub(crate) use followed::FollowedFile;
pub(crate) use report::ReadReport;
pub(crate) use share::{can_share, read_share};
pub(crate) use stream::{EdgeBatch, stream_edges};
pub(crate) use updates::read_updates;
pub(crate) use whole::{MAX_FILES, OFFSET_BITS, read_by_rule, read_graph, read_graph_or_spill};
