//! Decides which workers compute which components.

use std::any::Any;
use std::cmp::Reverse;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::histories::{LEAST_REMEMBERED_NODES, Recall};
use crate::graph::{Components, Share, Slice};

/// A bundle of small components is closed at this many nodes and edges, so that it stays in cache.
const BUNDLE_SIZE: usize = 4096;

/// A component goes to one worker only if that worker's fair share is this many times its cost.
const BALANCE_MARGIN: u64 = 3;

/// Below this cost, waking another worker every iteration takes longer than the work.
pub(crate) const LEAST_SHARED_COST: u64 = 1 << 16;

/// Some components, and who computes them.
#[derive(Clone, Debug)]
pub(crate) enum Work {
    /// Components for the one worker that receives them, as indices into the first field.
    Alone(Arc<Components>, Vec<usize>),
    /// One component, given to every worker of this process.
    Shared(Arc<Components>, usize, Arc<Commons>),
    /// One component, given to every worker of every process.
    Spread(Arc<Slice>, Arc<Commons>),
}

/// State that the workers of one process share while they compute one component.
#[derive(Debug, Default)]
pub(crate) struct Commons(OnceLock<Arc<dyn Any + Send + Sync>>);

impl Commons {
    /// The first worker to ask makes the state, and the others wait for it. All must ask for one type.
    pub fn get_or_make<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let state = Arc::clone(self.0.get_or_init(|| Arc::new(make())));
        state.downcast().expect("one algorithm computes a component, so it has one type of state")
    }
}

/// One epoch's work for one process. Every worker of the process is given the same plan.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// Work for a team. Every worker takes all of it, in this order, so that none waits in a circle.
    pub(super) together: Vec<Work>,
    /// Bundles, costliest first. Whichever worker is idle takes the next.
    alone: Vec<Work>,
    taken: AtomicUsize,
    recall: Option<Recall>,
    cancelled: AtomicBool,
}

impl Plan {
    pub fn new(share: Share, threads: usize) -> Self {
        Self::with(share, threads, None)
    }

    /// A plan under which large components are replayed from their histories, or have them recorded.
    pub fn recalling(share: Share, threads: usize, recall: Recall) -> Self {
        Self::with(share, threads, Some(recall))
    }

    fn with(share: Share, threads: usize, recall: Option<Recall>) -> Self {
        let components = Arc::new(Components::of(share.whole));
        let sizes = (0..components.len()).map(|each| (components.members[each].len(), components.edge_count(each)));
        let mut order: Vec<(u64, usize, usize)> =
            sizes.enumerate().map(|(each, (nodes, edges))| (cost(nodes, edges), nodes + edges, each)).collect();
        order.sort_by_key(|&(cost, ..)| Reverse(cost));
        let fair_share = order.iter().map(|&(cost, ..)| cost).sum::<u64>() / threads as u64;

        let mut plan = Self { recall, ..Self::default() };
        plan.together.extend(share.spread.into_iter().map(|slice| Work::Spread(slice, Arc::default())));
        let (mut bundle, mut bundle_size) = (Vec::new(), 0);
        for (cost, size, component) in order {
            let is_replayed = |recall: &Recall| recall.histories.knows(&components.members[component], &recall.keys);
            let is_heavy = threads > 1 && cost >= LEAST_SHARED_COST && cost > fair_share / BALANCE_MARGIN;
            if is_heavy && !plan.tolerant_recall().is_some_and(is_replayed) {
                plan.together.push(Work::Shared(Arc::clone(&components), component, Arc::default()));
                continue;
            }
            bundle.push(component);
            bundle_size += size;
            if bundle_size >= BUNDLE_SIZE {
                plan.alone.push(Work::Alone(Arc::clone(&components), std::mem::take(&mut bundle)));
                bundle_size = 0;
            }
        }
        plan.alone.extend((!bundle.is_empty()).then_some(Work::Alone(components, bundle)));
        plan
    }

    /// Makes the workers drop what is left of the epoch. Its output is then incomplete.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Where a component of this many nodes has its history kept, if anywhere.
    pub(super) fn recall_for(&self, nodes: usize) -> Option<&Recall> {
        self.recall.as_ref().filter(|_| nodes >= LEAST_REMEMBERED_NODES)
    }

    pub(super) fn tolerant_recall(&self) -> Option<&Recall> {
        self.recall.as_ref().filter(|recall| recall.tolerance > 0.0)
    }

    /// Takes the next bundle, and says how many came before it and how many there are.
    pub(super) fn take_bundle(&self) -> Option<(Work, usize, usize)> {
        let index = self.taken.fetch_add(1, Ordering::Relaxed);
        self.alone.get(index).filter(|_| !self.is_cancelled()).map(|work| (work.clone(), index, self.alone.len()))
    }
}

/// A component's rough cost: each arc meets a column that has filled in, up to what pruning allows.
pub(crate) fn cost(nodes: usize, edges: usize) -> u64 {
    (nodes + 2 * edges) as u64 * nodes.min(1024) as u64
}
