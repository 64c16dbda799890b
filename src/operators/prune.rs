//! Pruning: threshold, selection and recovery.

use super::expand::Expanded;
use crate::kernel::mcl::{Pruning, prune};
use crate::kernel::rmcl::RelativePruning;

impl<Sources> Expanded<'_, Sources> {
    /// Drops each column's small entries, and measures its chaos.
    pub fn prune(self, pruning: Pruning) -> Self {
        self.expecting(pruning).then(Box::new(move |path, column, _| prune(path, column, &pruning)))
    }

    /// Drops all but each column's largest entries, as regularised flow needs.
    pub fn prune_relative(self, pruning: RelativePruning) -> Self {
        self.then(Box::new(move |path, column, _| pruning.apply(path, column)))
    }

    /// After inflation, lets the entries that were nearly dropped count for nearly nothing, if the rules say so.
    pub fn fade(self, pruning: RelativePruning) -> Self {
        self.then(Box::new(move |path, column, _| pruning.fade(path, column)))
    }
}
