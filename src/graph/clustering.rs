//! Clusters of labelled nodes.

use std::cmp::{Ordering, Reverse};
use std::sync::Arc;

use super::{Labels, Lists, NodeId};

/// Clusters of labels, each with its members sorted by their bytes.
///
/// The largest comes first or, from an algorithm that ranks its clusters, the best.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clustering {
    pub(crate) labels: Arc<Labels>,
    pub(crate) clusters: Lists<NodeId>,
    /// A score for each cluster, from algorithms that rank them; otherwise empty.
    pub(crate) scores: Vec<f64>,
}

/// Orders clusters with their scores: the highest score first, then the largest, then by their members.
pub(crate) fn output_order(a: (f64, &[NodeId]), b: (f64, &[NodeId])) -> Ordering {
    b.0.total_cmp(&a.0).then_with(|| (b.1.len(), a.1).cmp(&(a.1.len(), b.1)))
}

impl Clustering {
    /// Puts clusters, each with ascending members, in output order.
    pub(crate) fn new(labels: Arc<Labels>, clusters: &Lists<NodeId>, scores: &[f64]) -> Self {
        // Without scores, a cluster's size and first member nearly always decide, and need no look at the cluster.
        let outline =
            |members: &[NodeId]| scores.is_empty().then(|| (Reverse(members.len()), members.first().copied()));
        let key = |cluster: usize| (scores.get(cluster).copied().unwrap_or(0.0), &clusters[cluster]);
        let mut outlined = Vec::from_iter(clusters.iter().map(outline).zip(0..));
        outlined.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| output_order(key(a.1), key(b.1))));
        let order = Vec::from_iter(outlined.into_iter().map(|(_, cluster)| cluster));
        Self {
            labels,
            clusters: order.iter().map(|&cluster| clusters[cluster].iter().copied()).collect(),
            scores: order.iter().filter_map(|&cluster| scores.get(cluster).copied()).collect(),
        }
    }

    /// The number of clusters.
    pub fn len(&self) -> usize {
        self.clusters.len()
    }

    /// Whether there are no clusters.
    pub fn is_empty(&self) -> bool {
        self.clusters.is_empty()
    }

    /// Each cluster, as the labels of its members.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = &[u8]>> {
        self.clusters.iter().map(|members| members.iter().map(|&node| &self.labels[node as usize]))
    }
}
