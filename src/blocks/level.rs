//! One level of a component under regularised MCL, as the workers of a process share it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use super::layout::Layout;
use crate::graph::{NodeId, Stripes};
use crate::kernel::mcl::{Block, Matrix};
use crate::kernel::rmcl::{Balance, Transition, WeightBuffers};

/// A graph, and what is needed to compute its flow. Every process of the team has the whole of it.
#[derive(Debug)]
pub(crate) struct Level {
    pub layout: Arc<Layout>,
    pub transition: Transition,
    pub below: Below,
    /// The flow that this level starts from, made by the first worker to get here.
    pub first: OnceLock<Matrix>,
    balance: RwLock<Balance>,
}

/// What a level's columns stand for.
#[derive(Debug)]
pub(crate) enum Below {
    /// The input graph's nodes.
    Nodes(Vec<NodeId>),
    /// Groups of a finer level's columns, with the group of each.
    Finer { level: Arc<Level>, parents: Vec<u32> },
}

impl Level {
    /// A level whose columns are divided among `processes`, among which this one is number `process`.
    pub fn new(transition: Transition, below: Below, process: usize, processes: usize) -> Self {
        Self {
            layout: Arc::new(Layout::new(Stripes { columns: transition.len(), processes }, process)),
            transition,
            below,
            first: OnceLock::new(),
            balance: RwLock::default(),
        }
    }

    /// Balances the level for `flow`, unless another worker has, and says how much the flow has changed.
    /// No worker can be an iteration ahead, since each waits for the blocks of all.
    pub fn measure(&self, flow: &Matrix, iteration: u32, exponent: f64) -> f32 {
        let mut balance = self.balance.write().unwrap_or_else(PoisonError::into_inner);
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
