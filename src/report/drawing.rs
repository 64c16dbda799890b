//! What the page needs to draw each cluster, packed small.

use foldhash::HashMap;

use crate::graph::{Clustering, Graph, Lists, NodeId, UnionFind, translate};

/// More than this cannot be told apart on a screen. The page's script decodes a node from 8 bits.
const MAX_NODES: usize = 200;
const MAX_EDGES: usize = 1200;
const MAX_NEIGHBOURS: usize = 6;
const ABSENT: u32 = u32::MAX;

type Edge = (u32, u32, f64);

#[derive(Debug, Default)]
pub(super) struct Drawing {
    /// All the members, those with the most weight inside the cluster first.
    pub members: Vec<NodeId>,
    /// A digit for each member that is drawn: the fraction of its edge weight that stays inside.
    pub nodes: String,
    /// Four digits for each edge that is drawn: 8 bits for each end, and 8 for its weight.
    pub edges: String,
}

/// Makes the drawings of a clustering, one by one.
pub(super) struct DrawingBuilder<'a> {
    graph: &'a Graph,
    /// The graph's id for each of the clustering's nodes.
    ids: Vec<Option<NodeId>>,
    /// In units of `heaviest`.
    degrees: Vec<f64>,
    heaviest: f64,
    /// Each graph node's position in the cluster at hand.
    positions: Vec<u32>,
}

impl<'a> DrawingBuilder<'a> {
    pub fn new(graph: &'a Graph, clustering: &Clustering) -> Self {
        let (edges, mut degrees) = (&graph.network.edges, vec![0.0; graph.node_count()]);
        let heaviest = edges.weights.iter().copied().fold(0.0, f64::max);
        edges
            .entries()
            .for_each(|(a, b, weight)| [a, b].into_iter().for_each(|end| degrees[end as usize] += weight / heaviest));
        let positions = vec![ABSENT; degrees.len()];
        Self { graph, ids: translate(&clustering.labels, &graph.labels), degrees, heaviest, positions }
    }

    pub fn draw(&mut self, members: &[NodeId]) -> Drawing {
        let (mut edges, mut inner) = (self.edges_among(members), vec![0.0; members.len()]);
        edges.iter().for_each(|&(a, b, weight)| [a, b].into_iter().for_each(|end| inner[end as usize] += weight));
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by(|&a, &b| inner[b].total_cmp(&inner[a]));
        let mut ranks = vec![0; members.len()];
        order.iter().zip(0..).for_each(|(&position, rank)| ranks[position] = rank);

        edges.retain_mut(|(a, b, _)| {
            (*a, *b) = (ranks[*a as usize], ranks[*b as usize]);
            *a.max(b) < MAX_NODES as u32
        });
        thin(&mut edges);
        let heaviest = edges.iter().map(|&(.., weight)| weight).fold(0.0, f64::max);
        let pack = |&(a, b, weight): &Edge| a << 16 | b << 8 | (weight / heaviest * 255.0) as u32;
        let degree = |position: usize| self.ids[members[position] as usize].map_or(0.0, |id| self.degrees[id as usize]);
        // A node without edges has none that lead out.
        let inside = |position: usize| if degree(position) > 0.0 { inner[position] / degree(position) } else { 1.0 };
        let fraction = |&position: &usize| digit((inside(position) * 63.0).round() as u32);
        Drawing {
            members: order.iter().map(|&position| members[position]).collect(),
            nodes: order.iter().take(MAX_NODES).map(fraction).collect(),
            edges: edges.iter().map(pack).flat_map(|bits| [18, 12, 6, 0].map(|shift| digit(bits >> shift))).collect(),
        }
    }

    /// Between positions in `members`.
    fn edges_among(&mut self, members: &[NodeId]) -> Vec<Edge> {
        let nodes =
            members.iter().zip(0..).filter_map(|(&node, position)| Some((self.ids[node as usize]? as usize, position)));
        nodes.clone().for_each(|(node, position)| self.positions[node] = position);
        let mut edges = Vec::new();
        for (node, position) in nodes.clone() {
            let row =
                self.graph.network.edges.row(node).map(|(target, weight)| (self.positions[target as usize], weight));
            edges.extend(
                row.filter(|&(other, _)| other != ABSENT)
                    .map(|(other, weight)| (position, other, weight / self.heaviest)),
            );
        }
        nodes.for_each(|(node, _)| self.positions[node] = ABSENT);
        edges
    }
}

/// Cuts to [`MAX_EDGES`]: a spanning forest, and then each node's heaviest edges, round-robin.
fn thin(edges: &mut Vec<Edge>) {
    if edges.len() <= MAX_EDGES {
        return;
    }
    // Equal weights are common, and in label order they would all meet at a few nodes.
    let scatter = |&(a, b, _): &Edge| xxhash_rust::xxh3::xxh3_64(&[a as u8, b as u8]);
    edges.sort_unstable_by(|a, b| b.2.total_cmp(&a.2).then_with(|| scatter(a).cmp(&scatter(b))));
    let mut degrees = [0; MAX_NODES];
    let turn = |&(a, b, _): &Edge| {
        [a, b].into_iter().for_each(|end| degrees[end as usize] += 1);
        degrees[a as usize].min(degrees[b as usize])
    };
    let mut turns: Vec<(u32, Edge)> = edges.iter().map(turn).zip(edges.iter().copied()).collect();
    turns.sort_by_key(|&(turn, _)| turn);
    *edges = turns.into_iter().map(|(_, edge)| edge).collect();
    let (mut parts, mut spare) = (UnionFind::new(MAX_NODES), MAX_EDGES - MAX_NODES);
    edges.retain(|&(a, b, _)| {
        let joins = parts.find(a) != parts.find(b);
        parts.union(a, b);
        joins || spare.checked_sub(1).map(|left| spare = left).is_some()
    });
}

/// The low 6 bits as a digit of base 64.
fn digit(bits: u32) -> char {
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"[bits as usize % 64].into()
}

/// For each cluster, those that the most edges lead to, each with that number. A node counts for its first cluster.
pub(super) fn neighbours(graph: &Graph, clustering: &Clustering) -> Lists<(u32, u32)> {
    let (memberships, mut counts) = (clustering.clusters_of(&graph.labels), HashMap::<(u32, u32), u32>::default());
    graph.network.edges.entries().for_each(|(a, b, _)| {
        if let (Some(&a), Some(&b)) = (memberships[a as usize].first(), memberships[b as usize].first())
            && a != b
        {
            *counts.entry((a.min(b), a.max(b))).or_default() += 1;
        }
    });
    let both_ways = counts.iter().flat_map(|(&(a, b), &count)| [(a as usize, (b, count)), (b as usize, (a, count))]);
    let strongest = |links: &[(u32, u32)]| {
        let mut links = links.to_vec();
        links.sort_unstable_by_key(|&(cluster, count)| (std::cmp::Reverse(count), cluster));
        links.into_iter().take(MAX_NEIGHBOURS)
    };
    Lists::grouped(clustering.len(), both_ways).iter().map(strongest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_is_drawn_by_the_share_of_its_weight_that_stays_inside() {
        let mut builder = crate::GraphBuilder::new();
        [("a", "b"), ("b", "c"), ("z", "z")].into_iter().for_each(|(a, b)| builder.add_edge(a, b, 1.0).unwrap());
        let (graph, clustering) = (builder.build(), Clustering::of_letters("ab c z"));
        let mut builder = DrawingBuilder::new(&graph, &clustering);
        let nodes: String = clustering.clusters.iter().map(|members| builder.draw(members).nodes).collect();
        assert_eq!(nodes, String::from_iter([63, 32, 0, 63].map(digit)));
    }

    #[test]
    fn thinning_keeps_the_drawing_in_one_piece() {
        let clique = (0..100).flat_map(|a| (0..a).map(move |b| (a, b, 1.0)));
        let mut edges: Vec<Edge> = clique.chain([(0, 150, 0.01)]).collect();
        thin(&mut edges);
        assert!(edges.len() <= MAX_EDGES && edges.contains(&(0, 150, 0.01)));
    }
}
