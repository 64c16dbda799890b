//! Disjoint sets.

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
