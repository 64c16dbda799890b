//! Bounds on the memory that reclustering takes. The figures are from measurements on sparse and dense graphs.
//!
//! The trap: sizes do not tell the need, least of all MCL's. So the upper bound refuses nothing; it only decides which
//! commits are tried before they are made durable, and which graphs come in parts.

use crate::algorithms::Algorithm;
use crate::runtime::Context;
use crate::store::{Counts, Updates};

/// The program, with the smallest of states.
const LEAST_PROGRAM_BYTES: u64 = 12 << 20;
/// For a node that is only loaded or named; for one that is reclustered and published; for an edge in both.
const LEAST_FOLDED_NODE_BYTES: u64 = 150;
const LEAST_NODE_BYTES: u64 = 300;
const LEAST_EDGE_BYTES: u64 = 24;

/// Beside the algorithm's own: the component in each of its forms, its memberships, its changes and the store's pages.
const MOST_NODE_BYTES: u64 = 800;
const MOST_EDGE_BYTES: u64 = 64;
const LABEL_COPIES: u64 = 8;
/// The buffers that a first reclustering fills.
pub(super) const MOST_FIXED_BYTES: u64 = 8 << 20;

/// For large components that are added at once: the program with the store's cache, and a node until it is published.
pub(super) const AT_ONCE_FIXED_BYTES: u64 = 32 << 20;
const AT_ONCE_NODE_BYTES: u64 = 1000;
/// For a node of a list of edges that is only read, and sorted into components.
const READ_NODE_BYTES: u64 = 250;
const READ_LABEL_COPIES: u64 = 3;
/// Until it is published, for a node that is in the store already, and is clustered again in a plain run.
const PLAIN_NODE_BYTES: u64 = 700;
/// With many threads, their sums for each node take more than that.
const PLAIN_THREAD_BYTES: u64 = 32;
/// Two copies of the edges, two matrices and their heads, for a similarity network.
const PLAIN_ARC_BYTES: u64 = 128;

/// An entry of MCL's flow, in two matrices.
const FLOW_ENTRY_BYTES: u64 = 16;
/// A flow that is larger than this and than the caches goes to disk.
const MIN_HELD_FLOW_BYTES: u64 = 64 << 20;

/// The size of what a commit may have reclustered.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub nodes: u64,
    pub edges: u64,
    pub label_bytes: u64,
}

impl Extent {
    pub fn of_graph(counts: &Counts) -> Self {
        Self { nodes: counts.nodes, edges: counts.edges, label_bytes: counts.label_bytes }
    }

    /// As if all the nodes and edges of `updates` were new.
    pub fn with(self, updates: &Updates) -> Self {
        Self {
            nodes: self.nodes + updates.labels().len() as u64,
            edges: self.edges + updates.len() as u64,
            label_bytes: self.label_bytes + updates.labels().items.len() as u64,
        }
    }

    /// The most that reclustering it should add to what is resident.
    pub fn most_bytes(self, algorithm: &Algorithm, context: &Context) -> u64 {
        let Self { nodes, edges, label_bytes } = self;
        let working = algorithm.working_bytes((nodes as usize, edges as usize), context.threads);
        let working = working.unwrap_or_else(|| held_flow_bytes(nodes, algorithm, 2 * context.cache_bytes()));
        MOST_NODE_BYTES * nodes + MOST_EDGE_BYTES * edges + LABEL_COPIES * label_bytes + working
    }
}

/// MCL's flow, if every column is as long as its settings allow.
fn flow_bytes(nodes: u64, algorithm: &Algorithm) -> u64 {
    let entries = if let Algorithm::Mcl(settings) = algorithm { settings.most_entries() } else { 0 };
    (FLOW_ENTRY_BYTES * nodes).saturating_mul(nodes.min(entries.into()))
}

/// For a flow that goes to disk past `held` bytes.
fn held_flow_bytes(nodes: u64, algorithm: &Algorithm, held: u64) -> u64 {
    flow_bytes(nodes, algorithm).min(MIN_HELD_FLOW_BYTES.max(held))
}

/// The most that publishing so many of the giant's nodes should take, and the most that replaying their flow should.
pub(super) fn most_to_replay(nodes: u64, counts: &Counts, algorithm: &Algorithm, context: &Context) -> (u64, u64) {
    let label_bytes = counts.label_bytes.div_ceil(counts.nodes.max(1));
    (nodes * (MOST_NODE_BYTES + LABEL_COPIES * label_bytes), held_flow_bytes(nodes, algorithm, context.cache_bytes()))
}

/// The budget that is enough for reading a list of edges as a graph. Its edges can spill.
pub(super) fn most_to_read(nodes: u64, label_bytes: u64) -> u64 {
    AT_ONCE_FIXED_BYTES + READ_NODE_BYTES * nodes + READ_LABEL_COPIES * label_bytes
}

/// The budget that is enough for adding large components at once. Their edges and flow can spill.
pub(super) fn most_to_add_at_once(nodes: u64, label_bytes: u64) -> u64 {
    AT_ONCE_FIXED_BYTES + AT_ONCE_NODE_BYTES * nodes + LABEL_COPIES * label_bytes
}

/// The budget that is enough for a plain run of the giant, likewise.
pub(super) fn most_for_plain_run(nodes: u64, label_bytes: u64, threads: usize) -> u64 {
    AT_ONCE_FIXED_BYTES + PLAIN_NODE_BYTES.max(PLAIN_THREAD_BYTES * threads as u64) * nodes + LABEL_COPIES * label_bytes
}

/// The edges and flow of a plain run. A sparse graph's columns grow as long as a dense one's.
pub(super) fn most_to_spill(nodes: u64, arcs: u64, algorithm: &Algorithm) -> u64 {
    (PLAIN_ARC_BYTES * arcs).max(flow_bytes(nodes, algorithm))
}

/// The least that a process takes to apply `updates` to components in which, with theirs, there are so many nodes.
pub(super) fn least_to_fold(updates: &Updates, nodes: u64) -> u64 {
    LEAST_PROGRAM_BYTES + updates.bytes() + LEAST_FOLDED_NODE_BYTES * nodes
}

/// The least that it takes to recluster and publish so many nodes, with so many edges in memory.
pub(super) fn least_to_recluster(nodes: usize, edges: usize) -> u64 {
    LEAST_PROGRAM_BYTES + LEAST_NODE_BYTES * nodes as u64 + LEAST_EDGE_BYTES * edges as u64
}
