//! Bytes to edges and clusterings, and back. Nothing here knows about workers or algorithms.
//!
//! A graph file goes through `text` (compression, encoding, lines, fields), then `detect`, then a parser in
//! `graphs`; `read` drives the three. `clusters` reads cluster files and annotations, and `output` writes results.
//! `native` has mcl's own matrices, which hold graphs and clusterings alike.
//!
//! Input that is ambiguous is refused or warned of, and an option that a format cannot use is refused.
//!
//! # Adding a format
//! - **Any graph format:** name it in [`Format`], and add the name to `cli/promises.txt`.
//! - **If it is delimited text,** recognise it and choose its columns in `detect/columns.rs`. It needs no parser.
//!   If it is only to be told from what it resembles, add a check in `detect/check/`.
//! - **Otherwise** write its parser in `graphs/`, recognise it in `detect/signature.rs`,
//!   and call it in `read/input.rs`.
//! - **A cluster file to read:** `clusters/cluster_file.rs`.
//! - **An output format:** [`OutputFormat`], and its writer in `output/clusters.rs`.

mod clusters;
mod detect;
mod graphs;
pub(crate) mod native;
mod options;
mod output;
mod read;
mod text;
mod weighting;

pub(crate) use clusters::{AnnotationOptions, Aspect, ClusterFile, Clusters, Ontology, read_annotations};
pub(crate) use graphs::update_lines::{MAX_UPDATE_LINE, UpdateLine, UpdateParser};
pub(crate) use options::{Correlation, Decimal, Delimiter, Format, KnnEnds, ReadOptions, Repeats};
pub(crate) use output::{
    ClusterWriter, NodeIds, OutputFile, OutputFormat, is_closed_pipe, write_cell, write_clustering, write_newick,
    write_removals,
};
pub(crate) use read::{
    AddedGraph, Additions, EdgeBatch, FollowedFile, MAX_FILES, OFFSET_BITS, ReadReport, can_share, read_by_rule,
    read_graph, read_graph_or_spill, read_share, read_updates, stream_edges,
};
pub(crate) use text::bytes::Bytes;
pub(crate) use text::lines::Text;
