//! Which parts of a history's file are free.

use std::collections::{BTreeMap, BTreeSet};

/// Sizes are rounded up to one of this many in each doubling, so that a record's next version mostly fits its gap.
const SIZES_PER_DOUBLING: u64 = 32;
const MIN_STEP: u64 = 16;

/// Gaps, as (offset, size). No two touch, and none touches the end.
#[derive(Clone, Debug)]
pub(super) struct FreeSpace {
    by_offset: BTreeMap<u64, u64>,
    by_size: BTreeSet<(u64, u64)>,
    pub end: u64,
}

/// The room that a record of so many bytes takes.
pub(super) fn rounded(bytes: u64) -> u64 {
    bytes.next_multiple_of(MIN_STEP.max((1 << bytes.max(1).ilog2()) / SIZES_PER_DOUBLING))
}

impl FreeSpace {
    pub fn new(end: u64) -> Self {
        Self { by_offset: BTreeMap::new(), by_size: BTreeSet::new(), end }
    }

    pub fn gaps(&self) -> impl Iterator<Item = [u64; 2]> {
        self.by_offset.iter().map(|(&offset, &size)| [offset, size])
    }

    /// Takes the smallest gap that fits, or else room at the end, unless that would pass `limit`.
    pub fn take(&mut self, size: u64, limit: u64) -> Option<u64> {
        let offset = self.by_size.range((size, 0)..).next().map_or(self.end, |&(_, offset)| offset);
        (offset + size <= limit).then(|| self.take_at(offset, size)).map(|()| offset)
    }

    /// Takes a part that is free.
    pub fn take_at(&mut self, offset: u64, size: u64) {
        let gap = self.by_offset.range(..=offset).next_back().map(|(&start, &length)| (start, length));
        let (start, end) = match gap.filter(|_| offset < self.end) {
            Some((start, length)) => {
                self.remove(start, length);
                (start, start + length)
            }
            None => (std::mem::replace(&mut self.end, offset + size), offset + size),
        };
        self.insert(start, offset.saturating_sub(start));
        self.insert(offset + size, end.saturating_sub(offset + size));
    }

    pub fn free(&mut self, mut offset: u64, mut size: u64) {
        if let Some(&after) = self.by_offset.get(&(offset + size)) {
            self.remove(offset + size, after);
            size += after;
        }
        if let Some((&start, &length)) = self.by_offset.range(..offset).next_back()
            && start + length == offset
        {
            self.remove(start, length);
            (offset, size) = (start, length + size);
        }
        if offset + size == self.end { self.end = offset } else { self.insert(offset, size) }
    }

    fn insert(&mut self, offset: u64, size: u64) {
        if size > 0 {
            self.by_offset.insert(offset, size);
            self.by_size.insert((size, offset));
        }
    }

    fn remove(&mut self, offset: u64, size: u64) {
        self.by_offset.remove(&offset);
        self.by_size.remove(&(size, offset));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_never_overlap_and_all_room_comes_back() {
        let (mut space, mut random, mut taken) = (FreeSpace::new(64), fastrand::Rng::with_seed(1), Vec::new());
        for _ in 0..5000 {
            if taken.len() < random.usize(1..200) {
                let size = rounded(random.u64(1..3000));
                taken.push((space.take(size, u64::MAX).unwrap(), size));
            } else {
                let (offset, size) = taken.swap_remove(random.usize(..taken.len()));
                space.free(offset, size);
            }
            let mut parts = Vec::from_iter(space.gaps().map(|[offset, size]| (offset, size)).chain(taken.clone()));
            parts.sort_unstable();
            assert_eq!(
                parts.iter().try_fold(64, |end, &(offset, size)| (offset == end).then_some(end + size)),
                Some(space.end)
            );
        }
        assert_eq!(space.take(1 << 20, space.end + 1000), None);
        taken.into_iter().for_each(|(offset, size)| space.free(offset, size));
        assert_eq!((space.end, space.gaps().count()), (64, 0));
    }
}
