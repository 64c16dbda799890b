//! Both directions of each edge, without a second copy of the graph.

use super::weights::billionths;
use crate::graph::{Lists, Rows};

/// Some whole components of a graph whose weights are at most 1.
pub(crate) struct Neighbours<'a> {
    /// Each edge once, in the row of its lower end.
    upper: &'a Rows,
    members: &'a [u32],
    positions: &'a [u32],
    /// Each node's lower neighbours, with weights in billionths.
    lower: Lists<(u32, u32)>,
}

impl<'a> Neighbours<'a> {
    /// The rows `members` (ascending) of `upper`. `positions` gives each row's place among them.
    pub fn new(upper: &'a Rows, members: &'a [u32], positions: &'a [u32]) -> Self {
        let mut graph = Self { upper, members, positions, lower: Lists::default() };
        let reversed = |node| graph.above(node).map(move |(target, weight)| (target as usize, (node, weight)));
        graph.lower = Lists::grouped(members.len(), (0..members.len() as u32).flat_map(reversed));
        graph
    }

    /// A node's neighbours, ascending, with weights in billionths.
    pub(super) fn of(&self, node: u32) -> impl Iterator<Item = (u32, u32)> {
        self.lower[node as usize].iter().copied().chain(self.above(node))
    }

    pub(super) fn degrees(&self) -> Vec<u64> {
        (0..self.members.len() as u32).map(|node| self.of(node).map(|(_, weight)| u64::from(weight)).sum()).collect()
    }

    fn above(&self, node: u32) -> impl Iterator<Item = (u32, u32)> + Clone {
        let row = self.upper.row(self.members[node as usize] as usize);
        row.map(|(target, weight)| (self.positions[target as usize], billionths(weight).max(1)))
    }
}
