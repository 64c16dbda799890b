//! State that is cut into shards, so that threads seldom wait for each other.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::locks::lock;

pub(super) const SHARD_BITS: u32 = 6;
pub(super) const SHARDS: usize = 1 << SHARD_BITS;

/// malloc maps a block of this size by itself, so it grows in place and goes back to the system when freed.
const MAPPED_BYTES: usize = 1 << 18;

#[derive(Debug)]
pub(super) struct Shards<T>(Vec<Mutex<T>>);

impl<T: Default> Default for Shards<T> {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| Mutex::default()).collect())
    }
}

impl<T> Shards<T> {
    pub fn lock(&self, shard: usize) -> MutexGuard<'_, T> {
        lock(&self.0[shard])
    }

    pub fn get(&self, shard: usize) -> Option<MutexGuard<'_, T>> {
        (shard < SHARDS).then(|| self.lock(shard))
    }

    /// Hands each shard its list and empties that, leaving busy shards for last. Unless it `waits`, those that are
    /// still busy then are left out. Says whether all have had theirs.
    pub fn deliver<I>(&self, lists: &mut [Vec<I>], waits: bool, mut take: impl FnMut(usize, &mut T, &[I])) -> bool {
        for wait in [false, waits] {
            for (index, list) in lists.iter_mut().enumerate().filter(|(_, list)| !list.is_empty()) {
                if let Some(mut shard) = if wait { Some(self.lock(index)) } else { self.0[index].try_lock().ok() } {
                    take(index, &mut shard, list);
                    list.clear();
                }
            }
        }
        lists.iter().all(Vec::is_empty)
    }

    pub fn into_inner(self) -> Vec<T> {
        self.0.into_iter().map(|shard| shard.into_inner().unwrap_or_else(PoisonError::into_inner)).collect()
    }
}

pub(super) fn empty_lists<I>() -> [Vec<I>; SHARDS] {
    [const { Vec::new() }; SHARDS]
}

/// Makes room for `more` items, skipping the middling sizes that would leave holes in the heap.
pub(super) fn reserve<I>(items: &mut Vec<I>, more: usize) {
    let needed = items.len() + more;
    if needed > items.capacity() && needed * size_of::<I>() > MAPPED_BYTES / 16 {
        items.reserve(needed.max(MAPPED_BYTES / size_of::<I>()) - items.len());
    }
}

/// Frees a large array by shrinking it first. A plain free would raise glibc's mmap threshold to its size.
pub(super) fn release<I>(mut items: Vec<I>) {
    items.clear();
    items.shrink_to(1);
}
