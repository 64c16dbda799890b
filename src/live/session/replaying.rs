//! The first stage of a reclustering, in which the workers replay what has changed in the giant.

use std::sync::Arc;

use super::{Running, Session};
use crate::error::Result;
use crate::graph::{NodeId, Output};
use crate::live::forecast::least_to_recluster;
use crate::live::giant::{Giant, Lag};
use crate::live::message::Commit;
use crate::live::reclustering::REGION;
use crate::replay::{Change, Outcome, Since};

/// A history may be of another graph, and then prove damaged. The next is new, so if that fails the disk is at fault.
const MAX_STALE_HISTORIES: u32 = 2;

impl Session {
    /// Decides what the giant's published clusters are of, once the journal has been applied.
    pub(super) fn recover_giant(&mut self) {
        let (is_behind, published, saved) = (self.is_behind(), &self.head.published, &self.head.saved.giant);
        let Some(Giant { lag, counts, .. }) = &mut self.edges.giant else { return };
        let is_exact_for = |stamp: u64| published.giant_stamp == stamp && (stamp == 0 || !published.provisional);
        // The journal is applied at once, so its nodes may get other slots than they had.
        if is_exact_for(counts.stamp) || !is_behind && !published.provisional {
            *lag = Lag::at(*counts);
        } else if published.provisional || !is_exact_for(saved.stamp) {
            *lag = Lag::unknown(is_behind);
        }
    }

    /// Gives the workers the giant, if it needs a replay.
    pub(super) fn start_replay(&mut self, running: &mut Running, settles: bool) -> Result<()> {
        if !self.edges.giant.as_ref().is_some_and(|giant| giant.lag.is_due(settles)) {
            return Ok(());
        }
        // No forecast tells how far a change reaches.
        self.gauge_if(self.most_for_graph() > self.context.room());
        let snapshot = self.store.snapshot()?;
        self.edges.tidy_giant(&snapshot, &self.context)?;
        running.is_plain = self.is_due_for_plain_run();
        let Some(giant) = &mut self.edges.giant else { return Ok(()) };
        let view = Arc::new(giant.view(snapshot));
        let change = giant.lag.begin(&view, running.tolerance.unwrap_or(0.0) as f32, self.context.cache_bytes());
        running.replayed = Some(view);
        self.has_dropped_history = running.is_plain;
        self.replay(running, if running.is_plain { change.emptying() } else { change });
        Ok(())
    }

    /// Has the workers bring the history to the settled graph, unless it is known to be there, and says if they do.
    /// A change that finds the history of another graph must publish every cluster, which takes far more memory.
    pub fn restore_history(&mut self, commits: &[Commit]) -> Result<bool> {
        // A plain run would drop it at once, and if there is room for that, there is room to publish every cluster.
        if self.may_be_wide(commits) && self.can_run_plainly() {
            return Ok(false);
        }
        let is_due = !self.trusts_history && !std::mem::replace(&mut self.has_restored_history, true);
        if is_due { self.start_restoring(None) } else { Ok(false) }
    }

    /// `since` is what the history is known to be of.
    pub(super) fn start_restoring(&mut self, since: Option<Since>) -> Result<bool> {
        let Some(giant) = self.edges.giant.as_ref().filter(|giant| giant.counts.nodes > 0) else { return Ok(false) };
        let view = Arc::new(giant.view(self.store.snapshot()?));
        let mut change = giant.lag.exact(&view);
        change.parameters.since = since.unwrap_or(change.parameters.since);
        self.has_dropped_history = false;
        self.gauge_if(true);
        self.driver.replay(change);
        let is_remaking = since.is_some();
        self.running =
            Some(Running { replayed: Some(view), restores_history: true, is_remaking, ..Running::default() });
        Ok(true)
    }

    /// The clusters that it has read are published already.
    fn finish_restoring(&mut self, running: Running, outcome: &Outcome) {
        self.trusts_history |= running.is_remaking && matches!(outcome, Outcome::Read(_));
        self.has_dropped_history |= running.is_remaking && matches!(outcome, Outcome::Cancelled);
        if let (Outcome::Stale, 0, false, Some(view), Some(giant)) =
            (outcome, running.stale_histories, running.is_remaking, &running.replayed, &self.edges.giant)
        {
            let mut change = giant.lag.exact(view);
            change.parameters.since = Since::Unknown;
            self.driver.replay(change);
            self.running = Some(Running { stale_histories: 1, ..running });
        }
    }

    fn replay(&mut self, running: &mut Running, change: Change) {
        running.is_giant_exact = Some(change.parameters.tolerance == 0.0);
        self.driver.replay(change);
    }

    /// Turns a provisional replay into an exact one, which someone is waiting for.
    pub fn hasten_settling(&self) {
        if let Some(Running { replayed: Some(_), is_giant_exact: Some(false), .. }) = &self.running {
            self.driver.cancel();
        }
    }

    /// Adds the nodes that a replay has read to the reclustering, and goes on to its components.
    pub(super) fn finish_replay(&mut self, outcome: Outcome) -> Result<()> {
        let Some(mut running) = self.running.take() else { return Ok(()) };
        if running.restores_history {
            self.finish_restoring(running, &outcome);
            return Ok(());
        }
        if running.is_plain {
            (self.trusts_history, self.has_restored_history) = (false, false);
            let Some(view) = running.replayed.take().filter(|_| !running.is_cancelled) else {
                return self.go_on_to_components(running, Output::default());
            };
            let begun = self.run_plainly(&mut running, &view);
            self.running = Some(Running { replayed: Some(view), ..running });
            return begun;
        }
        if let Outcome::Read(reading) = &outcome {
            self.check_memory(least_to_recluster(reading.columns.len(), 0))?;
        }
        if !matches!(outcome, Outcome::TooWide | Outcome::Cancelled) {
            self.trusts_history = matches!(outcome, Outcome::Read(_));
        }
        if let Some(known) = self.add_region(&mut running, outcome)? {
            return self.go_on_to_components(running, known);
        }
        self.running = Some(running);
        Ok(())
    }

    /// `known` are the clusters of the giant's part in the reclustering.
    pub(super) fn go_on_to_components(&mut self, running: Running, known: Output) -> Result<()> {
        self.check_trial_size(&running.reclustering)?;
        if running.is_cancelled || running.reclustering.computed().next().is_none() {
            self.running = Some(running);
            return self.finish_reclustering(known);
        }
        self.submit(&running, known);
        self.running = Some(running);
        Ok(())
    }

    /// Gives the clusters that are known now, or none if the workers have been asked for another replay.
    fn add_region(&mut self, running: &mut Running, mut outcome: Outcome) -> Result<Option<Output>> {
        let (Some(view), Some(Giant { lag, .. }), Some(settings)) =
            (running.replayed.take(), &mut self.edges.giant, self.algorithm.replayable())
        else {
            return Ok(Some(Output::default()));
        };
        if matches!(outcome, Outcome::Stale) {
            lag.forget_history();
            running.stale_histories += 1;
            if running.stale_histories > MAX_STALE_HISTORIES {
                outcome = Outcome::Unavailable("it does not read back as it was written".into());
            }
        }
        let (mut known, first) = (Output::default(), running.reclustering.present() as NodeId);
        let region = match outcome {
            Outcome::Read(reading) => {
                lag.found(&reading.columns, (running.is_giant_exact == Some(true)).then_some(view.counts.stamp));
                let region;
                (region, known) = view.region(&reading, &settings.rules())?;
                known.clusters.items.iter_mut().for_each(|node| *node += first);
                running.reclustering.kept = 1;
                region
            }
            Outcome::Stale | Outcome::TooWide | Outcome::Cancelled if !running.is_cancelled => {
                let change = lag.exact(&view);
                running.replayed = Some(view);
                self.replay(running, change);
                return Ok(None);
            }
            Outcome::Unavailable(cause) if !running.is_cancelled => {
                if std::mem::take(&mut self.warns_of_history) {
                    self.store
                        .log
                        .warn(format!("no history is kept, as {cause}; large components are clustered whole"));
                }
                let (components, slots) = view.components_around(&lag.affected(view.counts.slots))?;
                lag.found(&slots, Some(view.counts.stamp));
                (running.is_giant_exact, running.tolerance) = (Some(true), running.tolerance.map(|_| 0.0));
                components
            }
            _ => {
                running.is_cancelled = true;
                return Ok(Some(known));
            }
        };
        self.edges.count_memberships(region.len());
        running.reclustering.components.push((REGION, Arc::new(region)));
        Ok(Some(known))
    }
}
