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

/// The ids of new clusters, and the clusters that began or ended.
#[derive(Debug, Default)]
pub(super) struct Lineage {
    pub ids: Vec<ClusterId>,
    /// Each with its size.
    pub fates: Vec<(ClusterId, usize, Fate)>,
    /// The size of each old cluster.
    pub old_sizes: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Old {
    id: ClusterId,
    size: usize,
    is_carried_on: bool,
    /// The new cluster that took the most of it, if that is at least half.
    heir: Option<usize>,
}

/// Matches `clusters` with the old ones, which `before` gives as each node's ids.
///
/// Pairs that share the most nodes match first, provided that those are at least half of either.
/// The other clusters take the ids after `last_id`. `order` ranks new clusters, by their indices.
pub(super) fn trace_lineage(
    before: &Lists<ClusterId>,
    clusters: &Lists<NodeId>,
    order: &dyn Fn(usize, usize) -> Ordering,
    last_id: &mut ClusterId,
) -> Lineage {
    let (mut olds, before) = number_old_clusters(before);
    let mut pairs = overlaps(&before, clusters);
    let rank = |&(shared, old, new): &Overlap| (Reverse(shared), olds[old].size + clusters[new].len(), olds[old].id);
    pairs.sort_unstable_by(|a, b| rank(a).cmp(&rank(b)).then_with(|| order(a.2, b.2)));

    let (mut ids, mut parents) = (vec![NO_CLUSTER; clusters.len()], vec![None; clusters.len()]);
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
    let mut unmatched: Vec<usize> = (0..ids.len()).filter(|&new| ids[new] == NO_CLUSTER).collect();
    unmatched.sort_unstable_by(|&a, &b| order(a, b));
    for new in unmatched {
        *last_id += 1;
        ids[new] = *last_id;
        fates.push((ids[new], clusters[new].len(), parents[new].map_or(Fate::Born, Fate::Split)));
    }
    for old in olds.iter().filter(|old| !old.is_carried_on) {
        fates.push((old.id, old.size, old.heir.map_or(Fate::Dissolved, |heir| Fate::Merged(ids[heir]))));
    }
    Lineage { ids, fates, old_sizes: olds.iter().map(|old| old.size).collect() }
}

/// How many nodes an old cluster and a new one share, and their indices.
type Overlap = (usize, usize, usize);

fn overlaps(before: &Lists<usize>, clusters: &Lists<NodeId>) -> Vec<Overlap> {
    let (mut pairs, mut met) = (Vec::new(), Vec::<usize>::new());
    for (new, members) in clusters.iter().enumerate() {
        met.clear();
        met.extend(members.iter().flat_map(|&node| &before[node as usize]));
        met.sort_unstable();
        pairs.extend(met.chunk_by(usize::eq).map(|same| (same.len(), same[0], new)));
    }
    pairs
}

/// The old clusters, and each node's as indices into them.
fn number_old_clusters(before: &Lists<ClusterId>) -> (Vec<Old>, Lists<usize>) {
    let (mut olds, mut numbers, mut numbered) = (Vec::new(), HashMap::default(), Lists::default());
    for ids in before.iter() {
        numbered.push(ids.iter().filter(|&&id| id != NO_CLUSTER).map(|&id| {
            let number = *numbers.entry(id).or_insert(olds.len());
            if number == olds.len() {
                olds.push(Old { id, size: 0, is_carried_on: false, heir: None });
            }
            olds[number].size += 1;
            number
        }));
    }
    (olds, numbered)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trace(before: &Lists<ClusterId>, clusters: &[&[NodeId]]) -> Lineage {
        trace_lineage(before, &clusters.iter().map(|members| members.to_vec()).collect(), &|a, b| a.cmp(&b), &mut 9)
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
    fn among_overlapping_clusters_an_unchanged_one_keeps_its_id() {
        let before = [vec![1, 2], vec![1, 2], vec![2]].into_iter().collect();
        assert_eq!(trace(&before, &[&[0, 1, 2], &[0, 1]]).ids, [2, 1]);
    }
}
