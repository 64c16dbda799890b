//! One level of a component under regularised MCL, as the workers of a process share it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockWriteGuard};

use super::layout::Layout;
use crate::graph::{NodeId, Ranges};
use crate::kernel::mcl::{Block, Matrix};
use crate::kernel::rmcl::{Balance, Transition, WeightBuffers};

/// A graph, and what is needed to compute its flow. If it is spread, this is for one range of its columns.
#[derive(Debug)]
pub(crate) struct Level {
    pub layout: Arc<Layout>,
    pub transition: Transition,
    pub below: Below,
    /// The flow that this level starts from, made by the first worker to get here.
    pub first: OnceLock<Matrix>,
    balance: RwLock<Balance>,
    remote_neighbours: OnceLock<Vec<u32>>,
}

/// What a process's columns of a level stand for.
#[derive(Debug)]
pub(crate) enum Below {
    /// The input graph's nodes.
    Nodes(Vec<NodeId>),
    /// Groups of a finer level's columns, with the group of each.
    Finer { level: Arc<Level>, parents: Vec<u32> },
}

impl Level {
    pub fn new(transition: Transition, below: Below, ranges: Ranges, process: usize) -> Self {
        let (layout, (first, balance, remote_neighbours)) =
            (Arc::new(Layout::new(ranges, process)), Default::default());
        Self { layout, transition, below, first, balance, remote_neighbours }
    }

    pub(super) fn balance(&self) -> RwLockWriteGuard<'_, Balance> {
        self.balance.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The columns of other processes that this one's are next to, ascending.
    pub(super) fn remote_neighbours(&self) -> &[u32] {
        self.remote_neighbours.get_or_init(|| {
            let (own, mut is_neighbour) = (self.layout.positions(), vec![false; self.layout.ranges.columns]);
            self.transition.neighbours(own.clone()).for_each(|other| is_neighbour[other as usize] = true);
            (0..)
                .zip(is_neighbour)
                .filter(|(other, is_so)| *is_so && !own.contains(other))
                .map(|(other, _)| other)
                .collect()
        })
    }

    /// Balances the level for a whole `flow`, unless another worker has, and says how much the flow has changed.
    /// No worker can be an iteration ahead, since each waits for the blocks of all.
    pub fn measure(&self, flow: &Matrix, iteration: u32, exponent: f64) -> f32 {
        let mut balance = self.balance();
        if balance.measured == iteration {
            balance.measure(flow, exponent);
        }
        balance.change
    }

    /// The balanced transition matrix's columns for one block of `flow`.
    pub fn weights(&self, flow: &Matrix, block: usize, buffers: &mut WeightBuffers) -> Block {
        let balance = self.balance.read().unwrap_or_else(PoisonError::into_inner);
        self.transition.balanced(flow.nodes_in(block), &balance, buffers)
    }
}
