//! The member that stands for each cluster: the one with the most weight inside it, or the first of several.

use super::{Lists, Network, NodeId};
use crate::error::Result;

/// A member's weights are summed as integers, with its heaviest at about this, so that their order does not matter.
const UNIT: f64 = (1u64 << 62) as f64;

/// Gives some arcs to a function, as often as it is asked.
pub(crate) type ArcSource<'a> = &'a dyn Fn(&mut dyn FnMut(NodeId, NodeId, f64)) -> Result<()>;

/// A member, after a number that rises with its weight inside its cluster.
pub(crate) type Candidate = (u64, NodeId);

/// The better of two members.
pub(crate) fn better(a: Candidate, b: Candidate) -> Candidate {
    if b.0 > a.0 || b.0 == a.0 && b.1 < a.1 { b } else { a }
}

/// The best member of each cluster, among `nodes` ids. A node must have all its arcs in `arcs`, or none.
pub(crate) fn candidates(clusters: &Lists<NodeId>, nodes: usize, arcs: ArcSource<'_>) -> Result<Vec<Candidate>> {
    let memberships = clusters
        .iter()
        .zip(0u32..)
        .flat_map(|(members, cluster)| members.iter().map(move |&node| (node as usize, cluster)));
    let homes = Lists::grouped(nodes, memberships);
    let for_each_inner = |take: &mut dyn FnMut(usize, f64)| {
        arcs(&mut |a, b, weight| {
            let own = (homes.offsets[a as usize]..).zip(&homes[a as usize]);
            own.filter(|(_, cluster)| homes[b as usize].binary_search(cluster).is_ok())
                .for_each(|(at, _)| take(at, weight));
        })
    };
    // Powers of two, so that equal sums of different weights come out equal.
    let (mut scales, mut sums) = (vec![f64::MIN_POSITIVE; homes.items.len()], vec![0u128; homes.items.len()]);
    for_each_inner(&mut |at, weight| scales[at] = scales[at].max(f64::from_bits(weight.to_bits() >> 52 << 52)))?;
    for_each_inner(&mut |at, weight| sums[at] += u128::from((weight / scales[at] * UNIT) as u64))?;

    let mut best = vec![(0, NodeId::MAX); clusters.len()];
    for node in 0..nodes {
        for (at, &cluster) in (homes.offsets[node]..).zip(&homes[node]) {
            // Adding the bits multiplies by a power of two, and cannot overflow.
            let own =
                (if sums[at] == 0 { 0 } else { (sums[at] as f64).to_bits() + scales[at].to_bits() }, node as NodeId);
            best[cluster as usize] = better(best[cluster as usize], own);
        }
    }
    Ok(best)
}

impl Network {
    /// Gives `take` every edge both ways, between ids.
    pub fn for_each_arc(&self, take: &mut dyn FnMut(NodeId, NodeId, f64)) -> Result<()> {
        self.for_each_edge(|a, b, weight| {
            let (a, b) = (self.nodes[a as usize], self.nodes[b as usize]);
            take(a, b, weight);
            take(b, a, weight);
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(clusters: &[&[NodeId]], edges: &[(NodeId, NodeId, f64)]) -> Vec<NodeId> {
        let clusters = clusters.iter().map(|members| members.iter().copied()).collect();
        let arcs = |take: &mut dyn FnMut(_, _, _)| {
            edges
                .iter()
                .flat_map(|&(a, b, weight)| [(a, b, weight), (b, a, weight)])
                .for_each(|(a, b, weight)| take(a, b, weight));
            Ok(())
        };
        candidates(&clusters, 6, &arcs).unwrap().into_iter().map(|(_, node)| node).collect()
    }

    #[test]
    fn only_weight_inside_counts_in_each_of_overlapping_clusters() {
        let edges = [(0, 1, 1.0), (1, 2, 1.0), (0, 3, 50.0), (2, 3, 1.0), (2, 4, 2.0)];
        assert_eq!(chosen(&[&[0, 1, 2], &[2, 3, 4], &[5]], &edges), [1, 2, 5]);
    }

    #[test]
    fn sums_past_the_largest_number_are_told_apart() {
        for weight in [1e-320, 1.0, 1e308] {
            let edges = [(0, 3), (1, 3), (2, 3), (0, 1)].map(|(a, b)| (a, b, weight));
            assert_eq!(chosen(&[&[0, 1, 2, 3]], &edges), [3]);
        }
    }

    #[test]
    fn a_tie_goes_to_the_first_whatever_the_order_of_the_terms() {
        let edges = [(0, 2, 0.3), (0, 3, 0.2), (0, 4, 0.1), (1, 4, 0.1), (1, 3, 0.2), (1, 5, 0.3)];
        assert_eq!(chosen(&[&[0, 1, 2, 3, 4, 5]], &edges), [0]);
    }
}
