//! The connected components of a network.

use std::sync::Arc;

use super::{Lists, Network, NodeId, Rows, UnionFind};

/// A network cut into its connected components, in order of their least node.
#[derive(Debug, Default)]
pub(crate) struct Components {
    pub network: Arc<Network>,
    /// The nodes of each component, as ascending indices into `network`.
    pub members: Lists<u32>,
    /// Each node's position in its own component's list.
    pub positions: Vec<u32>,
}

impl Components {
    pub fn of(network: Arc<Network>) -> Self {
        let mut sets = UnionFind::new(network.len());
        sets.join_rows(&network.edges);
        let (count, numbers) = sets.into_numbers();
        let members = Lists::grouped(count, numbers.iter().map(|&number| number as usize).zip(0..));
        let mut positions = numbers;
        for component in members.iter() {
            component.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
        }
        Self { network, members, positions }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// The id of a component's least node, by which a checkpoint knows it.
    pub fn least_node(&self, component: usize) -> NodeId {
        self.network.nodes[self.members[component][0] as usize]
    }

    pub fn edge_count(&self, component: usize) -> usize {
        self.members[component].iter().map(|&node| self.network.edges.targets(node as usize).len()).sum()
    }

    /// A component's edges, each once, between positions in the component.
    pub fn edges(&self, component: usize) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        self.members[component].iter().zip(0..).flat_map(move |(&node, position)| {
            let row = self.network.edges.row(node as usize);
            row.map(move |(target, weight)| (position, self.positions[target as usize], weight))
        })
    }

    /// The arcs that leave each node of a component, targets ascending: both ways for each edge.
    pub fn adjacency(&self, component: usize) -> Rows {
        let (size, edges) = (self.members[component].len(), self.edges(component));
        if self.network.directed {
            return Rows::grouped(size, edges);
        }
        Rows::grouped(size, edges.flat_map(|(a, b, weight)| [(a, b, weight), (b, a, weight)]))
    }
}
