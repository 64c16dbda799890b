//! One level of a component under regularised MCL, as the workers of a process share it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockWriteGuard};

use super::layout::Layout;
use super::plan::Plan;
use crate::graph::{Components, NodeId, Ranges, Threads};
use crate::kernel::mcl::{Block, Matrix};
use crate::kernel::rmcl::{Balance, CoarseGraph, Settings, Sketch, Transition, WeightBuffers};

/// A graph, and what is needed to compute its flow. If it is spread, this is for one range of its columns.
#[derive(Debug)]
pub(crate) struct Level {
    pub layout: Arc<Layout>,
    pub transition: Transition,
    pub below: Below,
    /// The flow that this level starts from, made by the first worker to get here.
    pub first: OnceLock<Matrix>,
    /// On the input graph of a flow whose history is kept: one for each level, from this one up.
    pub sketches: Vec<Sketch>,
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
    pub(super) fn new(transition: Transition, below: Below, layout: Layout, settings: Settings) -> Self {
        let balance = RwLock::new(Balance::new(settings, matches!(below, Below::Nodes(_))));
        let (first, sketches, remote_neighbours) = Default::default();
        Self { layout: Arc::new(layout), transition, below, first, sketches, balance, remote_neighbours }
    }

    /// The top of the levels of a component that this process holds whole.
    pub fn coarsest(components: &Components, component: usize, settings: Settings, plan: &Plan) -> Self {
        let (network, members) = (&components.network, &components.members[component]);
        let replay = plan.replay_for(members.len());
        let keys =
            Vec::from_iter(replay.iter().flat_map(|replay| members.iter().map(|&node| replay.keys[node as usize])));
        let whole = |transition: Transition, below| {
            let mut layout = Layout::new(Ranges::whole(transition.nodes.len()), 0);
            layout.keys.clone_from(&keys);
            Self::new(transition, below, layout, settings)
        };
        let transition =
            |graph: &CoarseGraph, order: &_| Transition::of(graph, order, 0..graph.len() as u32, &Threads::new(1));
        let mut graph = CoarseGraph::of(components, component, settings);
        let mut order = graph.locality_order();
        let ids = order.nodes.iter().map(|&member| network.nodes[members[member as usize] as usize]);
        let mut input = whole(transition(&graph, &order), Below::Nodes(ids.collect()));
        let mut above = Vec::new();
        while let Some((coarser, parents)) = graph.coarsened() {
            let (coarser_order, parent_columns) = order.coarsened(&parents);
            // Unless it is kept, the finer graph goes before more memory is taken.
            input.sketches.extend(replay.map(move |_| Sketch::new(graph, parents, order)));
            (graph, order) = (coarser, coarser_order);
            above.push((transition(&graph, &order), parent_columns));
        }
        input.sketches.extend(replay.map(|_| Sketch::new(graph, Vec::new(), order)));
        above.into_iter().fold(input, |level, (transition, parents)| {
            whole(transition, Below::Finer { level: Arc::new(level), parents })
        })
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
    pub fn measure(&self, flow: &Matrix, iteration: u32) -> f32 {
        let mut balance = self.balance();
        if balance.measured == iteration {
            balance.measure(flow);
        }
        balance.change
    }

    /// The balanced transition matrix's columns for one block of `flow`.
    pub fn weights(&self, flow: &Matrix, block: usize, buffers: &mut WeightBuffers) -> Block {
        let balance = self.balance.read().unwrap_or_else(PoisonError::into_inner);
        self.transition.balanced(flow.nodes_in(block), &balance, buffers)
    }
}
