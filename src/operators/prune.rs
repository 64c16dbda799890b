//! Pruning: threshold, selection and recovery.

use super::expand::Expanded;
use crate::kernel::flow::{Pruning, prune};

impl Expanded<'_> {
    /// Drops each column's small entries, and measures its chaos.
    pub fn prune(self, pruning: Pruning) -> Self {
        self.then(Box::new(move |path, column, _| prune(path, column, &pruning)))
    }
}
