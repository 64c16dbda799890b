//! Decides which new clusters carry on which old ones, and so keep their ids.

use std::cmp::{Ordering, Reverse};

use foldhash::HashMap;

use crate::graph::{Lists, NodeId};
use crate::store::{ClusterId, NO_CLUSTER};

/// What happened to a cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Born,
    /// It is new, and at least half of it comes from this cluster.
    Split(ClusterId),
    Dissolved,
    /// It ended, and at least half of it went to this cluster.
    Merged(ClusterId),
}

/// The ids of new clusters, and the clusters that began, ended or changed.
#[derive(Debug, Default)]
pub(super) struct Lineage {
    pub ids: Vec<ClusterId>,
    /// Each with its size.
    pub fates: Vec<(ClusterId, usize, Fate)>,
    /// The new clusters that are not simply an old one again, as ascending indices.
    pub changed: Vec<usize>,
    /// The sizes of the old clusters that those replace.
    pub replaced_sizes: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Old {
    id: ClusterId,
    size: usize,
    is_carried_on: bool,
    /// The new cluster that took the most of it, if that is at least half.
    heir: Option<usize>,
}

/// The clusters that some nodes were in.
#[derive(Debug)]
pub(super) struct Ancestry {
    olds: Vec<Old>,
    /// Each node's clusters, as indices into `olds`.
    of_nodes: Lists<usize>,
}

impl Ancestry {
    /// `before` gives each node's ids.
    pub fn new(before: &Lists<ClusterId>) -> Self {
        let (mut olds, mut numbers, mut of_nodes) = (Vec::new(), HashMap::default(), Lists::default());
        for ids in before.iter() {
            of_nodes.push(ids.iter().filter(|&&id| id != NO_CLUSTER).map(|&id| {
                let number = *numbers.entry(id).or_insert(olds.len());
                if number == olds.len() {
                    olds.push(Old { id, size: 0, is_carried_on: false, heir: None });
                }
                olds[number].size += 1;
                number
            }));
        }
        Self { olds, of_nodes }
    }

    /// Matches `clusters` with the old ones.
    ///
    /// Pairs that share the most nodes match first, provided that those are at least half of either.
    /// The other clusters take the ids after `last_id`. `order` ranks new clusters, by their indices.
    pub fn trace(
        mut self,
        clusters: &Lists<NodeId>,
        order: &dyn Fn(usize, usize) -> Ordering,
        last_id: &mut ClusterId,
    ) -> Lineage {
        // Most clusters of a large component come through an update as they were, and need no ranking.
        let mut ids = Vec::from_iter(clusters.iter().map(|members| self.claim_same(members).unwrap_or(NO_CLUSTER)));
        let changed = Vec::from_iter((0..ids.len()).filter(|&new| ids[new] == NO_CLUSTER));
        let replaced_sizes = self.olds.iter().filter(|old| !old.is_carried_on).map(|old| old.size).collect();

        let (mut pairs, mut parents) = (self.overlaps(clusters, &changed), vec![None; clusters.len()]);
        let olds = &mut self.olds;
        let rank =
            |&(shared, old, new): &Overlap| (Reverse(shared), olds[old].size + clusters[new].len(), olds[old].id);
        pairs.sort_unstable_by(|a, b| rank(a).cmp(&rank(b)).then_with(|| order(a.2, b.2)));
        for (shared, old, new) in pairs {
            let old = &mut olds[old];
            let (is_half_of_old, is_half_of_new) = (2 * shared >= old.size, 2 * shared >= clusters[new].len());
            old.heir = old.heir.or(is_half_of_old.then_some(new));
            parents[new] = parents[new].or(is_half_of_new.then_some(old.id));
            if (is_half_of_old || is_half_of_new) && !old.is_carried_on && ids[new] == NO_CLUSTER {
                (ids[new], old.is_carried_on) = (old.id, true);
            }
        }

        let mut fates = Vec::new();
        let mut unmatched = Vec::from_iter(changed.iter().copied().filter(|&new| ids[new] == NO_CLUSTER));
        unmatched.sort_unstable_by(|&a, &b| order(a, b));
        for new in unmatched {
            *last_id += 1;
            ids[new] = *last_id;
            fates.push((ids[new], clusters[new].len(), parents[new].map_or(Fate::Born, Fate::Split)));
        }
        for old in olds.iter().filter(|old| !old.is_carried_on) {
            fates.push((old.id, old.size, old.heir.map_or(Fate::Dissolved, |heir| Fate::Merged(ids[heir]))));
        }
        Lineage { ids, fates, changed, replaced_sizes }
    }

    /// Carries on the old cluster that had just these members, if it overlapped no other, and gives its id.
    fn claim_same(&mut self, members: &[NodeId]) -> Option<ClusterId> {
        let &[number] = &self.of_nodes[*members.first()? as usize] else { return None };
        let old = &mut self.olds[number];
        let is_same = old.size == members.len() && members.iter().all(|&node| self.of_nodes[node as usize] == [number]);
        (is_same && !std::mem::replace(&mut old.is_carried_on, true)).then_some(old.id)
    }

    fn overlaps(&self, clusters: &Lists<NodeId>, among: &[usize]) -> Vec<Overlap> {
        let (mut pairs, mut met) = (Vec::new(), Vec::<usize>::new());
        for &new in among {
            met.clear();
            met.extend(clusters[new].iter().flat_map(|&node| &self.of_nodes[node as usize]));
            met.sort_unstable();
            pairs.extend(met.chunk_by(usize::eq).map(|same| (same.len(), same[0], new)));
        }
        pairs
    }
}

/// How many nodes an old cluster and a new one share, and their indices.
type Overlap = (usize, usize, usize);

#[cfg(test)]
mod tests {
    use super::*;

    fn trace(before: &Lists<ClusterId>, clusters: &[&[NodeId]]) -> Lineage {
        Ancestry::new(before).trace(
            &clusters.iter().map(|members| members.to_vec()).collect(),
            &|a, b| a.cmp(&b),
            &mut 9,
        )
    }

    fn lineage(before: &[ClusterId], clusters: &[&[NodeId]]) -> (Vec<ClusterId>, Vec<(ClusterId, usize, Fate)>) {
        let Lineage { ids, fates, .. } = trace(&before.iter().map(|&id| [id]).collect(), clusters);
        (ids, fates)
    }

    #[test]
    fn the_larger_side_of_a_merge_or_a_split_keeps_the_id() {
        assert_eq!(lineage(&[1, 1, 2, 2, 2], &[&[0, 1, 2, 3, 4]]), (vec![2], vec![(1, 2, Fate::Merged(2))]));
        assert_eq!(lineage(&[1; 5], &[&[0, 1], &[2, 3, 4]]), (vec![10, 1], vec![(10, 2, Fate::Split(1))]));
    }

    #[test]
    fn a_scattered_cluster_passes_its_id_to_none() {
        let (ids, fates) = lineage(&[1, 1, 1, NO_CLUSTER, NO_CLUSTER], &[&[0, 3, 4]]);
        assert_eq!((ids, fates), (vec![10], vec![(10, 3, Fate::Born), (1, 3, Fate::Dissolved)]));
    }

    #[test]
    fn only_clusters_with_other_members_count_as_changed() {
        let before = [1, 1, 2, 2, 3, 3].into_iter().map(|id| [id]).collect();
        let Lineage { ids, changed, replaced_sizes, .. } = trace(&before, &[&[4], &[0, 1], &[2, 3, 5]]);
        assert_eq!((ids, changed, replaced_sizes), (vec![3, 1, 2], vec![0, 2], vec![2, 2]));
    }

    #[test]
    fn among_overlapping_clusters_an_unchanged_one_keeps_its_id() {
        let before = [vec![1, 2], vec![1, 2], vec![2]].into_iter().collect();
        assert_eq!(trace(&before, &[&[0, 1, 2], &[0, 1]]).ids, [2, 1]);
    }
}
