//! How two clusterings differ.

use super::overlaps::{Match, Overlaps, score_of};
use super::partitions::Distances;
use super::{Figure, Section};
use crate::error::Result;
use crate::graph::Clustering;

/// One clustering, seen from the other.
#[derive(Debug)]
pub(crate) struct Side {
    /// Each cluster's closest on the other side, by F-score: the harmonic mean of precision and recall.
    pub closest: Vec<Option<Match>>,
    /// The mean of those scores, weighted by cluster size.
    pub f_score: f64,
}

impl Side {
    fn of(table: &Overlaps, own: &Clustering, other: &Clustering) -> Self {
        let closest = table.best(|row, cell| {
            let [shared, a, b] = cell.sizes(row, own, other);
            2.0 * shared / (a + b)
        });
        let weighted =
            closest.iter().zip(own.clusters.iter()).map(|(best, members)| score_of(best) * members.len() as f64);
        let f_score = match own.clusters.items.len() {
            0 => f64::from(other.is_empty()),
            members => weighted.sum::<f64>() / members as f64,
        };
        Self { closest, f_score }
    }

    /// Each cluster's F-score with its closest.
    pub fn scores(&self) -> impl Iterator<Item = f64> {
        self.closest.iter().map(score_of)
    }

    /// The clusters that the other side does not have exactly.
    pub fn differing(&self) -> impl Iterator<Item = usize> {
        self.scores().enumerate().filter(|&(_, score)| score < 1.0).map(|(cluster, _)| cluster)
    }

    pub fn identical(&self) -> usize {
        self.closest.len() - self.differing().count()
    }
}

#[derive(Debug)]
pub(crate) struct Comparison {
    pub sides: [Side; 2],
    pub distances: Distances,
}

impl Comparison {
    pub fn between(first: &Clustering, second: &Clustering) -> Result<Self> {
        let table = Overlaps::between(first, second)?;
        let sides = [Side::of(&table, first, second), Side::of(&table.transposed(), second, first)];
        Ok(Self { sides, distances: Distances::between(first, second)? })
    }

    pub fn sections(&self) -> [Section; 2] {
        let ([a, b], Distances { nodes, exclusive, split_join, adjusted_rand, nmi }) = (&self.sides, &self.distances);
        let counts = vec![
            Figure::new("clusters_a", "clusters in A", a.closest.len(), "A is the first clustering"),
            Figure::new("clusters_b", "clusters in B", b.closest.len(), "B is the second"),
            Figure::new(
                "identical",
                "identical clusters",
                a.identical(),
                "clusters of A that B has too, member for member",
            ),
            Figure::new("nodes", "nodes", *nodes, "distinct labels in either"),
            Figure::new("nodes_only_a", "nodes only in A", exclusive[0], "the distances take them as singletons of B"),
            Figure::new("nodes_only_b", "nodes only in B", exclusive[1], "the distances take them as singletons of A"),
        ];
        let agreement = vec![
            Figure::new(
                "f_score",
                "F-score",
                a.f_score,
                "how well B has each cluster of A, weighted by size; 1 is exactly",
            ),
            Figure::new("f_score_reverse", "F-score, reversed", b.f_score, "how well A has each cluster of B"),
            Figure::new(
                "split_join",
                "split/join distance",
                self.distances.moves(),
                "node moves from A to the parts common to both, and on to B; 0 if equal",
            ),
            Figure::new("split_join_a", "  splitting A", split_join[0], "the first part; 0 if A only subdivides B"),
            Figure::new("split_join_b", "  splitting B", split_join[1], "the second part; 0 if B only subdivides A"),
            Figure::new(
                "adjusted_rand_index",
                "adjusted Rand index",
                *adjusted_rand,
                "agreement on which pairs are together; 0 is chance, 1 is equal",
            ),
            Figure::new("nmi", "NMI", *nmi, "normalised mutual information; 1 is equal, and small clusters inflate it"),
        ];
        [Section { title: "Counts", figures: counts }, Section { title: "Agreement", figures: agreement }]
    }
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    #[test]
    fn f_scores_and_differing_clusters_of_a_worked_example() {
        let [first, second] = ["abcd ef gh", "gh abc def"].map(Clustering::of_letters);
        let Comparison { sides: [a, b], .. } = Comparison::between(&first, &second).unwrap();
        assert_near(a.f_score, (4.0 * 6.0 / 7.0 + 2.0 * 4.0 / 5.0 + 2.0) / 8.0);
        assert_near(b.f_score, (2.0 + 3.0 * 6.0 / 7.0 + 3.0 * 4.0 / 5.0) / 8.0);
        assert_eq!((a.differing().collect(), b.differing().collect()), (vec![0, 1], vec![1, 2]));
    }
}
