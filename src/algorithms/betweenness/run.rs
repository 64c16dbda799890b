//! One worker's side of dividing one component, step by step.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::blocks::Assignment;
use crate::blocks::checkpoint::{Checkpoint, StateFile};
use crate::error::{Error, Result};
use crate::graph::{Counters, Dendrogram, NodeId, Output, Removal};
use crate::kernel::betweenness::{Division, Sampling};
use crate::runtime::wire::ensure;
use crate::runtime::{Arrival, Context, Member, Released, Team};

/// Below this many nodes times edges, a count is over before a team could pass a barrier.
const MIN_SHARED_COST: usize = 1 << 16;

/// Smaller components are divided too soon to show on the progress line.
const MIN_SHOWN_EDGES: usize = 1000;

const CHECKPOINT_PERIOD: Duration = Duration::from_secs(1);

/// Edges in the order of their removal, and the betweenness of each at that time.
type Removed = (Vec<u32>, Vec<f64>);

pub(super) struct Run {
    assignment: Rc<Assignment>,
    component: usize,
    context: Arc<Context>,
    division: Division,
    /// The leader's has the team's removals; the others', only those from their own fragments.
    removed: Removed,
    /// Each edge's betweenness before the first removal.
    initial: Vec<f64>,
    saved: Instant,
    /// Set when the epoch is cancelled or the run has failed.
    is_dropped: bool,
}

impl Member for Run {
    type Decision = Removed;

    fn team(&self) -> Team {
        self.assignment.team
    }

    /// Counts the paths from this worker's sources.
    fn count(&mut self) -> Vec<u64> {
        self.count_share(self.team().rank, self.team().size)
    }

    /// Names the edge that goes; or those that went before, when resuming; or none, to stop.
    fn decide(&mut self, sums: &[u64]) -> Removed {
        let Some((edge, betweenness)) = self.division.top(sums).filter(|_| !self.should_stop()) else {
            return Removed::default();
        };
        let mut decision = (vec![edge], vec![betweenness]);
        if self.initial.is_empty() {
            self.initial = self.division.betweenness().to_vec();
            decision = self.restore().map_err(|error| self.fail(error)).ok().flatten().unwrap_or(decision);
            // Other processes may still be reading the file that a save would delete.
            self.saved = Instant::now();
        }
        if self.team().leads() {
            self.record(&decision.0, &decision.1);
        }
        decision
    }

    /// Removes those edges, and goes on while a fragment is worth sharing.
    fn apply(&mut self, (edges, _): Removed) -> bool {
        match edges[..] {
            [] => self.is_dropped = true,
            [top] => self.division.remove(top),
            _ => self.division.resume(&edges),
        }
        // One more round after a resume keeps the leader from replacing the file before all have read it.
        let has_resumed = edges.len() > 1 && !self.division.is_done();
        !edges.is_empty()
            && self.team().size > 1
            && (self.division.select_costly_fragment(MIN_SHARED_COST) || has_resumed)
    }
}

impl Run {
    pub fn all(assignment: Assignment, sampling: Option<Sampling>, context: &Arc<Context>) -> Vec<Self> {
        let assignment = Rc::new(assignment);
        let start = |&component: &usize| {
            let components = &assignment.components;
            let (size, edges) = (components.members[component].len(), components.edges(component));
            Self {
                assignment: Rc::clone(&assignment),
                component,
                context: Arc::clone(context),
                division: Division::new(size, edges, sampling, context.simd),
                removed: Removed::default(),
                initial: Vec::new(),
                saved: Instant::now(),
                is_dropped: false,
            }
        };
        assignment.indices.iter().map(start).collect()
    }

    /// Divides this worker's share of the fragments to the end, and sends the removals to the leader.
    pub fn divide_own_fragments(mut self) -> Arrival<Self, Removed> {
        let team = self.assignment.team;
        self.division.keep_own_fragments(team.rank, team.size);
        while !self.division.is_done() && !self.should_stop() {
            let sums = self.count_share(0, 1);
            if let Some((edge, betweenness)) = self.division.top(&sums).filter(|_| !self.is_dropped) {
                self.division.remove(edge);
                self.record(&[edge], &[betweenness]);
            }
        }
        let removed = std::mem::take(&mut self.removed);
        Arrival { state: self, team, messages: vec![(team.leader, removed)] }
    }

    /// The leader makes the dendrogram, unless the work was dropped.
    pub fn conclude((run, mut shares): Released<Self, Removed>) -> Option<Output> {
        let components = &run.assignment.components;
        let edges: Vec<_> = components.edges(run.component).collect();
        // The leader's share begins with the removals that made the others' fragments.
        shares.sort_unstable_by_key(|&(worker, _)| worker);
        let removed = shares.into_iter().flat_map(|(_, (edges, values))| edges.into_iter().zip(values));
        let removal = |(edge, betweenness): (u32, f64)| {
            let (a, b, weight) = edges[edge as usize];
            Removal { ends: [a, b], weight, betweenness, initial: run.initial[edge as usize] }
        };
        let nodes = components.members[run.component].iter().map(|&node| components.network.nodes[node as usize]);
        let dendrogram = Dendrogram { nodes: nodes.collect(), removals: removed.map(removal).collect() };
        let counters = Counters { iterations: edges.len() as u64, ..Counters::default() };
        let is_whole = run.assignment.team.leads() && dendrogram.removals.len() == edges.len();
        is_whole.then(|| Output { dendrograms: vec![dendrogram], counters, ..Output::default() })
    }

    fn should_stop(&self) -> bool {
        self.is_dropped || self.assignment.plan.is_cancelled() || self.context.has_failed()
    }

    fn fail(&mut self, error: Error) {
        self.is_dropped = true;
        self.context.fail(error);
    }

    fn count_share(&mut self, rank: usize, workers: usize) -> Vec<u64> {
        let context = &self.context;
        let sums = self.division.count(rank, workers, || context.has_failed());
        self.is_dropped |= context.has_failed();
        sums.map_err(|error| self.fail(error)).unwrap_or_default()
    }

    fn record(&mut self, edges: &[u32], values: &[f64]) {
        self.removed.0.extend(edges);
        self.removed.1.extend(values);
        if !self.assignment.team.leads() {
            return;
        }
        let (done, total) = (self.removed.0.len(), self.initial.len());
        if total >= MIN_SHOWN_EDGES {
            self.context.progress.step(format!("{total} edges to remove ({done} are gone)"), total as u64);
            self.context.progress.advance(done as u64);
        }
        if self.saved.elapsed() >= CHECKPOINT_PERIOD {
            self.save().unwrap_or_else(|error| self.fail(error));
            self.saved = Instant::now();
        }
    }

    /// The checkpoint, and the node by which it knows this component.
    fn checkpoint(&self) -> Option<(&Checkpoint, NodeId)> {
        Some((&self.assignment.plan.resumed()?.checkpoint, self.assignment.components.least_node(self.component)))
    }

    fn save(&self) -> Result<()> {
        let Some((checkpoint, node)) = self.checkpoint() else { return Ok(()) };
        checkpoint.save(StateFile::whole(node, self.removed.0.len() as u64), [Ok(self.removed.clone())])
    }

    fn restore(&self) -> Result<Option<Removed>> {
        let Some((checkpoint, node)) = self.checkpoint() else { return Ok(None) };
        let (mut restored, mut is_left) = (None, vec![true; self.initial.len()]);
        checkpoint.restore(node, |(edges, values): Removed| {
            let is_valid = edges.iter().all(|&edge| is_left.get_mut(edge as usize).is_some_and(std::mem::take));
            ensure(is_valid && edges.len() == values.len() && !edges.is_empty(), "the removals do not fit the graph")?;
            restored = Some((edges, values));
            Ok(())
        })?;
        Ok(restored)
    }
}
