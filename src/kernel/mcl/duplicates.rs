//! Finds equal columns. Nodes with the same arcs have the same flow ever after, so it is computed once.

use super::{Comparer, Entries};

/// A shorter column is computed about as quickly as it could be looked for.
const MIN_ENTRIES: usize = 16;

/// The distinct columns seen so far in a block, with a hash of each.
#[derive(Debug, Default)]
pub(super) struct Duplicates {
    hashes: Vec<u64>,
    nodes: Vec<u32>,
    comparer: Comparer,
}

impl Duplicates {
    pub fn clear(&mut self) {
        self.hashes.clear();
        self.nodes.clear();
    }

    /// An earlier node with the same column as `node`. If there is none, `node` is noted.
    pub fn find<'a>(&mut self, node: u32, column_of: impl Fn(u32) -> Entries<'a>) -> Option<u32> {
        let column = column_of(node);
        if column.len() < MIN_ENTRIES {
            return None;
        }
        let sum = |sum: u32, number: u32| sum.wrapping_add(number.wrapping_mul(number | 1));
        let values = column.values().iter().map(|value| value.to_bits()).fold(0, sum);
        let hash = u64::from(column.rows().fold(0, sum)) << 32 | u64::from(values);
        let alike = self.hashes.iter().position(|&other| other == hash).map(|index| self.nodes[index]);
        let original = alike.filter(|&other| self.comparer.are_equal(column, column_of(other)));
        if original.is_none() {
            self.hashes.push(hash);
            self.nodes.push(node);
        }
        original
    }
}
