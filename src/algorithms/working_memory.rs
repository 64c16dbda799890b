//! What each algorithm holds beside the graph, so that a run which is out of memory can tell its whole need.
//!
//! The figures are rounded up from measurements on sparse and dense graphs. No run is refused because of them.

use std::cmp::Reverse;

use super::Algorithm;
use crate::memory::resident_bytes;
use crate::runtime::{Context, InputCost};

/// The dataflow, its buffers, and the code that has not yet run.
const FIXED_BYTES: u64 = 12 << 20;

/// A node's place in the output.
const OUTPUT_BYTES_PER_NODE: u64 = 32;

/// Later levels of coarsening are too small to count.
const COUNTED_LEVELS: u32 = 8;

/// The program, and what each of its threads holds while it reads or spills.
const PROGRAM_BYTES: u64 = 24 << 20;
const THREAD_BYTES: u64 = 4 << 20;

/// The columns that one phase of a stored flow reads. Under the usual inflation, one block can need many times this.
const PHASE_BYTES: u64 = 32 << 20;
const USUAL_INFLATION: f64 = 2.0;

/// Labels and edges while they are read.
const GRAPH: Rate = Rate(64, 17);

/// MCL's flow in memory, for a network of similarities or interactions at the usual inflation.
const TYPICAL_FLOW: Rate = Rate(1024, 32);

/// Bytes for each node of a component, and for each edge.
#[derive(Clone, Copy, Default)]
struct Rate(u64, u64);

impl Rate {
    fn of(self, (nodes, edges): (usize, usize)) -> u64 {
        self.0 * nodes as u64 + self.1 * edges as u64
    }
}

impl Algorithm {
    /// Notes the peak for the graph that one process is about to read, as if that were a single component.
    pub(crate) fn expect_input(&self, context: &Context) {
        let threads = context.threads as u64;
        let spills = context.scratch.is_some() && self.can_spill(usize::MAX);
        let (fixed, shared, each_worker) = match self.rates() {
            Some((shared, each_worker)) => (FIXED_BYTES, shared, each_worker),
            None if spills => (PHASE_BYTES, Rate(64, 0), Rate(32, 0)),
            None => (FIXED_BYTES, TYPICAL_FLOW, Rate(24, 0)),
        };
        context.expect_from_input(Some(InputCost {
            fixed: PROGRAM_BYTES + THREAD_BYTES * threads + fixed,
            per_node: GRAPH.0 + OUTPUT_BYTES_PER_NODE + shared.0 + each_worker.0 * threads,
            per_edge: if spills { 0 } else { GRAPH.1 + shared.1 + each_worker.1 * threads },
            is_typical: matches!(self, Self::Mcl(mcl) if !spills || mcl.inflation < USUAL_INFLATION),
        }));
    }

    /// Notes the peak for components of these `sizes`, in nodes and edges, of which `unloaded` bytes are yet to come
    /// into memory. It does nothing for MCL, whose flow does not follow from the sizes.
    pub(crate) fn expect_memory(&self, sizes: impl Iterator<Item = (usize, usize)>, unloaded: u64, context: &Context) {
        let Some((shared, each_worker)) = self.rates().filter(|_| context.memory.is_some()) else { return };
        let mut sizes = Vec::from_iter(sizes);
        let output = sizes.iter().map(|&(nodes, _)| nodes as u64 * OUTPUT_BYTES_PER_NODE).sum::<u64>();
        // Each worker may be on a component of its own, or all on the largest.
        if sizes.len() > context.threads {
            sizes.select_nth_unstable_by_key(context.threads, |&size| Reverse(shared.of(size) + each_worker.of(size)));
            sizes.truncate(context.threads);
        }
        let working = sizes.iter().map(|&size| shared.of(size)).sum::<u64>()
            + sizes.iter().map(|&size| each_worker.of(size)).max().unwrap_or(0) * context.threads as u64;
        context.expect(resident_bytes().unwrap_or(0) + unloaded + FIXED_BYTES + output + working);
    }

    /// What so many threads hold for one component of this size, in nodes and edges. None for MCL.
    pub(crate) fn working_bytes(&self, size: (usize, usize), threads: usize) -> Option<u64> {
        self.rates().map(|(shared, each_worker)| shared.of(size) + each_worker.of(size) * threads as u64)
    }

    /// What a component's team holds once, and what each of its workers adds.
    fn rates(&self) -> Option<(Rate, Rate)> {
        Some(match self {
            Self::Mcl(_) => return None,
            Self::Rmcl(_) | Self::Mlrmcl(_) | Self::Psmcl(_) => {
                let levels = u64::from(self.regularised()?.levels.min(COUNTED_LEVELS));
                (Rate(384 + 32 * levels, 48 + 16 * levels), Rate(24, 0))
            }
            Self::Spici(_) => (Rate(96, 9), Rate::default()),
            Self::Betweenness(_) => (Rate(64, 32), Rate(640, 64)),
            Self::Rrw(_) => (Rate(512, 128), Rate(40, 0)),
            Self::Leiden(_) => (Rate(128, 64), Rate(16, 0)),
        })
    }
}
