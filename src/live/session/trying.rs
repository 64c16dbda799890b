//! Commits that may not fit the budget are clustered first, and become durable with their clusters or not at all.
//! A clustering of what is durable already can be given up too, and is then recovered as after a kill.
//!
//! The trap: nothing may be flushed during a trial, since taking it back is forgetting all that the store lacks.

use super::Session;
use crate::error::Result;
use crate::live::edge_set::EdgeSet;
use crate::live::forecast::{Extent, MOST_FIXED_BYTES, least_to_fold, least_to_recluster, most_to_replay};
use crate::live::giant::{Giant, MAX_CHANGED, MAX_SMALL_NODES};
use crate::live::memberships::Memberships;
use crate::live::message::Commit;
use crate::live::reclustering::Reclustering;
use crate::live::trial::{Gauge, Trial};
use crate::memory::trim;
use crate::store::Updates;

/// A changed node of the giant is taken to disturb the clusters of so many.
const REACH: u64 = 64;

/// What some updates may have reclustered of the present graph.
struct Touched {
    extent: Extent,
    /// The nodes of the components that they load.
    loaded: u64,
    /// Nodes of the giant that the extent leaves out, as their flow is in the history.
    replayed: u64,
}

impl Session {
    /// Whether `commits` are safe to make durable before they are clustered. If so, their room is set aside.
    pub fn reserve_for<'a>(&mut self, commits: impl Iterator<Item = &'a Commit> + Clone) -> Result<bool> {
        let all = Vec::from_iter(commits.clone().flat_map(Commit::all_updates));
        if all.is_empty() || self.context.memory.is_none() {
            return Ok(true);
        }
        let running = self.running.as_ref().map_or(0, |running| running.reserved);
        let room = self.context.room().saturating_sub(MOST_FIXED_BYTES + running);
        let large_edges = commits.map(Commit::large_edge_count).sum::<usize>() as u64;
        let with_all = |extent: Extent| {
            let extent = Extent { edges: extent.edges + large_edges, ..extent };
            all.iter().fold(extent, |extent, updates| extent.with(updates))
        };
        // The whole graph's bound costs no look-up.
        let graph = with_all(Extent::of_graph(&self.edges.counts).with(&self.pending));
        let mut most = graph.most_bytes(&self.algorithm, &self.context);
        if most > room && !self.reclusters_all() {
            let Touched { extent, replayed, .. } = self.touched_by(&all)?;
            let (published, flow) = most_to_replay(replayed, &self.edges.counts, &self.algorithm, &self.context);
            most = self.reserved + with_all(extent).most_bytes(&self.algorithm, &self.context) + published;
            // A replay cuts its phases to the room that there is, so the flows of several commits do not add up.
            if most + flow > room {
                return Ok(false);
            }
        }
        if most <= room {
            self.reserved = most;
        }
        Ok(most <= room)
    }

    /// Whether `commits` may change the arcs of enough nodes to be wide. They do not name a removed node's neighbours.
    pub(super) fn may_be_wide(&self, commits: &[Commit]) -> bool {
        let giant = self.edges.counts.giant;
        let degree = giant.arcs.div_ceil(giant.nodes.max(1));
        let changed = |updates: &Updates| updates.labels().len() as u64 + degree * updates.removed_node_count() as u64;
        MAX_CHANGED * commits.iter().flat_map(Commit::all_updates).map(changed).sum::<u64>() > giant.nodes
    }

    pub(super) fn most_for_graph(&self) -> u64 {
        MOST_FIXED_BYTES + Extent::of_graph(&self.edges.counts).most_bytes(&self.algorithm, &self.context)
    }

    fn reclusters_all(&self) -> bool {
        self.algorithm.needs_total_weight() || self.algorithm.has_global_finish()
    }

    fn touched_by(&mut self, updates: &[&Updates]) -> Result<Touched> {
        let labels = Vec::from_iter(updates.iter().flat_map(|updates| updates.labels().iter()));
        let (sizes, in_giant) = self.edges.sizes_around(&self.store.snapshot()?, &labels)?;
        let (counts, loaded) = (self.edges.counts, sizes.iter().sum::<u64>());
        // A component's edges cannot be counted without loading it.
        let pairs = sizes.iter().fold(0u64, |pairs, size| pairs.saturating_add(size * size / 2));
        let (mut nodes, mut edges) = (loaded, pairs.min(counts.edges - counts.giant.arcs / 2));
        let mut replayed = 0;
        if self.trusts_history {
            replayed = counts.giant.nodes.min(REACH * in_giant);
        } else if self.edges.giant.is_some() && (in_giant > 0 || loaded as usize + labels.len() > MAX_SMALL_NODES) {
            (nodes, edges) = (nodes + counts.giant.nodes, edges + counts.giant.arcs / 2);
        }
        let label_bytes = nodes * counts.label_bytes.div_ceil(counts.nodes.max(1));
        Ok(Touched { extent: Extent { nodes, edges, label_bytes }, loaded, replayed })
    }

    /// Whether the clusters are exact and current, as a trial needs them.
    pub fn is_settled(&self) -> bool {
        !(self.is_running() || self.is_behind() || self.head.published.provisional)
    }

    pub fn is_on_trial(&self) -> bool {
        self.trial.is_some()
    }

    /// Whether an error of memory is to be followed by [`Self::take_back`]. The workers are idle after one.
    pub fn is_gauged(&self) -> bool {
        self.gauge.is_some()
    }

    /// Watches the memory in the watchdog's place, until the workers are next idle.
    pub(super) fn gauge_if(&mut self, is_doubtful: bool) {
        if is_doubtful && self.survives {
            self.context.suspend_budget();
            self.gauge.get_or_insert_with(Gauge::new);
        }
    }

    /// Starts the workers on commits that are not durable.
    pub fn begin_trial(&mut self, commits: Vec<Commit>) -> Result<()> {
        self.gauge_if(true);
        if !self.is_saved {
            self.flush(&[])?;
        }
        self.empty_caches();
        let all = commits.into_iter().fold(Commit::default(), Commit::followed_by);
        let (edit_count, Commit { updates, large, epochs, marks, .. }) = (all.edit_count(), all);
        // MCL moves what becomes large into its giant a lot at a time.
        let loaded = if self.edges.giant.is_some() { 0 } else { self.touched_by(&[&updates])?.loaded };
        let least = least_to_fold(&updates, loaded.max(updates.labels().len() as u64));
        (self.trial, self.gauge) = (Some(Trial { marks, epochs, updates: edit_count }), Some(Gauge::new()));
        self.check_memory(least)?;
        self.fold_large(large)?;
        (self.head.epoch, self.pending) = (self.head.epoch + epochs, updates);
        self.fold_pending()?;
        trim();
        self.start_reclustering(true, None)
    }

    pub(super) fn check_memory(&mut self, least: u64) -> Result<()> {
        self.gauge.as_mut().map_or(Ok(()), |gauge| gauge.check(least, &self.context))
    }

    /// Before the workers are given a reclustering.
    pub(super) fn check_trial_size(&mut self, reclustering: &Reclustering) -> Result<()> {
        if !self.is_on_trial() {
            return Ok(());
        }
        let edges = reclustering.components.iter().map(|(_, component)| component.edges.entry_count()).sum();
        self.check_memory(least_to_recluster(reclustering.present(), edges))
    }

    /// Stops the workers if they have outgrown the budget. Their answer then fails.
    pub fn watch_memory(&mut self) {
        if self.check_memory(0).is_err() {
            self.driver.abandon();
        }
    }

    /// Ends a trial whose commits have been published.
    pub(super) fn end_trial(&mut self) {
        let Some(Trial { epochs, updates, .. }) = self.trial.take() else { return };
        self.meters.count_commits(epochs, updates);
        (self.journal_bytes, self.is_saved) = (0, true);
        self.empty_caches();
    }

    /// Forgets all that the store lacks, as a kill does. Unless that was a trial, nothing may be committed or
    /// reclustered before [`Self::recover`].
    pub fn take_back(&mut self) -> Result<()> {
        self.has_restored_history &= !self.is_on_trial();
        self.has_failed_plainly |= std::mem::take(&mut self.is_running_plainly);
        self.head = self.store.snapshot()?.head()?;
        let giant = Giant::new(self.head.saved.giant, self.context.threads, self.context.cache_bytes() as usize);
        self.edges = EdgeSet::new(self.head.saved, self.edges.giant.is_some().then_some(giant));
        (self.memberships, self.pending) = (Memberships::new(), Updates::new());
        (self.trial, self.running, self.trusts_history, self.is_saved) = (None, None, false, true);
        (self.gauge, self.reserved) = (None, 0);
        trim();
        self.context.resume_budget();
        Ok(())
    }
}
