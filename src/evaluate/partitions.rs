//! Distances that are defined between partitions of one set of nodes.

use super::overlaps::Overlaps;
use super::pairs;
use crate::error::Result;
use crate::graph::{Clustering, Lists};

#[derive(Debug)]
pub(crate) struct Distances {
    /// Nodes in either clustering, and those only in the first and only in the second.
    pub nodes: usize,
    pub exclusive: [usize; 2],
    /// The nodes that must leave the first's clusters for each to lie within one of the second's, and the reverse.
    pub split_join: [usize; 2],
    pub adjusted_rand: f64,
    /// Mutual information over the mean of the two entropies.
    pub nmi: f64,
}

impl Distances {
    /// A node in several clusters stays in the first of them. A node that one side lacks is a singleton there.
    ///
    /// Such singletons are never made, as they add nothing to the sums below.
    pub fn between(first: &Clustering, second: &Clustering) -> Result<Self> {
        let sides = [first, second].map(without_overlap);
        let table = Overlaps::between(&sides[0], &sides[1])?;
        let cells: Vec<usize> = table.rows.items.iter().map(|cell| cell.shared as usize).collect();
        let sizes = sides.each_ref().map(|side| side.clusters.iter().map(<[_]>::len).collect::<Vec<_>>());
        let shared: usize = cells.iter().sum();
        let exclusive = sides.each_ref().map(|side| side.clusters.items.len() - shared);
        let nodes = shared + exclusive[0] + exclusive[1];

        let strays = |sizes: &[usize], table: &Overlaps| -> usize {
            sizes.iter().zip(table.row_maxima()).map(|(size, most)| size.saturating_sub(most.max(1))).sum()
        };
        let sums = |term: fn(usize) -> f64| {
            [&sizes[0][..], &sizes[1], &cells, &[nodes]]
                .map(|counts| counts.iter().fold(0.0, |sum, &count| sum + term(count)))
        };
        Ok(Self {
            nodes,
            exclusive,
            split_join: [strays(&sizes[0], &table), strays(&sizes[1], &table.transposed())],
            adjusted_rand: adjusted_rand(sums(pairs)),
            nmi: nmi(sums(|count| count as f64 * (count.max(1) as f64).ln())),
        })
    }

    /// The split/join distance, both ways together.
    pub fn moves(&self) -> usize {
        self.split_join.iter().sum()
    }
}

fn without_overlap(clustering: &Clustering) -> Clustering {
    let mut placed = vec![false; clustering.labels.len()];
    let mut clusters = Lists::default();
    for members in clustering.clusters.iter() {
        clusters.push(members.iter().copied().filter(|&node| !std::mem::replace(&mut placed[node as usize], true)));
    }
    clustering.with_clusters(clusters)
}

/// From the pairs that are together in the first, in the second and in both, and all pairs.
fn adjusted_rand([first, second, both, all]: [f64; 4]) -> f64 {
    if first == both && second == both {
        return 1.0;
    }
    let expected = first * second / all;
    (both - expected) / ((first + second) / 2.0 - expected)
}

/// From the sums of `n ln n` over the first's clusters, the second's, their intersections, and the whole.
fn nmi([first, second, both, all]: [f64; 4]) -> f64 {
    let (entropies, joint) = ((all - first) + (all - second), all - both);
    if entropies > 0.0 { (2.0 * (entropies - joint) / entropies).clamp(0.0, 1.0) } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    fn distances(first: &str, second: &str) -> Distances {
        Distances::between(&Clustering::of_letters(first), &Clustering::of_letters(second)).unwrap()
    }

    #[test]
    fn a_worked_example() {
        // Of 15 pairs, 6 are together in the first, 3 in the second and 2 in both.
        let found = distances("abc def", "ab cd ef");
        assert_eq!(found.split_join, [2, 1]);
        assert_near(found.adjusted_rand, (2.0 - 1.2) / (4.5 - 1.2));
        assert_near(found.nmi, 2.0 * (2.0 / 3.0 * 2f64.ln()) / 6f64.ln());
    }

    #[test]
    fn a_missing_node_is_a_singleton_and_a_shared_one_stays_in_its_first_cluster() {
        let (partial, whole) = (distances("abc cde xy", "ab cd z"), distances("abc de xy z", "ab cd z e x y"));
        assert_eq!((partial.nodes, partial.exclusive, partial.split_join), (8, [3, 1], whole.split_join));
        assert_near(partial.adjusted_rand, whole.adjusted_rand);
        assert_near(partial.nmi, whole.nmi);
    }

    #[test]
    fn equal_trivial_partitions_agree_fully() {
        for clusters in ["", "a", "abc", "a b c"] {
            let found = distances(clusters, clusters);
            assert_eq!((found.adjusted_rand, found.nmi, found.split_join), (1.0, 1.0, [0, 0]));
        }
    }
}
