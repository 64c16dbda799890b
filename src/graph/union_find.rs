//! Disjoint sets.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::Rows;

/// Disjoint sets of `0..n`, each named by its least member.
#[derive(Clone, Debug)]
pub(crate) struct UnionFind {
    parents: Vec<u32>,
}

impl UnionFind {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    pub fn find(&mut self, mut member: u32) -> u32 {
        loop {
            let parent = self.parents[member as usize];
            let grandparent = self.parents[parent as usize];
            if parent == grandparent {
                return parent;
            }
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
    }

    /// As [`Self::find`], for threads that only read.
    pub fn root(&self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            member = self.parents[member as usize];
        }
        member
    }

    pub fn union(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b) as usize] = a.min(b);
    }

    /// Joins the ends of every edge. A row's own set is looked up once.
    pub fn join_rows(&mut self, edges: &Rows) {
        for row in 0..edges.len() {
            let mut own = self.find(row as u32);
            for &target in edges.targets(row) {
                let other = self.find(target);
                self.parents[own.max(other) as usize] = own.min(other);
                own = own.min(other);
            }
        }
    }

    /// The number of sets, and each member's set, numbered in order of least member.
    pub fn into_numbers(mut self) -> (usize, Vec<u32>) {
        let mut count = 0;
        for member in 0..self.parents.len() {
            // A parent is never above its child, so it has its number already.
            let parent = self.parents[member] as usize;
            self.parents[member] = if parent == member { count } else { self.parents[parent] };
            count += u32::from(parent == member);
        }
        (count as usize, self.parents)
    }
}

/// Disjoint sets that several threads join at once. A parent is always a lesser member of the same set, and only a
/// root's is ever swapped, so a stale read costs a step and no more.
#[derive(Debug)]
pub(crate) struct SharedUnionFind {
    parents: Vec<AtomicU32>,
}

impl SharedUnionFind {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).map(AtomicU32::new).collect() }
    }

    /// Puts `member` and all the `others` in one set.
    #[inline]
    pub fn join(&self, member: u32, others: impl Iterator<Item = u32>) {
        let mut root = self.find(member);
        for other in others {
            if self.parents[other as usize].load(Relaxed) != root {
                root = self.union(root, other);
            }
        }
    }

    fn find(&self, mut member: u32) -> u32 {
        loop {
            let parent = self.parents[member as usize].load(Relaxed);
            let grandparent = self.parents[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.parents[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    /// Gives the root of the joined set.
    fn union(&self, mut a: u32, mut b: u32) -> u32 {
        loop {
            (a, b) = (self.find(a), self.find(b));
            let (low, high) = (a.min(b), a.max(b));
            if low == high || self.parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return low;
            }
        }
    }

    /// Gives the sets, and starts again from single members. No thread may be joining.
    pub fn take(&self) -> UnionFind {
        let take = |(parent, member): (&AtomicU32, u32)| {
            let before = parent.load(Relaxed);
            parent.store(member, Relaxed);
            before
        };
        UnionFind { parents: self.parents.iter().zip(0..).map(take).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_join_at_once_make_the_sets_that_one_would() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let pairs = Vec::from_iter((0..15_000).map(|_| (random.u32(..20_000), random.u32(..20_000))));
            let (mut alone, shared) = (UnionFind::new(20_000), &SharedUnionFind::new(20_000));
            pairs.iter().for_each(|&(a, b)| alone.union(a, b));
            std::thread::scope(|scope| {
                for pairs in pairs.chunks(4000) {
                    scope.spawn(move || pairs.iter().for_each(|&(a, b)| shared.join(a, [b].into_iter())));
                }
            });
            assert_eq!(shared.take().into_numbers(), alone.into_numbers());
            assert_eq!(shared.take().into_numbers().0, 20_000);
        }
    }
}
