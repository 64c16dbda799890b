//! Connected components of links that are scattered over processes.
//!
//! Each home keeps a union-find forest of its own nodes, whose parents are lesser nodes anywhere.
//! A link goes to the home of its greater end, which absorbs it or passes it on to a lower process.
//! So there are at most as many rounds as processes, whatever the diameter, and links never multiply.

use super::directory::{Homes, NodeDirectory, renumber};
use crate::error::Result;
use crate::graph::{Network, NodeId, UnionFind};
use crate::runtime::Communicator;

/// Two connected nodes, the greater first.
pub(super) type Link = [NodeId; 2];

/// Links that connect what the edges of `network` connect: from each node to the least of its set.
pub(super) fn contract(network: &Network) -> Vec<Link> {
    let mut sets = UnionFind::new(network.len());
    for row in 0..network.len() {
        network.edges.targets(row).iter().for_each(|&target| sets.union(row as u32, target));
    }
    let links = network.nodes.iter().zip(0..).map(|(&node, index)| [node, network.nodes[sets.find(index) as usize]]);
    links.filter(|[node, least]| node != least).collect()
}

/// For each node at home here, the least node that any process's links connect it to.
pub(super) fn least_connected(comm: &mut Communicator<'_>, homes: &Homes, mut links: Vec<Link>) -> Result<Vec<NodeId>> {
    let mut forest = Forest { first: homes.own.start, parents: homes.own.clone().collect() };
    for _ in 0..comm.processes() {
        links.sort_unstable();
        links.dedup();
        let cuts = homes.cuts(&links, |link| link[0]);
        let messages = cuts.windows(2).map(|ends| links[ends[0]..ends[1]].to_vec()).collect();
        let (arrived, any) = comm.all_to_all_flagged(messages, !links.is_empty())?;
        if !any {
            break;
        }
        links = arrived.into_iter().flatten().filter_map(|link| forest.join(link)).collect();
    }
    forest.into_roots(comm, homes)
}

/// The parents of the nodes at home here, which begin at `first`.
struct Forest {
    first: NodeId,
    parents: Vec<NodeId>,
}

impl Forest {
    fn parent(&self, node: NodeId) -> NodeId {
        node.checked_sub(self.first).map_or(node, |own| self.parents[own as usize])
    }

    /// The root above `node`, or its first ancestor in another process.
    fn find(&mut self, mut node: NodeId) -> NodeId {
        while self.parent(node) != node {
            let grandparent = self.parent(self.parent(node));
            self.parents[(node - self.first) as usize] = grandparent;
            node = grandparent;
        }
        node
    }

    /// Absorbs a link, or returns the link that a lower process must make in its place.
    fn join(&mut self, link: Link) -> Option<Link> {
        let [a, b] = link.map(|node| self.find(node));
        let (greater, lesser) = (a.max(b), a.min(b));
        let Some(own) = greater.checked_sub(self.first) else { return (a != b).then_some([greater, lesser]) };
        self.parents[own as usize] = lesser;
        None
    }

    /// Follows parents to the roots. Each round doubles the number of processes that a pointer spans.
    fn into_roots(mut self, comm: &mut Communicator<'_>, homes: &Homes) -> Result<Vec<NodeId>> {
        for own in 0..self.parents.len() {
            self.parents[own] = self.parent(self.parents[own]);
        }
        let mut indices = self.parents;
        let mut ancestors = renumber(&mut indices);
        for _ in 0..comm.processes().next_power_of_two().ilog2() {
            let mut places = ancestors.clone();
            let directory = NodeDirectory::new(comm, homes, &renumber(&mut places))?;
            let further = directory.fetch(comm, |own| ancestors[indices[own] as usize])?;
            ancestors = places.into_iter().map(|place| further[place as usize]).collect();
        }
        Ok(indices.into_iter().map(|index| ancestors[index as usize]).collect())
    }
}
