//! Bytes to edges, and clusterings to bytes.

mod blast;
mod bytes;
mod cells;
mod clusters;
mod detect;
mod encoding;
mod fields;
mod gml;
mod groups;
mod hierarchy;
mod input;
mod market;
mod mci;
pub(crate) mod native;
mod options;
mod output;
mod plain;
mod read;
mod report;
mod share;
mod sink;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod updates;
mod weights;

pub(crate) use bytes::Bytes;
pub(crate) use clusters::{ClusterWriter, OutputFormat, write_cell, write_clustering};
pub(crate) use groups::{AnnotationOptions, Aspect, Ontology, read_annotations, read_clusters};
pub(crate) use hierarchy::{write_newick, write_removals};
pub(crate) use options::{Decimal, Delimiter, Format, KnnEnds, ReadOptions, Repeats};
pub(crate) use output::{OutputFile, is_closed_pipe};
pub(crate) use read::{MAX_FILES, OFFSET_BITS, read_by_rule, read_graph};
pub(crate) use report::ReadReport;
pub(crate) use share::{can_share, read_share};
pub(crate) use stream::{EdgeBatch, stream_edges};
pub(crate) use text::Text;
pub(crate) use updates::{MAX_UPDATE_LINE, UpdateLine, parse_update, read_updates};
