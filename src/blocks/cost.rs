//! Rough estimates of what a component costs, from its size alone.

use crate::scratch::Scratch;

/// Below this cost, waking another worker every iteration takes longer than the work.
pub(crate) const MIN_SHARED_COST: u64 = 1 << 16;

/// What a worker's buffers take for each node, once it has computed some columns.
pub(super) const WORKER_BYTES_PER_NODE: usize = 20;

/// How many of a process's `workers` compute a large flow. Each needs sums for all `nodes`, and on many cores
/// those would leave a small budget no room for the flow.
pub(crate) fn computing_workers(workers: usize, nodes: usize, scratch: Option<&Scratch>) -> usize {
    scratch.map_or(workers, |scratch| workers.min(scratch.most_threads(WORKER_BYTES_PER_NODE * nodes)))
}

/// The memory of two flow matrices whose columns are as full as the default pruning lets them be.
pub(crate) fn max_working_bytes(nodes: usize) -> u64 {
    2 * nodes as u64 * nodes.min(1400) as u64 * 8
}

/// A component's rough cost: each arc meets a column that has filled in, up to what pruning allows.
pub(crate) fn cost(nodes: usize, edges: usize) -> u64 {
    (nodes + 2 * edges) as u64 * nodes.min(1024) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fewer_workers_compute_only_where_their_sums_would_crowd_the_budget() {
        let within = |budget: u64, workers: usize, nodes: usize| {
            computing_workers(workers, nodes, Some(&Scratch::new("".into(), budget, workers, None)))
        };
        assert_eq!([1, 2, 64].map(|workers| within(100 << 20, workers, 1_000_000)), [1, 2, 2]);
        assert_eq!([1 << 30, 64 << 30].map(|budget| within(budget, 64, 1_000_000)), [11, 64]);
        assert_eq!(computing_workers(64, 1 << 30, None), 64);
    }
}
