//! One level of a component under regularised MCL, as the workers of a process share it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use super::flow::{Flow, Layout};
use crate::graph::{NodeId, Stripes};
use crate::kernel::mcl::{Block, Matrix};
use crate::kernel::rmcl::{Balance, Transition, WeightBuffers};

/// A graph, and what is needed to compute its flow. Every process of the team has the whole of it.
#[derive(Debug)]
pub(crate) struct Level {
    pub(super) layout: Arc<Layout>,
    pub(super) transition: Transition,
    pub(super) below: Below,
    /// The flow that this level starts from, made by the first worker to get here.
    pub(super) first: OnceLock<Matrix>,
    balance: RwLock<Balance>,
}

/// What a level's columns stand for.
#[derive(Debug)]
pub(super) enum Below {
    /// The input graph's nodes.
    Nodes(Vec<NodeId>),
    /// Groups of a finer level's columns, each of which has its parent's listed.
    Finer { level: Arc<Level>, parents: Vec<u32> },
}

impl Level {
    /// A level whose columns are dealt to `processes`, among which this one is number `process`.
    pub(super) fn new(transition: Transition, below: Below, process: usize, processes: usize) -> Self {
        Self {
            layout: Arc::new(Layout::new(Stripes { columns: transition.len(), processes }, process)),
            transition,
            below,
            first: OnceLock::new(),
            balance: RwLock::default(),
        }
    }

    /// The level that a regularised flow is on.
    pub(super) fn of(flow: &Flow) -> &Arc<Self> {
        flow.seat.level.as_ref().expect("`coarsen` gives each flow a level")
    }

    /// Balances the level for `flow`, unless another worker has, and says how much the flow has changed.
    /// No worker can be an iteration ahead, since each waits for the blocks of all.
    pub(super) fn measure(&self, flow: &Flow, exponent: f64) -> f32 {
        let mut balance = self.balance.write().unwrap_or_else(PoisonError::into_inner);
        if balance.measured == flow.iteration {
            balance.measure(&flow.matrix, exponent);
        }
        balance.change
    }

    /// The balanced transition matrix's columns for one block of `flow`.
    pub(super) fn weights(&self, flow: &Matrix, block: usize, buffers: &mut WeightBuffers) -> Block {
        let balance = self.balance.read().unwrap_or_else(PoisonError::into_inner);
        self.transition.balanced(flow.nodes_in(block), &balance, buffers)
    }
}
