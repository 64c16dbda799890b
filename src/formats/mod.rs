//! Bytes to edges, and clusterings to bytes.

mod clusters;
pub(crate) mod native;
mod output;
mod read;

pub(crate) use clusters::{ClusterWriter, OutputFormat, write_clustering};
pub(crate) use output::{Output, is_closed_pipe};
pub(crate) use read::{ReadOptions, read_graph};
