//! Writes clusters and hierarchies.
//!
//! Write every result through [`OutputFile`], so that a run that fails leaves no partial file.

mod clusters;
mod draft;
mod file;
mod format;
mod hierarchy;
mod node_ids;

pub(crate) use clusters::{ClusterWriter, write_cell, write_clustering};
pub(crate) use file::{OutputFile, is_closed_pipe};
pub(crate) use format::OutputFormat;
pub(crate) use hierarchy::{write_newick, write_removals};
pub(crate) use node_ids::NodeIds;
