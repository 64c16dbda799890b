//! How well clusters fit their graph: NCut, modularity and density.

use super::{Figure, Section, mean, pairs, ratio};
use crate::error::Result;
use crate::graph::{Clustering, Graph, Lists};

/// One cluster's edges. Weights are in units of the graph's heaviest, so that no sum overflows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cut {
    size: usize,
    /// Edges with both ends inside.
    pub edges: usize,
    inside: f64,
    /// The sum of the members' weighted degrees.
    volume: f64,
}

impl Cut {
    /// The fraction of the members' edge weight that leaves the cluster; unknown if they have no edges.
    pub fn ncut(&self) -> Option<f64> {
        (self.volume > 0.0).then(|| (1.0 - 2.0 * self.inside / self.volume).max(0.0))
    }

    /// The fraction of the pairs of members that an edge joins.
    pub fn density(&self) -> Option<f64> {
        (self.size > 1).then(|| self.edges as f64 / pairs(self.size))
    }

    fn weighted_density(&self) -> Option<f64> {
        (self.size > 1).then(|| self.inside / pairs(self.size))
    }
}

#[derive(Debug)]
pub(crate) struct Cuts {
    pub clusters: Vec<Cut>,
    pub(super) graph_nodes: usize,
    /// Nodes of the graph that are in no cluster.
    pub(super) unclustered: usize,
    graph_edges: usize,
    heaviest: f64,
    modularity: Option<f64>,
    coverage: Option<f64>,
}

impl Cuts {
    /// Takes two passes over the edges.
    ///
    /// For modularity, a node in no cluster is a cluster by itself, and a node in `k` clusters belongs
    /// to each by `1 / k` (Shen et al. 2009), which for a partition is Newman and Girvan's measure.
    pub(super) fn of(clustering: &Clustering, graph: &Graph) -> Result<Self> {
        let (memberships, mut heaviest) = (clustering.clusters_of(&graph.labels), 0.0);
        graph.network.for_each_edge(|_, _, weight| heaviest = weight.max(heaviest))?;
        let mut clusters: Vec<Cut> =
            clustering.clusters.iter().map(|members| Cut { size: members.len(), ..Cut::default() }).collect();
        let mut degrees = vec![0.0; graph.node_count()];
        let (mut total, mut covered, mut credited) = (0.0, 0.0, 0.0);
        graph.network.for_each_edge(|a, b, weight| {
            let (a, b, weight) = (a as usize, b as usize, weight / heaviest);
            let mut common = 0;
            for cluster in Self::common(&memberships[a], &memberships[b]) {
                clusters[cluster].edges += 1;
                clusters[cluster].inside += weight;
                common += 1;
            }
            if common > 0 {
                covered += weight;
                credited += weight * f64::from(common) / (memberships[a].len() * memberships[b].len()) as f64;
            }
            degrees[a] += weight;
            degrees[b] += weight;
            total += weight;
        })?;
        let expected = add_volumes(&degrees, &memberships, &mut clusters) / (4.0 * total);
        Ok(Self {
            clusters,
            graph_nodes: graph.node_count(),
            unclustered: memberships.iter().filter(|memberships| memberships.is_empty()).count(),
            graph_edges: graph.edge_count(),
            heaviest,
            modularity: (total > 0.0).then(|| (credited - expected) / total),
            coverage: (total > 0.0).then(|| ratio(covered, total)),
        })
    }

    /// The clusters that hold both of two nodes, given the ascending clusters of each.
    pub fn common<'a>(a: &'a [u32], b: &'a [u32]) -> impl Iterator<Item = usize> + 'a {
        let (few, many) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        few.iter().filter(|cluster| many.binary_search(cluster).is_ok()).map(|&cluster| cluster as usize)
    }

    /// SPICi's density of a cluster. Weights are confidences there, so larger ones are scaled to end at 1.
    pub(super) fn confidence_density(&self, cluster: usize) -> f64 {
        self.clusters[cluster].weighted_density().unwrap_or(0.0) * self.heaviest.min(1.0)
    }

    pub(super) fn section(&self) -> Section {
        let mean_of = |score: fn(&Cut) -> Option<f64>| mean(self.clusters.iter().filter_map(score));
        let figures = vec![
            Figure::new("graph_nodes", "graph nodes", self.graph_nodes, "nodes in the graph"),
            Figure::new("graph_edges", "graph edges", self.graph_edges, "distinct edges in the graph"),
            Figure::new("unclustered_nodes", "unclustered nodes", self.unclustered, "nodes of the graph in no cluster"),
            Figure::new(
                "average_ncut",
                "average NCut",
                mean_of(Cut::ncut),
                "share of a cluster's edge weight that leaves it; lower is better",
            ),
            Figure::new(
                "modularity",
                "modularity",
                self.modularity,
                "edge weight inside clusters beyond chance; 0 is random, 1 the most",
            ),
            Figure::new("coverage", "coverage", self.coverage, "share of all edge weight that lies inside clusters"),
            Figure::new(
                "density",
                "density",
                mean_of(Cut::density),
                "share of a cluster's pairs that have an edge; 1 is a clique",
            ),
            Figure::new(
                "weighted_density",
                "weighted density",
                mean_of(Cut::weighted_density).map(|density| density * self.heaviest),
                "mean weight of a cluster's pairs, with 0 for no edge",
            ),
        ];
        Section { title: "On the graph", figures }
    }
}

/// Adds each node's degree to its clusters' volumes, and returns the sum of squares that modularity expects.
fn add_volumes(degrees: &[f64], memberships: &Lists<u32>, clusters: &mut [Cut]) -> f64 {
    let (mut fractions, mut alone) = (vec![0.0; clusters.len()], 0.0);
    for (&degree, memberships) in degrees.iter().zip(memberships.iter()) {
        if memberships.is_empty() {
            alone += degree * degree;
        }
        for &cluster in memberships {
            clusters[cluster as usize].volume += degree;
            fractions[cluster as usize] += degree / memberships.len() as f64;
        }
    }
    alone + fractions.iter().map(|fraction| fraction * fraction).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;
    use crate::graph::GraphBuilder;

    fn cuts(edges: &str, weight: f64, clusters: &str) -> Cuts {
        let mut builder = GraphBuilder::new();
        edges.split(' ').for_each(|edge| builder.add_edge(&edge[..1], &edge[1..], weight).unwrap());
        Cuts::of(&Clustering::of_letters(clusters), &builder.build()).unwrap()
    }

    #[test]
    fn two_bridged_triangles_score_the_same_at_any_scale() {
        for weight in [1.0, 1e308, 1e-310] {
            let cuts = cuts("ab bc ac de ef df cd", weight, "abc def");
            assert_near(cuts.clusters[0].ncut(), 1.0 / 7.0);
            assert_near(cuts.clusters[1].density(), 1.0);
            assert_near(cuts.modularity, 6.0 / 7.0 - 0.5);
            assert_near(cuts.coverage, 6.0 / 7.0);
        }
    }

    #[test]
    fn unclustered_nodes_count_as_singletons_for_modularity() {
        let [partial, whole] = ["abc", "abc d e f"].map(|clusters| cuts("ab bc ac de ef df cd", 1.0, clusters));
        assert_near(partial.modularity, whole.modularity.unwrap());
        assert_eq!(partial.unclustered, 3);
    }

    #[test]
    fn a_node_in_two_clusters_belongs_half_to_each() {
        // A bow tie: each triangle is credited with 1 + 1/2 + 1/2 of the 6 edges, and half the degrees.
        let cuts = cuts("ab bc ac cd de ce", 1.0, "abc cde");
        assert_near(cuts.modularity, 4.0 / 6.0 - 0.5);
        assert_near(cuts.clusters[0].ncut(), 2.0 / 8.0);
        assert_near(cuts.coverage, 1.0);
    }

    #[test]
    fn nodes_without_edges_have_no_ncut_and_no_modularity() {
        let cuts = cuts("aa", 1.0, "a z");
        assert_eq!((cuts.clusters[0].ncut(), cuts.modularity), (None, None));
    }
}
