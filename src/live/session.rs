//! The steps that keep a state folder's graph and clusters current. The writer decides when to take them.

mod plain;
mod replaying;
mod trying;

use std::sync::Arc;

use super::client::{Client, Meters};
use super::dendrograms::{narrow, widen};
use super::edge_set::{Dirty, EdgeSet};
use super::giant::{Giant, View};
use super::memberships::{Before, Memberships};
use super::message::{Commit, LargeComponents, Mark};
use super::reclustering::Reclustering;
use super::trial::{Gauge, Trial};
use crate::algorithms::Algorithm;
use crate::engine::{DriverThread, Response};
use crate::error::Result;
use crate::graph::Output;
use crate::runtime::Context;
use crate::store::{Component, Dendrograms, Head, Store, Updates};

/// The journal is emptied into the components when it passes this size and 2 bytes for each edge.
const MIN_JOURNAL_BYTES: u64 = 1 << 20;
/// And at this size whatever the graph's, so that the time to recover does not grow with the state.
const MAX_JOURNAL_BYTES: u64 = 16 << 20;
/// What an entry is taken to cost beyond its updates.
const ENTRY_BYTES: u64 = 256;

/// A reclustering of this many nodes frees enough memory to be worth giving back.
const MIN_TRIMMED_NODES: usize = 1 << 14;

/// The reclustering that the workers have.
#[derive(Default)]
struct Running {
    reclustering: Reclustering,
    before: Option<Before>,
    /// Whether provisional components were left out of it.
    is_partial: bool,
    is_cancelled: bool,
    /// As a task's.
    tolerance: Option<f64>,
    /// The giant at its epoch, while that is being replayed. The components come after.
    replayed: Option<Arc<View>>,
    /// If the giant has a part in it: whether that is exact.
    is_giant_exact: Option<bool>,
    stale_histories: u32,
    /// The most memory that it should take.
    reserved: u64,
    /// Whether it only brings the history to the graph whose clusters are published.
    restores_history: bool,
    /// Whether it does so while nobody waits, so that commits may come meanwhile.
    is_remaking: bool,
    /// Whether the replay only drops the history, for a plain run; and the giant's nodes, once that has begun.
    is_plain: bool,
    whole_giant: Option<Component>,
}

pub(super) struct Session {
    pub head: Head,
    pub driver: DriverThread,
    store: Arc<Store>,
    pub context: Arc<Context>,
    algorithm: Arc<Algorithm>,
    pub meters: Arc<Meters>,
    edges: EdgeSet,
    memberships: Memberships,
    /// Durable, and not yet in `edges`.
    pending: Updates,
    journal_bytes: u64,
    /// Whether a flush would leave the store as it is.
    is_saved: bool,
    running: Option<Running>,
    /// Whether the user is still to be told if no history can be kept.
    pub warns_of_history: bool,
    /// Whether the last replay has left a history, so that the next need not read all of the giant.
    trusts_history: bool,
    /// The most memory that the next reclustering should take.
    reserved: u64,
    trial: Option<Trial>,
    gauge: Option<Gauge>,
    /// Whether the process is to outlive a clustering that outgrows the budget.
    pub survives: bool,
    /// From a recovery until the clusters are settled.
    pub is_recovering: bool,
    /// Whether the history has been restored since the start or the last refusal.
    has_restored_history: bool,
    /// From a plain run until the history is next asked for.
    has_dropped_history: bool,
    began_with_giant: bool,
    /// Whether a plain run has begun and is not yet published.
    is_running_plainly: bool,
    /// Whether one has lacked memory, so that replays are safer.
    has_failed_plainly: bool,
}

impl Session {
    pub fn new(store: Arc<Store>, head: Head, driver: DriverThread, context: Arc<Context>, client: &Client) -> Self {
        let (algorithm, meters) = (Arc::clone(&client.algorithm), Arc::clone(&client.meters));
        let giant = Giant::new(head.saved.giant, context.threads, context.cache_bytes() as usize);
        let giant = algorithm.replayable().map(|_| giant);
        let (edges, memberships, pending) = (EdgeSet::new(head.saved, giant), Memberships::new(), Updates::new());
        Self {
            began_with_giant: head.saved.giant.nodes > 0,
            head,
            driver,
            store,
            context,
            algorithm,
            meters,
            edges,
            memberships,
            pending,
            journal_bytes: 0,
            is_saved: true,
            running: None,
            warns_of_history: true,
            trusts_history: false,
            reserved: 0,
            trial: None,
            gauge: None,
            survives: false,
            is_recovering: false,
            has_restored_history: false,
            has_dropped_history: false,
            is_running_plainly: false,
            has_failed_plainly: false,
        }
    }

    /// Takes up what the last process left undone. Unless the clusters reflect the whole journal they may
    /// be from any point of it, so all that it touches is dirty, even where its updates cancel.
    pub fn recover(&mut self) -> Result<()> {
        self.is_saved = self.head.journal_entries == 0 && self.is_settled();
        if self.is_saved {
            return Ok(());
        }
        self.is_recovering = true;
        self.gauge_if(true);
        let snapshot = self.store.snapshot()?;
        let journal = snapshot.journal(&self.head)?;
        self.journal_bytes = journal.bytes() + ENTRY_BYTES * self.head.journal_entries;
        self.edges.apply(&snapshot, &journal, true)?;
        self.recover_giant();
        if !self.is_behind() {
            self.edges.gone.clear();
            self.edges.dirty.retain(|_, _| self.head.published.provisional);
            self.edges.dirty.values_mut().for_each(|(_, state)| *state = Dirty::Provisional);
        } else if self.head.published.provisional {
            // The last epoch may have been answered provisionally, so its exact clusters take the next.
            self.head.epoch += 1;
        }
        self.check_memory(0)?;
        self.end_step();
        Ok(())
    }

    /// Whether there are commits that the clusters do not reflect.
    pub fn is_behind(&self) -> bool {
        self.head.published.epoch < self.head.epoch
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub fn is_saved(&self) -> bool {
        self.is_saved
    }

    /// Makes commits durable, together. `meanwhile` may start the workers on them, as nothing is published yet.
    pub fn commit(&mut self, commits: Vec<Commit>, meanwhile: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let all = commits.into_iter().fold(Commit::default(), Commit::followed_by);
        if all.epochs == 0 && all.marks.is_empty() {
            return Ok(());
        }
        self.meters.count_commits(all.epochs, all.edit_count());
        let Commit { updates, large, epochs, marks, .. } = all;
        self.head.epoch += epochs;
        if epochs > 0 {
            self.interrupt_settling();
            self.is_saved = false;
        }
        self.journal_bytes += ENTRY_BYTES + updates.bytes();
        // Recovery holds all of the journal in memory, so it must stay well within the budget.
        let most = (2 * self.edges.counts.edges).min(self.context.cache_bytes() / 8).min(MAX_JOURNAL_BYTES);
        let fits_journal = large.is_empty() && self.journal_bytes <= MIN_JOURNAL_BYTES.max(most);
        self.fold_large(large)?;
        let entry = (fits_journal && !updates.is_empty()).then(|| updates.clone());
        self.pending.append(updates);
        self.interrupt_remaking()?;
        if self.edges.giant.is_some() && !self.is_running() {
            self.fold_pending()?;
            // A replay reads the store, so what the commit has loaded would only take its room.
            if self.is_over_cache() {
                self.evict(&marks)?;
                return meanwhile(self);
            }
        }
        meanwhile(self)?;
        if !fits_journal {
            return self.flush(&marks);
        }
        self.store.write(true, |writer| {
            entry.map_or(Ok(()), |entry| writer.append_to_journal(&mut self.head, &entry))?;
            marks.iter().try_for_each(|(name, position)| writer.put_mark(name, position.as_ref()))?;
            writer.put_head(&self.head)
        })
    }

    /// Settling takes the next epoch if it changes anything. A commit has now taken that epoch, so it cancels settling.
    fn interrupt_settling(&mut self) {
        let is_settling = |running: &&mut Running| running.reclustering.epoch == self.head.published.epoch;
        if let Some(running) = self.running.as_mut().filter(is_settling).filter(|running| !running.is_cancelled) {
            running.is_cancelled = true;
            self.driver.cancel();
        }
    }

    fn fold_pending(&mut self) -> Result<()> {
        let pending = std::mem::take(&mut self.pending);
        if pending.is_empty() { Ok(()) } else { self.edges.apply(&self.store.snapshot()?, &pending, false) }
    }

    fn fold_large(&mut self, all: Vec<LargeComponents>) -> Result<()> {
        for large in all {
            self.fold_pending()?;
            self.edges.add_large(&self.store.snapshot()?, &large, self.context.scratch.as_ref())?;
        }
        Ok(())
    }

    /// Gives the workers the components that have changed, and the provisional ones too if it `settles`.
    pub fn start_reclustering(&mut self, settles: bool, tolerance: Option<f64>) -> Result<()> {
        self.gauge_if(self.is_recovering);
        self.fold_pending()?;
        let (components, gone) = (self.edges.start_dirty(settles), std::mem::take(&mut self.edges.gone));
        let is_partial = components.len() < self.edges.dirty.len();
        let mut reclustering = Reclustering { epoch: self.head.epoch, components, gone, ..Reclustering::default() };
        let mut known = Output::default();
        let has_changes = !(reclustering.components.is_empty() && reclustering.gone.is_empty());
        if self.algorithm.needs_total_weight() && has_changes {
            reclustering.components = self.edges.all(&self.store.snapshot()?)?;
        }
        if self.algorithm.has_global_finish() && has_changes {
            let snapshot = self.store.snapshot()?;
            known = widen(&mut reclustering, self.edges.all(&snapshot)?, &snapshot.dendrograms()?);
        }
        let tolerance = tolerance.map(|given| if settles { 0.0 } else { given });
        self.check_trial_size(&reclustering)?;
        // What is answered provisionally is still to be settled.
        let is_exact = tolerance.is_none_or(|tolerance| tolerance == 0.0);
        let reserved = if is_exact { std::mem::take(&mut self.reserved) } else { 0 };
        let mut running = Running { reclustering, is_partial, tolerance, reserved, ..Running::default() };
        self.start_replay(&mut running, settles)?;
        running.reclustering.counts = self.edges.counts;
        if running.replayed.is_none() {
            self.submit(&running, known);
        }
        self.running = Some(running);
        Ok(())
    }

    fn submit(&mut self, Running { reclustering, tolerance, .. }: &Running, known: Output) {
        self.driver.submit(reclustering.tasks(&self.algorithm, self.context.processes, *tolerance), known);
    }

    /// Takes the workers' answer.
    pub fn take(&mut self, found: Response) -> Result<()> {
        self.check_memory(0)?;
        match found {
            Response::Clusters(output)
                if self.running.as_ref().is_some_and(|running| running.whole_giant.is_some()) =>
            {
                self.finish_plain_run(output)?;
            }
            Response::Clusters(output) => self.finish_reclustering(output)?,
            Response::Replayed(outcome) => self.finish_replay(outcome)?,
        }
        self.end_step();
        Ok(())
    }

    fn end_step(&mut self) {
        if !self.is_running() {
            (self.gauge, self.is_running_plainly) = (None, false);
            self.context.resume_budget();
        }
        if self.is_settled() {
            (self.reserved, self.is_recovering) = (0, false);
        }
    }

    /// Reads the running reclustering's old clusters, which is best done while the workers are busy.
    pub fn prepare(&mut self) -> Result<()> {
        if let Some(running @ Running { before: None, replayed: None, .. }) = &mut self.running {
            running.before = Some(self.memberships.before(&self.store.snapshot()?, &running.reclustering)?);
        }
        Ok(())
    }

    /// Publishes what the workers found, unless the reclustering was cancelled.
    fn finish_reclustering(&mut self, mut found: Output) -> Result<()> {
        self.prepare()?;
        let Some(Running { reclustering, before: Some(before), is_partial, is_cancelled, is_giant_exact, .. }) =
            self.running.take()
        else {
            return Ok(());
        };
        for (first, id, _) in reclustering.numbered() {
            // A component that has changed since is no longer `Running`.
            let Some((_, state @ Dirty::Running)) = self.edges.dirty.get_mut(&id) else { continue };
            if is_cancelled || found.provisional.contains(&first) {
                *state = Dirty::Provisional;
            } else {
                self.edges.dirty.remove(&id);
            }
        }
        if !is_cancelled {
            let mut is_provisional = is_partial || !found.provisional.is_empty();
            if let Some(Giant { lag, .. }) = &mut self.edges.giant {
                is_giant_exact.inspect(|&is_exact| lag.published(is_exact));
                is_provisional |= lag.is_provisional();
            }
            let in_use = narrow(&reclustering, &mut found)?;
            self.publish(&reclustering, before, &found, is_provisional, in_use.as_ref())?;
            self.meters.count_reclustering(&reclustering, &found);
        }
        let is_large = reclustering.present() >= MIN_TRIMMED_NODES;
        drop((reclustering, found));
        if self.is_on_trial() {
            self.end_trial();
        } else if self.is_over_cache() {
            self.evict(&[])?;
        } else if is_large {
            crate::memory::trim();
        }
        Ok(())
    }

    fn is_over_cache(&self) -> bool {
        // Where the budget is nearly spent, the cache gives up most of its share.
        let share = self.context.cache_bytes();
        let resident = self.edges.resident_bytes();
        resident > share || resident > share / 4 && self.context.is_nearly_full_with(0)
    }

    /// Flushes, and lets go of all that is resident. No reclustering may be running.
    fn evict(&mut self, marks: &[Mark]) -> Result<()> {
        self.flush(marks)?;
        self.empty_caches();
        Ok(())
    }

    fn empty_caches(&mut self) {
        self.edges.evict();
        self.memberships = Memberships::new();
        crate::memory::trim();
    }

    fn publish(
        &mut self,
        reclustering: &Reclustering,
        before: Before,
        found: &Output,
        is_provisional: bool,
        dendrograms: Option<&Dendrograms>,
    ) -> Result<()> {
        self.check_memory(0)?;
        let Head { epoch, published, .. } = &mut self.head;
        let is_settling = reclustering.epoch == published.epoch;
        let was_provisional = std::mem::replace(&mut published.provisional, is_provisional);
        published.epoch = reclustering.epoch + u64::from(is_settling);
        (published.nodes, published.edges) = (reclustering.counts.nodes, reclustering.counts.edges);
        published.giant_stamp = reclustering.counts.giant.stamp;
        let revision = self.memberships.revise(reclustering, before, found, published);
        let has_changes = !revision.changes.lines.is_empty();
        published.epoch -= u64::from(is_settling && !has_changes);
        *epoch = published.epoch.max(*epoch);
        self.is_saved = false;
        self.check_memory(0)?;
        // Ids and changes must not be seen and then lost, nor that answers have turned provisional.
        // The rest can be worked out again from the journal.
        self.store.write(has_changes || (is_provisional && !was_provisional) || self.is_on_trial(), |writer| {
            revision.write(writer, &mut self.head.published)?;
            dendrograms.map_or(Ok(()), |in_use| writer.keep_dendrograms(in_use))?;
            if let (Some(trial), Some(gauge)) = (&self.trial, &mut self.gauge) {
                self.edges.save(writer, &mut self.head)?;
                writer.clear_journal(&mut self.head)?;
                trial.marks.iter().try_for_each(|(name, position)| writer.put_mark(name, position.as_ref()))?;
                gauge.check(0, &self.context)?;
            }
            writer.put_head(&self.head)
        })
    }

    /// Writes the changed components. The journal is left naming a node of each that is dirty; the giant's stamp
    /// tells whether it is.
    pub fn flush(&mut self, marks: &[Mark]) -> Result<()> {
        self.fold_pending()?;
        let mut dirty = Updates::new();
        let components = self.edges.dirty.values().map(|(component, _)| &component.labels[0]);
        let leaving = self.running.iter().flat_map(|running| running.reclustering.gone.keys());
        for label in components.chain(leaving.chain(self.edges.gone.keys()).map(Vec::as_slice)) {
            dirty.mention(label);
        }
        (self.journal_bytes, self.is_saved) = (0, true);
        self.store.write(true, |writer| {
            self.edges.save(writer, &mut self.head)?;
            writer.clear_journal(&mut self.head)?;
            if !dirty.is_empty() {
                writer.append_to_journal(&mut self.head, &dirty)?;
            }
            marks.iter().try_for_each(|(name, position)| writer.put_mark(name, position.as_ref()))?;
            writer.put_head(&self.head)
        })
    }

    /// Leaves the store as small, and as quick to open, as it can be.
    pub fn rest(&mut self) -> Result<()> {
        if !self.is_saved {
            self.flush(&[])?;
        }
        self.store.shrink(&self.head)
    }
}

#[cfg(test)]
mod tests;
