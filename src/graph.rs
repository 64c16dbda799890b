//! The vocabulary: labels, edges, components and clusterings.

mod builder;
mod clustering;
mod components;
mod dendrogram;
mod groups;
mod hierarchy;
mod lists;
mod neighbours;
mod network;
mod output;
mod rows;
mod share;
mod threads;
mod union_find;

use std::sync::Arc;

pub use builder::GraphBuilder;
pub(crate) use builder::{Batch, Collector, First, Largest, Last, MAX_LABEL, Mean, Repeat, Smallest, Sum};
pub use clustering::Clustering;
pub(crate) use clustering::output_order;
pub(crate) use components::Components;
pub(crate) use dendrogram::{Dendrogram, Removal};
pub(crate) use groups::{Groups, Memberships, translate};
pub(crate) use hierarchy::{Branch, Hierarchy};
pub(crate) use lists::Lists;
pub(crate) use neighbours::{is_near, keep_nearest, kth_heaviest};
pub(crate) use network::Network;
pub(crate) use output::{Counters, Cut, Output};
pub(crate) use rows::Rows;
pub(crate) use share::{BLOCK_COLUMNS, Share, Slice, Stripes};
pub(crate) use threads::Threads;
pub(crate) use union_find::UnionFind;

/// A node's rank among the labels sorted by their bytes, so it does not depend on line order.
pub(crate) type NodeId = u32;

/// Labels as exact bytes, sorted and distinct, indexed by [`NodeId`].
pub(crate) type Labels = Lists<u8>;

/// What a node's random choices come from. Unlike its id, it stays the same when other nodes come and go.
/// It is stored, so it must never change.
pub(crate) fn label_hash(label: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(label)
}

/// A weighted, undirected graph whose nodes are named by labels.
///
/// Clones share their data.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(crate) labels: Arc<Labels>,
    pub(crate) network: Arc<Network>,
}

impl Graph {
    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.labels.len()
    }

    /// The number of distinct edges.
    pub fn edge_count(&self) -> usize {
        self.network.edges.entry_count()
    }
}
