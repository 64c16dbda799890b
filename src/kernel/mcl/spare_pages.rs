//! Lets a flow's next matrix take the pages of the one before last, since the system must clear fresh ones.
//!
//! The trap: a flow's layout may outlive it, so this must be cleared when the flow ends or splits.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::kernel::pages::Pages;
use crate::locks::lock;

/// The pages that a flow's blocks have been packed on, oldest first. Those that no block holds are spare.
#[derive(Debug, Default)]
pub(crate) struct SparePages(Mutex<VecDeque<Arc<Pages>>>);

impl SparePages {
    pub(super) fn note(&self, pages: &Arc<Pages>) {
        lock(&self.0).push_back(Arc::clone(pages));
    }

    /// Pages that no block holds any more, with their old words.
    pub(super) fn take(&self) -> Option<Pages> {
        let mut all = lock(&self.0);
        let spare = all.iter().position(|pages| Arc::strong_count(pages) == 1)?;
        all.remove(spare).and_then(Arc::into_inner)
    }

    pub(super) fn free_spare(&self) {
        lock(&self.0).retain(|pages| Arc::strong_count(pages) > 1);
    }

    /// Frees the spare pages, and leaves the others to go with their blocks.
    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}
