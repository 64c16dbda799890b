//! How well clusters recover reference sets, such as known complexes.

use super::overlaps::{Match, Overlaps, affinity, score_of};
use super::{Figure, Section, ratio};
use crate::error::Result;
use crate::graph::Clustering;

#[derive(Debug)]
pub(crate) struct Recovery {
    /// Each cluster's closest reference set, by overlap score.
    pub closest: Vec<Option<Match>>,
    /// The labels in the reference, and how many of them are in some cluster.
    reference_nodes: usize,
    shared_nodes: usize,
    reference_sets: usize,
    sensitivity: f64,
    /// Brohée and van Helden's: over the members that are in some reference set.
    ppv: f64,
    /// The PS-MCL paper's: over all members.
    psmcl_ppv: f64,
    pub separation: f64,
    precision: f64,
    recall: f64,
    threshold: f64,
}

impl Recovery {
    /// A cluster and a reference set match if their overlap score is at least `threshold`.
    pub(super) fn of(clustering: &Clustering, reference: &Clustering, threshold: f64) -> Result<Self> {
        let by_cluster = Overlaps::between(clustering, reference)?;
        let by_reference = by_cluster.transposed();
        let (cluster_sums, reference_sums) = (by_cluster.row_sums(), by_reference.row_sums());
        let separations = by_cluster.rows.iter().zip(&cluster_sums).flat_map(|(row, cluster_sum)| {
            row.iter().map(|cell| f64::from(cell.shared).powi(2) / (*cluster_sum * reference_sums[cell.set as usize]))
        });
        let best_total = |table: &Overlaps| table.row_maxima().sum::<usize>() as f64;
        let matched = |best: &[Option<Match>]| {
            ratio(best.iter().filter(|best| score_of(best) >= threshold).count() as f64, best.len() as f64)
        };
        let closest = by_cluster.best(|row, cell| affinity(cell.sizes(row, clustering, reference)));
        Ok(Self {
            reference_nodes: reference.labels.len(),
            shared_nodes: clustering
                .clusters_of(&reference.labels)
                .iter()
                .filter(|memberships| !memberships.is_empty())
                .count(),
            reference_sets: reference.len(),
            sensitivity: ratio(best_total(&by_reference), reference.clusters.items.len() as f64),
            ppv: ratio(best_total(&by_cluster), cluster_sums.iter().sum()),
            psmcl_ppv: ratio(best_total(&by_cluster), clustering.clusters.items.len() as f64),
            separation: ratio(separations.sum(), (clustering.len() as f64 * reference.len() as f64).sqrt()),
            precision: matched(&closest),
            recall: matched(&by_reference.best(|row, cell| affinity(cell.sizes(row, reference, clustering)))),
            closest,
            threshold,
        })
    }

    pub fn accuracy(&self) -> f64 {
        (self.sensitivity * self.ppv).sqrt()
    }

    pub(super) fn section(&self) -> Section {
        let Self { sensitivity, psmcl_ppv, precision, recall, threshold, .. } = *self;
        let figures = vec![
            Figure::new("reference_sets", "reference sets", self.reference_sets, "complexes or families to recover"),
            Figure::new("reference_nodes", "reference nodes", self.reference_nodes, "distinct labels in them"),
            Figure::new("shared_nodes", "shared nodes", self.shared_nodes, "those that are also in a cluster"),
            Figure::new(
                "sensitivity",
                "sensitivity",
                sensitivity,
                "share of a reference set that its best cluster holds; favours large clusters",
            ),
            Figure::new(
                "ppv",
                "PPV (Brohee)",
                self.ppv,
                "share of a cluster's known members in its best set; favours small clusters",
            ),
            Figure::new(
                "accuracy",
                "accuracy (Brohee)",
                self.accuracy(),
                "geometric mean of sensitivity and Brohee's PPV; 1 is perfect",
            ),
            Figure::new(
                "psmcl_ppv",
                "PPV (PS-MCL)",
                psmcl_ppv,
                "as PPV, but members in no reference set count against",
            ),
            Figure::new(
                "psmcl_accuracy",
                "accuracy (PS-MCL)",
                (sensitivity * psmcl_ppv).sqrt(),
                "geometric mean of sensitivity and the PS-MCL paper's PPV",
            ),
            Figure::new(
                "separation",
                "separation",
                self.separation,
                "how nearly clusters and reference sets pair off one to one; 1 is perfect",
            ),
            Figure::new(
                "precision",
                "precision",
                precision,
                format!("share of clusters that match a reference set (overlap score {threshold} or more)"),
            ),
            Figure::new("recall", "recall", recall, "share of reference sets that match a cluster"),
            Figure::new(
                "f_measure",
                "F-measure",
                ratio(2.0 * precision * recall, precision + recall),
                "harmonic mean of precision and recall",
            ),
        ];
        Section { title: "Against the reference", figures }
    }
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    #[test]
    fn a_worked_example() {
        //        abcx  de  fg  yz
        // abcd     3    1   .   .
        // efgh     .    1   2   .
        // pq       .    .   .   .
        let [clusters, reference] = ["abcx de fg yz", "abcd efgh pq"].map(Clustering::of_letters);
        let found = Recovery::of(&clusters, &reference, 0.25).unwrap();
        assert_near(found.sensitivity, 5.0 / 10.0);
        assert_near(found.ppv, 6.0 / 7.0);
        assert_near(found.psmcl_ppv, 6.0 / 10.0);
        assert_near(found.separation, (9.0 / 12.0 + 1.0 / 8.0 + 1.0 / 6.0 + 4.0 / 6.0) / 12f64.sqrt());
        assert_near(found.precision, 2.0 / 4.0);
        assert_near(found.recall, 2.0 / 3.0);
        assert_eq!((found.shared_nodes, found.closest[3]), (7, None));
    }
}
