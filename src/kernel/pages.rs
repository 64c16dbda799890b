//! Memory on huge pages.
//!
//! Expansion reads a matrix and its sums at random, and on ordinary pages most reads also miss the TLB.
//! Many systems give huge pages only to memory that asks with `madvise`.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{cast_slice, cast_slice_mut};
use memmap2::MmapMut;

use crate::error::{Error, Result};

pub(super) const HUGE_PAGE: usize = 2 << 20;

/// Each takes three of the 65,530 mappings that Linux allows a process by default, and the heap needs some too.
pub(super) const MAX_MAPS: usize = 8192;

static MAPS: AtomicUsize = AtomicUsize::new(0);

/// Zeroed words that start on a huge page. Only what is touched takes memory.
#[derive(Debug)]
pub(crate) struct Pages {
    map: MmapMut,
    bytes: Range<usize>,
}

impl Pages {
    /// As many whole huge pages as fit in `bytes`, and ordinary ones for the rest. None if there is no room.
    pub fn new(bytes: usize) -> Option<Self> {
        (MAPS.load(Relaxed) < MAX_MAPS).then(|| Self::map(bytes)).flatten()
    }

    /// As [`Self::new`], for a caller that cannot use the heap instead, and holds few at once.
    pub fn beyond_limit(bytes: usize, purpose: &str) -> Result<Self> {
        Self::map(bytes).ok_or_else(|| Error::Memory(format!("out of memory for {purpose}")))
    }

    fn map(bytes: usize) -> Option<Self> {
        let map = MmapMut::map_anon(bytes + HUGE_PAGE).ok()?;
        MAPS.fetch_add(1, Relaxed);
        let first = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        // Without huge pages the memory is only slower.
        #[cfg(target_os = "linux")]
        {
            // Some systems give them unasked, and a few bytes after the last whole one would then take another.
            let _ = map.advise(memmap2::Advice::NoHugePage);
            let _ = map.advise_range(memmap2::Advice::HugePage, first, bytes / HUGE_PAGE * HUGE_PAGE);
        }
        Some(Self { map, bytes: first..first + bytes })
    }

    #[inline(always)]
    pub fn words(&self) -> &[u32] {
        cast_slice(&self.map[self.bytes.clone()])
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u32] {
        cast_slice_mut(&mut self.map[self.bytes.clone()])
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        MAPS.fetch_sub(1, Relaxed);
    }
}
