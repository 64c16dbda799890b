//! Where a block's words are kept: on the heap, or with other blocks' on huge pages.

use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::kernel::pages::Pages;

/// A block's words.
#[derive(Clone, Debug)]
pub(crate) struct Words {
    own: Vec<u32>,
    packed: Option<(Arc<Pages>, Range<usize>)>,
}

impl Words {
    pub const fn new(own: Vec<u32>) -> Self {
        Self { own, packed: None }
    }

    pub fn packed(pages: Arc<Pages>, words: Range<usize>) -> Self {
        Self { own: Vec::new(), packed: Some((pages, words)) }
    }

    /// Whether they are on huge pages shared with other blocks, which they keep alive.
    pub(super) fn are_packed(&self) -> bool {
        self.packed.is_some()
    }

    /// The words on the heap, where they are moved if need be.
    pub(super) fn to_mut(&mut self) -> &mut Vec<u32> {
        if self.are_packed() {
            *self = Self::new(self.to_vec());
        }
        &mut self.own
    }
}

impl Deref for Words {
    type Target = [u32];

    #[inline(always)]
    fn deref(&self) -> &[u32] {
        match &self.packed {
            Some((pages, words)) => &pages.words()[words.clone()],
            None => &self.own,
        }
    }
}
