//! Finds the saved cluster that a new node's edges weigh most towards.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::store::{ClusterId, Edit, Index, NO_CLUSTER, Snapshot, Updates};

/// Where a node that is in no cluster would go.
#[derive(Debug)]
pub(crate) struct Placement<'a> {
    pub node: &'a [u8],
    pub cluster: Option<ClusterId>,
    /// The share of its weight to clustered nodes that goes to this cluster.
    pub share: f64,
}

/// Gives each node of `edges` that is in no cluster the one to which its edges weigh most, or the oldest
/// of several such. The nodes come in label order.
pub(crate) fn placements<'a>(snapshot: &Snapshot, edges: &'a Updates) -> Result<Vec<Placement<'a>>> {
    let labels: Vec<&[u8]> = edges.labels().iter().collect();
    let clusters = snapshot.look_up(Index::Members, &labels)?;
    let is_new = |node: usize| clusters[node].iter().all(|&id| id == NO_CLUSTER);
    // By label, so that sums do not depend on the order of the lines.
    let mut links: BTreeMap<_, BTreeMap<_, f64>> =
        (0..labels.len()).filter(|&node| is_new(node)).map(|node| (labels[node], BTreeMap::new())).collect();
    for Edit { ends, weight, .. } in edges.edits() {
        let [a, b] = ends.map(|end| end as usize);
        for (node, saved) in [(a, b), (b, a)].into_iter().filter(|&(_, saved)| weight > 0.0 && !is_new(saved)) {
            if let Some(links) = links.get_mut(labels[node]) {
                let held = links.entry((labels[saved], &clusters[saved])).or_default();
                *held = held.max(weight);
            }
        }
    }
    Ok(links.into_iter().map(|(node, links)| place(node, &links)).collect())
}

/// `links` holds the weight to each clustered neighbour, by its label and its clusters.
fn place<'a>(node: &'a [u8], links: &BTreeMap<(&[u8], &[ClusterId]), f64>) -> Placement<'a> {
    // Scaled by the heaviest, sums of any finite weights stay finite.
    let heaviest = links.values().copied().fold(0.0, f64::max);
    let (mut support, mut total) = (BTreeMap::<ClusterId, f64>::new(), 0.0);
    for (&(_, ids), weight) in links {
        ids.iter().for_each(|&id| *support.entry(id).or_default() += weight / heaviest);
        total += weight / heaviest;
    }
    let best = support.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1));
    Placement { node, cluster: best.map(|(id, _)| id), share: best.map_or(0.0, |(_, weight)| weight / total) }
}
