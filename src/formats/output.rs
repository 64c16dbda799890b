//! Writes clusters and hierarchies.
//!
//! Write every result through [`OutputFile`], so that a run that fails leaves no partial file.

mod clusters;
mod draft;
mod file;
mod hierarchy;

pub(crate) use clusters::{ClusterWriter, OutputFormat, write_cell, write_clustering};
pub(crate) use file::{OutputFile, is_closed_pipe};
pub(crate) use hierarchy::{write_newick, write_removals};
