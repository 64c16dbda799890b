//! Finds the nodes of a first matrix that are likely to be twins, by hashes of their columns and rows.

use crate::graph::Lists;
use crate::kernel::mcl::Entries;

/// Ties outgrow pruning's selection only at a node with about this many neighbours.
pub(crate) const MIN_HUB_ENTRIES: usize = 1024;

/// A smaller class saves less than the slower arithmetic costs.
pub(crate) const MIN_TWINS: usize = 8;

/// Twins with longer columns are not looked for, so a dense graph is hardly read.
pub(crate) const MAX_TWIN_ENTRIES: usize = 128;

/// Twins that cannot make a matrix this many times larger cost no more than its other columns do.
const LEAST_GROWTH: u64 = 4;

/// Gives its argument each node and its column, in order.
pub(crate) type Pass<'a, E> = dyn Fn(&mut dyn FnMut(u32, Entries<'_>)) -> Result<(), E> + 'a;

/// Whether `candidates` twins, each with the entries of the `longest` column, would far outweigh the `entries` that
/// are read to merge them.
pub(crate) fn is_promising(longest: u64, candidates: u64, entries: u64) -> bool {
    longest.min(candidates) >= MIN_HUB_ENTRIES as u64 && longest.saturating_mul(candidates) / LEAST_GROWTH >= entries
}

/// Summed over some entries, this is a hash of them in any order.
pub(crate) fn entry_hash(node: u32, bits: u64) -> u64 {
    let mix = |word: u64| {
        let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    mix(mix(mix(u64::from(node) + 1) ^ bits))
}

/// The groups of at least `least` indices that have the same hash, each ascending. A hash of 0 is in none.
pub(crate) fn alike(hashes: &[u64], least: usize) -> Lists<u32> {
    let hash = |index: u32| hashes[index as usize];
    let mut indices = Vec::from_iter((0..hashes.len() as u32).filter(|&index| hash(index) != 0));
    indices.sort_unstable_by_key(|&index| (hash(index), index));
    let groups = indices.chunk_by(|&a, &b| hash(a) == hash(b)).filter(|group| group.len() >= least);
    groups.map(|group| group.iter().copied()).collect()
}

/// What one pass tells of some columns.
#[derive(Debug, Default)]
pub(crate) struct Census {
    pub entries: u64,
    pub longest: u64,
    /// The groups of columns that look the same but for their loops, as indices among those of the pass.
    pub candidates: Lists<u32>,
}

impl Census {
    /// Groups have at least `least` columns.
    pub fn of<E>(pass: &Pass<'_, E>, least: usize) -> Result<Self, E> {
        let (mut census, mut hashes) = (Self::default(), Vec::new());
        pass(&mut |node, column| {
            census.entries += column.len() as u64;
            census.longest = census.longest.max(column.len() as u64);
            hashes.push(if column.len() <= MAX_TWIN_ENTRIES { column_hash(node, column) } else { 0 });
        })?;
        Ok(Self { candidates: alike(&hashes, least), ..census })
    }

    /// Those of the candidates among all `size` columns that also look the same as rows.
    pub(super) fn twins<E>(self, pass: &Pass<'_, E>, size: usize, least: usize) -> Result<Lists<u32>, E> {
        let mut hashes = vec![0; size];
        for (nodes, group) in self.candidates.iter().zip(0..) {
            nodes.iter().for_each(|&node| hashes[node as usize] = entry_hash(group, u64::MAX) | 1);
        }
        drop(self);
        pass(&mut |node, column| {
            column.for_each(|row, value| {
                let hash = &mut hashes[row as usize];
                if *hash != 0 && row != node {
                    // It stays odd, and so is never 0.
                    *hash = hash.wrapping_add(entry_hash(node, value.to_bits().into()) << 1);
                }
            });
        })?;
        Ok(alike(&hashes, least))
    }
}

fn column_hash(node: u32, column: Entries<'_>) -> u64 {
    let hash = |(row, value): (u32, f32)| entry_hash(if row == node { u32::MAX } else { row }, value.to_bits().into());
    column.iter().map(hash).fold(1, u64::wrapping_add)
}
