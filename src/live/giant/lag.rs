//! How far the history and the published clusters are behind the giant, and so what the next replay is asked.

use std::sync::Arc;

use super::View;
use crate::replay::{BYTES_PER_READ_NODE, Change, ColumnSet, Parameters, Since};
use crate::store::GiantCounts;

/// When the arcs of more than one node in this many have changed, an exact answer is as quick as a provisional one.
/// If they are also in most blocks, a plain run is quicker than either.
pub(in crate::live) const MAX_CHANGED: u64 = 8;

pub(in crate::live) struct Lag {
    /// The graph of the last exact replay.
    since: Since,
    /// The nodes whose arcs have changed: from then until the last replay began, and after that.
    unsettled: ColumnSet,
    fresh: ColumnSet,
    is_changed: bool,
    /// The giant's slots when the last replay began.
    earlier_slots: u32,
    /// Whether the published clusters may differ from the exact ones of the last replay's graph, and where.
    is_provisional: bool,
    doubtful: ColumnSet,
    /// Whether the last replay's clusters have not been published.
    is_withheld: bool,
}

impl Lag {
    /// The published clusters are exactly those of this giant.
    pub fn at(giant: GiantCounts) -> Self {
        let (unsettled, fresh, doubtful) = Default::default();
        let (is_changed, is_provisional, is_withheld) = (false, false, false);
        let (since, earlier_slots) = (Since::Stamp(giant.stamp), giant.slots);
        Self { since, unsettled, fresh, is_changed, earlier_slots, is_provisional, doubtful, is_withheld }
    }

    /// Nothing is known of the published clusters, but whether they reflect every commit.
    pub fn unknown(is_behind: bool) -> Self {
        Self { since: Since::Unknown, is_changed: is_behind, is_provisional: true, ..Self::at(GiantCounts::default()) }
    }

    pub(super) fn renumbered() -> Self {
        Self { since: Since::Nothing, ..Self::unknown(true) }
    }

    pub(super) fn note(&mut self, changed: &ColumnSet) {
        self.fresh.add_all(changed);
        self.is_changed |= !changed.is_empty();
    }

    pub fn is_provisional(&self) -> bool {
        self.is_provisional
    }

    /// Whether a reclustering needs a replay.
    pub fn is_due(&self, settles: bool) -> bool {
        self.is_changed || settles && self.is_provisional
    }

    /// Whether what has changed since the last replay began would reach most of a giant that was mostly there already.
    pub fn is_wide(&self, giant: GiantCounts) -> bool {
        MAX_CHANGED * self.fresh.len() as u64 > giant.nodes
            && 2 * self.fresh.blocks().count() > giant.blocks()
            && self.earlier_slots > giant.slots / 2
            && giant.nodes > 0
    }

    /// Begins a replay of the giant as it is now. It is exact if the tolerance is 0, or would gain nothing, or if
    /// settling all that has gathered could take more than `memory`.
    pub fn begin(&mut self, giant: &Arc<View>, tolerance: f32, memory: u64) -> Change {
        let fresh = std::mem::take(&mut self.fresh);
        self.unsettled.add_all(&fresh);
        (self.is_changed, self.is_provisional, self.earlier_slots) = (false, true, giant.counts.slots);
        if 4 * fresh.len() as u64 > 3 * u64::from(giant.counts.slots) {
            self.since = Since::Nothing;
        }
        let exact = self.exact(giant);
        let is_small = matches!(self.since, Since::Stamp(_)) && MAX_CHANGED * fresh.len() as u64 <= giant.counts.nodes;
        let gathered = self.doubtful.len().max(self.unsettled.len()) as u64;
        if tolerance == 0.0 || !is_small || BYTES_PER_READ_NODE * gathered > memory {
            return exact;
        }
        let wanted = if self.is_withheld { exact.wanted } else { ColumnSet::default() };
        Change { parameters: Parameters { tolerance, ..exact.parameters }, changed: fresh, wanted, ..exact }
    }

    /// An exact replay in place of the one that was last begun.
    pub fn exact(&self, giant: &Arc<View>) -> Change {
        let counts = giant.counts;
        Change {
            parameters: Parameters {
                columns: counts.slots,
                arcs: counts.arcs,
                stamp: counts.stamp,
                since: self.since,
                tolerance: 0.0,
            },
            graph: Arc::clone(giant) as _,
            changed: self.unsettled.clone(),
            wanted: self.doubtful.clone(),
            halt: Arc::default(),
        }
    }

    pub fn forget_history(&mut self) {
        self.since = Since::Unknown;
    }

    /// The nodes whose components must be clustered if there is no history, among so many slots.
    pub fn affected(&self, slots: u32) -> ColumnSet {
        let mut all =
            if matches!(self.since, Since::Stamp(_)) { self.unsettled.clone() } else { ColumnSet::all(slots) };
        all.add_all(&self.doubtful);
        all
    }

    /// Notes that the clusters of `slots` have been found, exactly for the graph with this stamp if there is one.
    pub fn found(&mut self, slots: &[u32], exact_stamp: Option<u64>) {
        if let Some(stamp) = exact_stamp {
            (self.since, self.unsettled) = (Since::Stamp(stamp), ColumnSet::default());
        }
        self.doubtful.extend(slots.iter().copied());
        self.is_withheld = true;
    }

    /// Notes that all clusters of this giant have been found exactly.
    pub fn found_all(&mut self, giant: GiantCounts) {
        self.found(&[], Some(giant.stamp));
        self.doubtful = ColumnSet::all(giant.slots);
    }

    /// Notes that they have been published.
    pub fn published(&mut self, is_exact: bool) {
        self.is_withheld = false;
        if is_exact {
            (self.is_provisional, self.doubtful) = (false, ColumnSet::default());
        }
    }
}
