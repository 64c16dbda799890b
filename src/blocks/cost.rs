//! Rough estimates of what a component costs, from its size alone.

/// Below this cost, waking another worker every iteration takes longer than the work.
pub(crate) const MIN_SHARED_COST: u64 = 1 << 16;

/// The memory of two flow matrices whose columns are as full as the default pruning lets them be.
pub(crate) fn max_working_bytes(nodes: usize) -> u64 {
    2 * nodes as u64 * nodes.min(1400) as u64 * 8
}

/// A component's rough cost: each arc meets a column that has filled in, up to what pruning allows.
pub(crate) fn cost(nodes: usize, edges: usize) -> u64 {
    (nodes + 2 * edges) as u64 * nodes.min(1024) as u64
}
