//! How nodes are named: by a label in files, and by a number in memory.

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
