//! The vocabulary that every other folder uses: labels, edges, components and clusterings.
//!
//! Data is held in flat arrays ([`Lists`], [`Rows`]), with no allocation for each node.
//!
//! A node has three numbers, all `u32`: its [`NodeId`] in the whole graph, its index in a [`Network`], and its
//! position in its component. They often coincide in a small test, so check which one a function takes.

mod arcs;
mod builder;
mod clustering;
mod components;
mod dendrogram;
mod edge_source;
mod groups;
mod hierarchy;
mod labelled;
mod labels;
mod lists;
mod neighbours;
mod network;
mod order;
mod output;
mod packed_edges;
mod ranges;
mod representatives;
mod row_parts;
mod rows;
mod share;
mod stored_edges;
mod stored_rows;
mod subgraph;
mod threads;
mod total_weight;
mod union_find;
mod waves;

pub(crate) use arcs::Arcs;
pub use builder::GraphBuilder;
pub(crate) use builder::{Batch, Collector, First, Largest, Last, MAX_LABEL, Mean, Repeat, Smallest, Sum};
pub use clustering::Clustering;
pub(crate) use clustering::output_order;
pub(crate) use components::Components;
pub(crate) use dendrogram::{Dendrogram, Removal};
pub(crate) use edge_source::{Edge, EdgeSource, ends, pack, scan, weight};
pub(crate) use groups::{Groups, Memberships, translate};
pub(crate) use hierarchy::{Branch, Hierarchy};
pub use labelled::Graph;
pub(crate) use labels::{LabelSet, Labels, NodeId, label_hash, order_by_label};
#[cfg(any(test, feature = "python"))]
pub(crate) use lists::Placer;
pub(crate) use lists::{Lists, cut_into_parts};
pub(crate) use neighbours::{is_near, keep_nearest, keep_nearest_stored, kth_heaviest};
pub(crate) use network::Network;
pub(crate) use order::heavy_edge_order;
pub(crate) use output::{Counters, Cut, Output};
pub(crate) use packed_edges::{scaled, unscaled};
pub(crate) use ranges::{BLOCK_COLUMNS, Ranges, even_cuts};
pub(crate) use representatives::{better, candidates};
pub(crate) use row_parts::RowParts;
pub(crate) use rows::Rows;
pub(crate) use share::{Share, Slice};
pub(crate) use stored_edges::StoredEdges;
pub(crate) use stored_rows::{KeptRows, Pile, Row, RowSource, StoredRows, TakeCopy, TakeEntry};
pub(crate) use subgraph::Subgraph;
pub(crate) use threads::Threads;
pub(crate) use total_weight::TotalWeight;
pub(crate) use union_find::{SharedUnionFind, UnionFind};
pub(crate) use waves::Wave;
