//! How one component falls apart as its edges are removed.

use super::NodeId;

/// Bits of a priority that are rounded away, so that sums which differ by rounding alone tie.
const NOISE_BITS: u32 = 20;

/// One step of Girvan and Newman's algorithm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Removal {
    /// Positions in the list of nodes, the lower first.
    pub ends: [u32; 2],
    pub weight: f64,
    /// The edge's betweenness when it was removed.
    pub betweenness: f64,
    /// Its betweenness in the whole graph.
    pub initial: f64,
}

impl Removal {
    /// The edge of highest priority goes first. Weights are strengths, so a strong edge holds longer.
    pub fn priority(betweenness: f64, weight: f64) -> u64 {
        ((betweenness / weight).to_bits() + (1 << (NOISE_BITS - 1))) >> NOISE_BITS
    }
}

/// All that one component contributes to a [`super::Hierarchy`]. It depends on no other component.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Dendrogram {
    /// Ascending.
    pub nodes: Vec<NodeId>,
    /// Every edge once. Removals in parts that are already disconnected may interleave in any way.
    pub removals: Vec<Removal>,
}
