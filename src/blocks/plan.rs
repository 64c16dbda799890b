//! Decides which of a process's workers compute which of its components.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::checkpoint::{Resumed, least};
use super::cost::{MIN_SHARED_COST, cost, max_working_bytes};
use super::histories::{MIN_RECORDED_NODES, Replay};
use super::work::Work;
use crate::graph::{Components, NodeId, Share, Slice, TotalWeight};
use crate::kernel::mcl::MAX_SMALL_NODES;
use crate::locks::lock;
use crate::runtime::{Context, Epoch};

/// A bundle of small components is closed at this many nodes and edges, so that it stays in cache.
const BUNDLE_SIZE: usize = 4096;

/// What a component adds to that by itself. Its flow and layout take some 2 KB, even for a single node.
const COMPONENT_SIZE: usize = 8;

/// A component goes to one worker only if that worker's fair share is this many times its cost.
const BALANCE_MARGIN: u64 = 3;

/// A checkpoint records a process's own components in about this many stages of equal cost.
const STAGES: u128 = 256;

/// A costlier component takes tens of milliseconds an iteration, and as a filler would hold up all processes.
const MAX_FILLER_COST: u64 = 1 << 26;

/// Fillers on all workers may take at most one part in this many of the memory that is left.
const FILLER_FRACTION: u64 = 4;

/// One epoch's work for one process. Every worker of the process is given the same plan.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    components: Arc<Components>,
    /// The whole graph's, if the algorithm needs it.
    pub total_weight: TotalWeight,
    /// Work for a team. Every worker takes all of it, in this order, which rules out a deadlock.
    together: Vec<Work>,
    /// Bundles, costliest first. Whichever worker is idle takes the next.
    alone: Vec<Work>,
    admission: Mutex<Admission>,
    resumed: Option<Resumed>,
    /// With a checkpoint, the stage of each unit of `together` and then of `alone`; otherwise empty.
    stages: Vec<Epoch>,
    replay: Option<Replay>,
    cancelled: AtomicBool,
}

/// Which bundles have been taken, and the most memory that the unfinished ones can need.
#[derive(Debug, Default)]
struct Admission {
    /// The bundles before this one have been taken.
    taken: usize,
    /// The bundles that were taken out of turn, as fillers. None if that is not allowed.
    fillers: Option<Range<usize>>,
    reserved: u64,
}

/// A plan's answer to an idle worker.
pub(crate) enum Next {
    /// Work, its stage, and the bytes to [`Plan::release`] after it.
    Work(Work, Epoch, u64),
    /// The next bundle might not fit beside those that other workers hold.
    Wait,
    Finished,
}

impl Plan {
    pub fn new(share: Share, threads: usize) -> Self {
        Self::of(Components::on_threads(share.whole, threads), share.spread, threads)
    }

    /// As [`Self::new`], for a share whose components have been found.
    pub fn of(components: Components, spread: Vec<Arc<Slice>>, threads: usize) -> Self {
        Self::with((components, spread), threads, None, None)
    }

    /// A plan under which large components are replayed from their histories, or have them recorded.
    pub fn replaying(share: Share, threads: usize, replay: Replay) -> Self {
        Self::with((Components::on_threads(share.whole, threads), share.spread), threads, Some(replay), None)
    }

    /// A plan for what a checkpoint lacks. Each of its stages takes an epoch.
    pub fn resuming(components: Components, threads: usize, resumed: Resumed) -> Self {
        let spread = Vec::from_iter(resumed.spread.iter().map(|(slice, _)| Arc::clone(slice)));
        let spread_stages = spread.len() as Epoch;
        let mut plan = Self::with((components, spread), threads, None, Some(resumed));
        let cost_of = |&each: &usize| cost(plan.components.members[each].len(), plan.components.edge_count(each));
        let own = plan.works().skip(spread_stages as usize);
        let costs: Vec<u128> = own.map(|work| work.whole().iter().map(cost_of).sum::<u64>().into()).collect();
        // Stages follow the share of work done, so that all processes pass them at about the same time.
        let (total, mut done) = (costs.iter().sum::<u128>().max(1), 0);
        let own_stages = costs.into_iter().map(|cost| {
            done += cost;
            spread_stages + (done * STAGES / total) as Epoch
        });
        plan.stages = (0..spread_stages).chain(own_stages).collect();
        plan
    }

    fn with(
        (components, spread): (Components, Vec<Arc<Slice>>),
        threads: usize,
        replay: Option<Replay>,
        resumed: Option<Resumed>,
    ) -> Self {
        let components = Arc::new(components);
        let sizes = (0..components.len()).map(|each| (components.members[each].len(), components.edge_count(each)));
        let mut order: Vec<(u64, usize, usize)> =
            sizes.enumerate().map(|(each, (nodes, edges))| (cost(nodes, edges), nodes + edges, each)).collect();
        if let Some(Resumed { finished, .. }) = &resumed {
            order.retain(|&(.., each)| !finished.contains(&components.least_node(each)));
        }
        order.sort_by_key(|&(cost, ..)| Reverse(cost));
        let fair_share = order.iter().map(|&(cost, ..)| cost).sum::<u64>() / threads as u64;

        let mut plan = Self { components: Arc::clone(&components), replay, resumed, ..Self::default() };
        plan.together.extend(spread.into_iter().map(|slice| Work::Spread(slice, Arc::default())));
        let (mut bundle, mut bundle_size, mut shared) = (Vec::new(), 0, 0);
        for (cost, size, component) in order {
            let is_replayed = |replay: &Replay| replay.histories.knows(&components.members[component], &replay.keys);
            let is_heavy = cost > fair_share / BALANCE_MARGIN && repays_sharing(cost, threads, shared);
            if is_heavy && !plan.tolerant_replay().is_some_and(is_replayed) {
                plan.together.push(Work::Shared(Arc::clone(&components), component, Arc::default()));
                shared += 1;
                continue;
            }
            bundle.push(component);
            bundle_size += size + COMPONENT_SIZE;
            if bundle_size >= BUNDLE_SIZE {
                plan.alone.push(Work::Alone(Arc::clone(&components), std::mem::take(&mut bundle)));
                bundle_size = 0;
            }
        }
        plan.alone.extend((!bundle.is_empty()).then_some(Work::Alone(components, bundle)));
        plan
    }

    pub fn with_total(self, total_weight: TotalWeight) -> Self {
        Self { total_weight, ..self }
    }

    /// Lets the bundles of small components fill the time that a worker waits for other processes. Small flows never
    /// split or spill, so no operator has state for both. With a checkpoint, whose stages are in order, it does nothing.
    pub fn with_fillers(self) -> Self {
        let is_large = |&component: &usize| {
            let nodes = self.components.members[component].len();
            nodes > MAX_SMALL_NODES || cost(nodes, self.components.edge_count(component)) > MAX_FILLER_COST
        };
        let first = self.alone.iter().rposition(|work| work.whole().iter().any(is_large)).map_or(0, |last| last + 1);
        lock(&self.admission).fillers = self.stages.is_empty().then_some(first..first);
        self
    }

    /// How many of `threads` workers would get any work.
    pub fn busy_workers(&self, threads: usize) -> usize {
        if self.together.is_empty() { self.alone.len().clamp(1, threads) } else { threads }
    }

    /// How many epochs the plan takes. All processes of a run agree on it.
    pub fn epochs(&self) -> Epoch {
        self.resumed.as_ref().map_or(1, |resumed| resumed.spread.len() as Epoch + STAGES as Epoch + 1)
    }

    /// Makes the workers drop what is left of the epoch. Its output is then incomplete.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Where a component of this many nodes has its history kept, if anywhere.
    pub fn replay_for(&self, nodes: usize) -> Option<&Replay> {
        self.replay.as_ref().filter(|_| nodes >= MIN_RECORDED_NODES)
    }

    pub fn tolerant_replay(&self) -> Option<&Replay> {
        self.replay.as_ref().filter(|replay| replay.tolerance > 0.0)
    }

    #[cfg(test)]
    pub fn components(&self) -> &Components {
        &self.components
    }

    pub fn resumed(&self) -> Option<&Resumed> {
        self.resumed.as_ref()
    }

    /// The stage of each unit of work in a checkpointed plan, and the least node of each of its components.
    pub fn stages(&self) -> impl Iterator<Item = (Epoch, Vec<NodeId>)> {
        let spread = self.resumed.iter().flat_map(|resumed| &resumed.spread).map(|(_, nodes)| vec![least(nodes)]);
        let whole = self.works().map(Work::whole).filter(|whole| !whole.is_empty());
        let whole = whole.map(|whole| whole.iter().map(|&each| self.components.least_node(each)).collect());
        self.stages.iter().copied().zip(spread.chain(whole))
    }

    fn works(&self) -> impl Iterator<Item = &Work> {
        self.together.iter().chain(&self.alone)
    }

    /// What a worker that has been given `parts_taken` parts is to do now.
    pub fn next(&self, parts_taken: usize, context: &Context) -> Next {
        let stage = |index: usize| self.stages.get(index).copied().unwrap_or(0);
        if let Some(work) = self.together.get(parts_taken) {
            return Next::Work(work.clone(), stage(parts_taken), 0);
        }
        let mut admission = lock(&self.admission);
        let Admission { taken, reserved, ref fillers } = *admission;
        let taken = fillers.as_ref().filter(|fillers| fillers.contains(&taken)).map_or(taken, |fillers| fillers.end);
        let Some(work) = self.alone.get(taken).filter(|_| !self.is_cancelled()) else { return Next::Finished };
        let bytes = self.max_bytes(work);
        if reserved > 0 && reserved + bytes > context.room() {
            return Next::Wait;
        }
        (admission.taken, admission.reserved) = (taken + 1, reserved + bytes);
        context.progress.step(format!("{} bundles of components", self.alone.len()), self.alone.len() as u64);
        context.progress.advance(taken as u64);
        Next::Work(work.clone(), stage(self.together.len() + taken), bytes)
    }

    /// A filler and the bytes to [`Plan::release`] after it, unless none is left or memory is short.
    /// There are none once any worker has begun to take bundles in their turn.
    pub fn next_filler(&self, context: &Context) -> Option<(Work, u64)> {
        let Admission { taken, fillers, reserved } = &mut *lock(&self.admission);
        let fillers = fillers.as_mut().filter(|_| *taken == 0)?;
        let work = self.alone.get(fillers.end)?;
        let (bytes, scratch) = (self.max_bytes(work), context.scratch.as_ref());
        let room =
            scratch.map_or(context.room(), |scratch| if scratch.is_announced() { 0 } else { scratch.room() as u64 });
        (FILLER_FRACTION * context.threads as u64 * bytes <= room).then(|| {
            (fillers.end, *reserved) = (fillers.end + 1, *reserved + bytes);
            (work.clone(), bytes)
        })
    }

    fn max_bytes(&self, work: &Work) -> u64 {
        work.whole().iter().map(|&each| max_working_bytes(self.components.members[each].len())).sum()
    }

    pub fn release(&self, bytes: u64) {
        lock(&self.admission).reserved -= bytes;
    }
}

/// Barriers cost more in a larger team. A team also takes its components one at a time, so the more that are
/// `shared` already, the likelier it is that one worker would finish the next one sooner.
fn repays_sharing(cost: u64, threads: usize, shared: u64) -> bool {
    threads > 1 && cost >= MIN_SHARED_COST * threads.div_ceil(4) as u64 * (shared + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Network, Rows};

    /// A plan for `count` paths of `size` nodes.
    fn paths(count: u32, size: u32, threads: usize) -> Plan {
        paths_of((0..count).map(|_| size), threads)
    }

    fn paths_of(sizes: impl Iterator<Item = u32>, threads: usize) -> Plan {
        let steps = Vec::from_iter(sizes.flat_map(|size| 0..size));
        let nodes = Vec::from_iter(0..steps.len() as u32);
        let edges = (1..steps.len() as u32).filter(|&node| steps[node as usize] > 0).map(|node| (node - 1, node, 1.0));
        let network = Network { edges: Rows::grouped(nodes.len(), edges), nodes, ..Network::default() };
        Plan::new(Arc::new(network).into(), threads)
    }

    #[test]
    fn every_bundle_is_taken_once_as_a_filler_or_in_its_turn() {
        let context = Context::local(1);
        for (fillers, large) in [(0, 0), (3, 0), (1000, 0), (0, 10), (2, 10), (1000, 10), (1, 100)] {
            let plan = paths_of((0..100).map(|each| if each < large { 2100 } else { 100 }), 1).with_fillers();
            let mut taken = Vec::<usize>::new();
            let early = Vec::from_iter(std::iter::from_fn(|| plan.next_filler(&context)).take(fillers));
            assert_eq!(early.len(), fillers.min(plan.alone.len() - large));
            early.iter().for_each(|(work, _)| taken.extend(work.whole()));
            while let Next::Work(work, ..) = plan.next(0, &context) {
                taken.extend(work.whole());
                assert!(plan.next_filler(&context).is_none());
            }
            taken.sort_unstable();
            assert_eq!(taken, Vec::from_iter(0..100));
        }
    }

    #[test]
    fn many_workers_meet_only_for_work_that_repays_it() {
        let shape = |plan: Plan, threads| (plan.together.len(), plan.busy_workers(threads));
        assert_eq!(shape(paths(1, 200, 2), 2), (1, 2));
        assert_eq!(shape(paths(1, 200, 128), 128), (0, 1));
        assert_eq!(shape(paths(100, 200, 128), 128), (0, 10));
        assert_eq!(shape(paths(1, 5000, 128), 128), (1, 128));
    }
}
