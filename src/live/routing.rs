//! Decides which of the nodes that updates name are to be in the giant.

use foldhash::HashMap;

use super::giant::MAX_SMALL_NODES;
use crate::error::Result;
use crate::graph::UnionFind;
use crate::store::{ComponentId, Edit, Home, Updates};

/// Whether each label, whose node has one of `homes` or is new, would be in a large component if `updates` removed
/// nothing. `size_of` gives a component's nodes.
pub(super) fn large_labels(
    updates: &Updates,
    homes: &[Option<Home>],
    mut size_of: impl FnMut(ComponentId) -> Result<usize>,
) -> Result<Vec<bool>> {
    let (mut sets, mut sizes, mut first_in) = (UnionFind::new(homes.len()), vec![0; homes.len()], HashMap::default());
    for (home, label) in homes.iter().zip(0u32..) {
        sizes[label as usize] = match *home {
            None => 1,
            Some(Home::Slot(_)) => MAX_SMALL_NODES + 1,
            Some(Home::Component(id)) => match *first_in.entry(id).or_insert(label) {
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
