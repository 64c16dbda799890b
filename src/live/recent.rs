//! The memberships that the last reclustering began with, kept for a next one on nearly the same nodes.
//!
//! Updates to a large component come one after another, and seeking each of its nodes in the relation
//! would cost more than the update itself.

use crate::graph::Lists;
use crate::store::ClusterId;

/// So many nodes in a row may have left. After more, the rest are not recognised, and are sought.
const LOOKAHEAD: usize = 8;

/// Nodes in a reclustering's order.
#[derive(Debug, Default)]
pub(super) struct Recent {
    pub keys: Vec<u64>,
    pub ids: Lists<ClusterId>,
    /// The nodes whose `ids` that reclustering changed, ascending.
    pub moved: Vec<usize>,
}

impl Recent {
    /// The clusters of each node that is known here, and has not moved.
    pub fn recall(&self, keys: &[u64]) -> Vec<Option<&[ClusterId]>> {
        let (mut next, mut moved) = (0, self.moved.iter().peekable());
        let recall = |key: &u64| {
            let node = next + self.keys[next..].iter().take(LOOKAHEAD + 1).position(|known| known == key)?;
            next = node + 1;
            while moved.next_if(|&&other| other < node).is_some() {}
            (moved.peek() != Some(&&node)).then(|| &self.ids[node])
        };
        keys.iter().map(recall).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_are_recalled_past_arrivals_and_departures_unless_they_moved() {
        let recent = Recent { keys: (0..30).collect(), ids: (100..130).map(|id| [id]).collect(), moved: vec![1, 4] };
        let recalled = recent.recall(&[0, 77, 3, 4, 5, 29]).into_iter().map(|ids| ids.map(|ids| ids[0]));
        assert_eq!(Vec::from_iter(recalled), [Some(100), None, Some(103), None, Some(105), None]);
    }
}
