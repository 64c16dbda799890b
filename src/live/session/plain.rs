//! A change that reaches most of the giant is clustered as a batch run would, since replaying it costs more.
//!
//! The history is dropped first. The next small change makes it again, unless an idle daemon has done so.

use std::sync::Arc;

use super::{Running, Session};
use crate::engine::Task;
use crate::error::Result;
use crate::graph::{NodeId, Output};
use crate::live::forecast::{least_to_recluster, most_for_plain_run, most_to_spill};
use crate::live::giant::View;
use crate::live::message::Commit;
use crate::live::reclustering::REGION;
use crate::replay::Since;

impl Session {
    /// Whether a wide change would get a plain run. That reads every node, and only in process 0.
    pub(super) fn can_run_plainly(&self) -> bool {
        let giant = self.edges.counts.giant;
        let most =
            most_for_plain_run(giant.nodes, giant.label_bytes, self.context.threads) + self.edges.resident_bytes();
        // A state that is being made, perhaps in parts, is to end with a history. And what is being recovered may be
        // a plain run that failed.
        (self.survives || self.began_with_giant)
            && !(self.is_recovering || self.has_failed_plainly)
            && self.context.processes == 1
            && self.context.memory.is_none_or(|budget| most <= budget && self.has_room_for_flow(budget - most))
    }

    /// A replay keeps the flow in the history, and so needs neither memory nor a scratch folder for it.
    fn has_room_for_flow(&self, memory: u64) -> bool {
        let giant = self.edges.counts.giant;
        let needed = most_to_spill(giant.nodes, giant.arcs, &self.algorithm);
        needed <= memory || self.context.scratch.as_ref().is_some_and(|scratch| scratch.has_disk_for(needed))
    }

    pub(super) fn is_due_for_plain_run(&self) -> bool {
        self.edges.giant.as_ref().is_some_and(|giant| giant.lag.is_wide(giant.counts)) && self.can_run_plainly()
    }

    /// Gives the workers all of the giant, once they have dropped the history.
    pub(super) fn run_plainly(&mut self, running: &mut Running, view: &View) -> Result<()> {
        self.is_running_plainly = true;
        self.check_memory(least_to_recluster(view.counts.nodes as usize, 0))?;
        let (nodes, network) = view.whole(running.reclustering.present() as NodeId, &self.context)?;
        crate::memory::trim();
        self.driver.submit(vec![Task { network, ..Task::default() }], Output::default());
        running.whole_giant = Some(nodes);
        Ok(())
    }

    /// Adds the giant's nodes to the reclustering, and goes on to its components.
    pub(super) fn finish_plain_run(&mut self, found: Output) -> Result<()> {
        let Some(mut running) = self.running.take() else { return Ok(()) };
        let (nodes, view) = (running.whole_giant.take(), running.replayed.take());
        crate::memory::trim();
        if let (Some(nodes), Some(view), Some(giant), false) =
            (nodes, view, &mut self.edges.giant, running.is_cancelled)
        {
            giant.lag.found_all(view.counts);
            self.edges.count_memberships(nodes.len());
            running.reclustering.components.push((REGION, Arc::new(nodes)));
            running.reclustering.kept = 1;
        }
        self.go_on_to_components(running, found)
    }

    /// Whether a daemon should make the history again when it is idle.
    pub fn owes_history(&self) -> bool {
        self.has_dropped_history && self.survives && self.is_settled()
    }

    /// Has the workers make the history that a plain run has dropped.
    pub fn remake_history(&mut self) -> Result<()> {
        self.has_dropped_history = false;
        self.start_restoring(Some(Since::Nothing)).map(drop)
    }

    /// For a commit that has to wait for idle workers.
    pub fn make_way_for(&self, commits: &[Commit]) {
        let is_remaking = self.running.as_ref().is_some_and(|running| running.is_remaking);
        if is_remaking && self.may_be_wide(commits) && self.can_run_plainly() {
            self.driver.abandon();
        }
    }

    /// A wide commit would only drop that history again, so it does not wait for it.
    pub(super) fn interrupt_remaking(&mut self) -> Result<()> {
        if self.running.as_ref().is_some_and(|running| running.is_remaking) {
            self.fold_pending()?;
            if self.is_due_for_plain_run() {
                self.driver.abandon();
            }
        }
        Ok(())
    }
}
