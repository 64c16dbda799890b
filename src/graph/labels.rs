//! How nodes are named: by a label in files, and by a number in memory.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::Lists;

/// A node's rank among the labels sorted by their bytes, so it does not depend on line order.
pub(crate) type NodeId = u32;

/// Labels as exact bytes, sorted and distinct, indexed by [`NodeId`].
pub(crate) type Labels = Lists<u8>;

/// What a node's random choices come from. Unlike its id, it stays the same when other nodes come and go.
/// It is stored, so it must never change.
pub(crate) fn label_hash(label: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(label)
}

/// The indices of `count` labels, in the order of their bytes; equal ones keep their order.
pub(crate) fn order_by_label<'a>(count: usize, label: &dyn Fn(usize) -> &'a [u8]) -> Vec<usize> {
    // Most comparisons end in the first bytes, which are kept at hand: following a label would miss the cache.
    let start = |label: &[u8]| {
        let (mut bytes, length) = ([0; 16], label.len().min(16));
        bytes[..length].copy_from_slice(&label[..length]);
        let number = u128::from_be_bytes(bytes);
        ((number >> 64) as u64, number as u64)
    };
    let mut order = Vec::from_iter((0..count).map(|index| (start(label(index)), index)));
    order.sort_unstable();
    for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by_key(|&(_, index)| (label(index), index));
    }
    order.iter().map(|&(_, index)| index).collect()
}

/// Distinct labels, numbered in the order in which they came.
#[derive(Clone, Debug, Default)]
pub(crate) struct LabelSet {
    labels: Labels,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl LabelSet {
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    pub fn find(&self, label: &[u8]) -> Option<u32> {
        self.numbers.find(self.hasher.hash_one(label), |&number| &self.labels[number as usize] == label).copied()
    }

    /// Adds a label if it is new, and gives its number.
    pub fn insert(&mut self, label: &[u8]) -> u32 {
        let Self { labels, numbers, hasher } = self;
        let hash = hasher.hash_one(label);
        if let Some(&number) = numbers.find(hash, |&number| &labels[number as usize] == label) {
            return number;
        }
        let number = labels.len() as u32;
        labels.push(label.iter().copied());
        numbers.insert_unique(hash, number, |&number| hasher.hash_one(&labels[number as usize]));
        number
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_ordered_by_all_their_bytes_whatever_zeros_they_end_in() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut label =
            || (0..random.usize(..24)).map(|_| [0, 1, 255][random.usize(..20).saturating_sub(17)]).collect();
        let labels: Vec<Vec<u8>> = (0..3000).map(|_| label()).collect();
        let mut expected = Vec::from_iter(0..labels.len());
        expected.sort_by_key(|&index| &labels[index]);
        assert_eq!(order_by_label(labels.len(), &|index| &labels[index]), expected);
    }
}
