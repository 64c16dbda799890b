//! Decides which of the nodes that updates name are to be in the giant.

use foldhash::HashMap;

use super::giant::MAX_SMALL_NODES;
use crate::error::Result;
use crate::graph::UnionFind;
use crate::store::{Address, ComponentId, Edit, Updates};

/// Whether each label, whose node has one of `addresses` or is new, would be in a large component if `updates` removed
/// nothing. `size_of` gives a component's nodes.
pub(super) fn large_labels(
    updates: &Updates,
    addresses: &[Option<Address>],
    mut size_of: impl FnMut(ComponentId) -> Result<usize>,
) -> Result<Vec<bool>> {
    let (mut sets, mut sizes, mut first_in) =
        (UnionFind::new(addresses.len()), vec![0; addresses.len()], HashMap::default());
    for (address, label) in addresses.iter().zip(0u32..) {
        sizes[label as usize] = match *address {
            None => 1,
            Some(Address::Slot(_)) => MAX_SMALL_NODES + 1,
            Some(Address::Component(id)) => match *first_in.entry(id).or_insert(label) {
                first if first == label => size_of(id)?,
                first => {
                    sets.union(first, label);
                    0
                }
            },
        };
    }
    updates.edits().filter(|edit| edit.weight > 0.0).for_each(|Edit { ends: [a, b], .. }| sets.union(a, b));
    let (count, numbers) = sets.into_numbers();
    let mut totals = vec![0; count];
    numbers.iter().zip(sizes).for_each(|(&set, size)| totals[set as usize] += size);
    Ok(numbers.into_iter().map(|set| totals[set as usize] > MAX_SMALL_NODES).collect())
}
