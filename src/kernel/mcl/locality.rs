//! An order of nodes in which neighbouring columns share their sources. It changes speed, not results.
//!
//! Nodes are merged into communities in one pass, fewest arcs first, each into the neighbouring
//! community that gains most modularity. Merging joins two lists, so communities stay together at every scale.

use std::iter::successors;

use crate::graph::Rows;
use crate::kernel::simd::LANES;

/// The most edges that are ordered this way, which takes one thread.
pub(crate) const MAX_ORDERED_EDGES: usize = 3 << 19;

pub(crate) const ORDERING_BYTES_PER_EDGE: usize = 48;

const END: u32 = u32::MAX;

/// The nodes of a component, with those of a community side by side.
pub(crate) fn locality_order(arcs: &Rows) -> Vec<u32> {
    if arcs.len() <= 2 * LANES {
        return (0..arcs.len() as u32).collect();
    }
    order::<false>(arcs)
}

/// The same for groups of nodes, whose weights count the arcs between them, and in loops those within.
pub(crate) fn locality_order_of_groups(arcs: &Rows) -> Vec<u32> {
    order::<true>(arcs)
}

fn order<const ARE_COUNTS: bool>(arcs: &Rows) -> Vec<u32> {
    let volume = |node| if ARE_COUNTS { arcs.weights(node).iter().sum() } else { arcs.targets(node).len() as f64 };
    let mut communities = Communities::of((0..arcs.len()).map(|node| volume(node) as f32).collect());
    let mut nodes: Vec<u32> = (0..arcs.len() as u32).collect();
    nodes.sort_unstable_by_key(|&node| communities.volumes[node as usize].to_bits());
    for &node in &nodes {
        let counts =
            arcs.row(node as usize).map(|(target, count)| (target, if ARE_COUNTS { count as f32 } else { 1.0 }));
        communities.merge_away(node, counts);
    }
    if ARE_COUNTS {
        // Communities would come from the smallest to the largest, which makes ranges of them unlike in their work.
        nodes.sort_unstable_by_key(|node| node.wrapping_mul(0x9e37_79b9));
    }
    let heads = nodes.iter().filter(|&&node| communities.parents[node as usize] == node);
    heads
        .flat_map(|&head| {
            successors(Some(head), |&node| Some(communities.next[node as usize]).filter(|&next| next != END))
        })
        .collect()
}

/// Communities, each known by the node at the head of its list.
struct Communities {
    parents: Vec<u32>,
    next: Vec<u32>,
    last: Vec<u32>,
    /// The number of arcs that leave each community's nodes.
    volumes: Vec<f32>,
    total_volume: f32,
    /// The arcs of nodes that were merged into a head; none once that head has been visited.
    inherited: Vec<Option<Vec<(u32, f32)>>>,
    /// The number of arcs from the current community to each other, and the communities that have any.
    arcs_to: Vec<f32>,
    neighbours: Vec<u32>,
}

impl Communities {
    fn of(volumes: Vec<f32>) -> Self {
        let (size, alone) = (volumes.len(), Vec::from_iter(0..volumes.len() as u32));
        Self {
            parents: alone.clone(),
            next: vec![END; size],
            last: alone,
            total_volume: volumes.iter().copied().map(f64::from).sum::<f64>() as f32,
            volumes,
            inherited: vec![Some(Vec::new()); size],
            arcs_to: vec![0.0; size],
            neighbours: Vec::new(),
        }
    }

    fn head_of(&mut self, mut node: u32) -> u32 {
        while self.parents[node as usize] != node {
            self.parents[node as usize] = self.parents[self.parents[node as usize] as usize];
            node = self.parents[node as usize];
        }
        node
    }

    /// Merges the community that `head` leads into its best neighbour, if any gains by it.
    fn merge_away(&mut self, head: u32, arcs: impl Iterator<Item = (u32, f32)>) {
        let own = head as usize;
        let inherited = self.inherited[own].take().unwrap_or_default();
        for (target, count) in arcs.chain(inherited) {
            let other = self.head_of(target);
            if self.arcs_to[other as usize] == 0.0 && other != head {
                self.neighbours.push(other);
            }
            self.arcs_to[other as usize] += count;
        }
        let fraction = self.volumes[own] / self.total_volume;
        let gains = self
            .neighbours
            .iter()
            .map(|&other| (self.arcs_to[other as usize] - fraction * self.volumes[other as usize], other));
        if let Some((_, best)) = gains.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(gain, _)| gain > 0.0) {
            self.parents[own] = best;
            let best = best as usize;
            self.volumes[best] += self.volumes[own];
            self.next[self.last[best] as usize] = head;
            self.last[best] = self.last[own];
            if let Some(inherited) = &mut self.inherited[best] {
                inherited.extend(self.neighbours.iter().map(|&other| (other, self.arcs_to[other as usize])));
            }
        }
        self.neighbours.drain(..).chain([head]).for_each(|other| self.arcs_to[other as usize] = 0.0);
    }
}
