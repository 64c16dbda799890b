//! The three sets of rules, and the numbers in which they differ.

use serde::{Deserialize, Serialize};

/// Which rules R-MCL, MLR-MCL and PS-MCL follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RmclRules {
    /// Quick, but one edge more or less can change most of the clusters.
    #[default]
    Tuned,
    /// Those printed in the PS-MCL paper, for comparisons. They can merge most of a dense network.
    Paper,
    /// The flow converges, clusters are connected, and a small change of the graph changes few of them.
    Stable,
}

/// A stable flow gives a node's own last flow this much weight beside its neighbours' at first,
/// and so many times more in each next iteration.
const FIRST_INERTIA: f64 = 0.002;
const INERTIA_GROWTH: f64 = 1.5;

impl RmclRules {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// The most iterations on the input graph. Inertia stops a stable flow long before.
    pub(crate) fn max_iterations(self) -> u32 {
        if self == Self::Stable { 100 } else { 30 }
    }

    /// Whether a flow has converged, given its mean change. A mean above zero would let one end of a graph decide
    /// when the other stops.
    pub(crate) fn has_converged(self, change: f32) -> bool {
        if self == Self::Stable { change == 0.0 } else { change < 1e-3 }
    }

    /// After inflation, an entry must be at least this fraction of its column's largest.
    pub(super) fn min_fraction(self) -> f64 {
        if self == Self::Stable { 0.1 } else { 0.3 }
    }

    /// The most entries in a pruned column, so that a hub costs its neighbours a bounded amount.
    pub(super) fn max_entries(self) -> usize {
        if self == Self::Stable { 32 } else { super::MAX_ENTRIES }
    }

    /// Added to every crowding. Without it, a node that leaves a tiny cluster makes that far more attractive.
    pub(super) fn base_crowding(self) -> f64 {
        if self == Self::Stable { 4.0 } else { 0.0 }
    }

    /// The extra weight of a node's own flow on the input graph, after `iterations` there.
    pub(super) fn inertia(self, iterations: u32) -> f64 {
        if self == Self::Stable { (0..iterations).fold(FIRST_INERTIA, |last, _| last * INERTIA_GROWTH) } else { 0.0 }
    }
}

/// Whom a node may choose to merge with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    /// A neighbour that has no partner yet, so that a super node has at most two members.
    Matching,
    /// Any neighbour, so that many nodes merge at once.
    Shotgun,
}

/// All that defines a run of any member of the family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub rules: RmclRules,
    pub inflation: f64,
    pub balance: f64,
    pub scheme: Scheme,
    /// The most levels above the input graph.
    pub levels: u32,
    /// The probability that a node seeks no partner.
    pub skip: f64,
    pub seed: u64,
}

impl Settings {
    /// The factors on a single node's loop, and on a super node's. Gentler pruning would otherwise merge more.
    pub(super) fn loop_factors(&self) -> (f64, f64) {
        match (self.rules, self.scheme) {
            (RmclRules::Stable, Scheme::Matching) => (0.5, 1.4),
            (RmclRules::Stable, Scheme::Shotgun) => (0.5, 1.75),
            _ => (1.0, 1.0),
        }
    }
}
