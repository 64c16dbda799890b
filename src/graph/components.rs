//! The connected components of a network.

use std::ops::Range;
use std::sync::Arc;

use super::edge_source::{Edge, EdgeSource, EdgesByNode, ends, pack, scan};
use super::lists::cut_into_parts;
use super::{Lists, Network, NodeId, Rows, SharedUnionFind, StoredEdges, Threads, UnionFind};
use crate::error::Result;

/// A network cut into its connected components, in order of their least node.
#[derive(Debug, Default)]
pub(crate) struct Components {
    pub network: Arc<Network>,
    /// The nodes of each component, as ascending indices into `network`.
    pub members: Lists<u32>,
    /// Each node's position in its own component's list.
    pub positions: Vec<u32>,
}

/// With fewer edges, starting threads takes longer than joining the edges.
const MIN_SHARED_EDGES: usize = 1 << 18;

/// The edges in a part that a thread takes at once, so that they stay in its cache.
const PART_EDGES: usize = 1 << 14;

impl Components {
    /// For a network whose edges are in memory.
    pub fn of(network: Arc<Network>) -> Self {
        Self::on_threads(network, 1)
    }

    /// As [`Self::of`]. A network with stored edges must be one component, as a [`Wave`](super::Wave) is.
    pub fn on_threads(network: Arc<Network>, threads: usize) -> Self {
        let (size, edges) = (network.len(), &network.edges);
        let mut sets = UnionFind::new(size);
        if network.stored.is_some() {
            (1..size as u32).for_each(|node| sets.union(0, node));
        } else if threads == 1 || edges.entry_count() < MIN_SHARED_EDGES {
            sets.join_rows(edges);
        } else {
            let shared = SharedUnionFind::new(size);
            let parts = cut_into_parts((0..size).map(|row| edges.targets(row).len()), 8 * PART_EDGES);
            Threads::new(threads).map(parts, |rows| {
                rows.for_each(|row| shared.join(row as u32, edges.targets(row).iter().copied()));
            });
            sets = shared.take();
        }
        Self::of_sets(network, sets)
    }

    /// For any network with stored edges.
    pub fn of_stored(network: Arc<Network>, stored: &StoredEdges, threads: &Threads) -> Result<Self> {
        let shared = SharedUnionFind::new(network.len());
        scan(stored, threads, &|edges| {
            for row in edges.chunk_by(|a, b| ends(a).0 == ends(b).0) {
                shared.join(ends(&row[0]).0, row.iter().map(|edge| ends(edge).1));
            }
        })?;
        Ok(Self::of_sets(network, shared.take()))
    }

    fn of_sets(network: Arc<Network>, sets: UnionFind) -> Self {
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
        if let Some(stored) = &self.network.stored {
            assert_eq!(self.len(), 1);
            return stored.len();
        }
        self.members[component].iter().map(|&node| self.network.edges.targets(node as usize).len()).sum()
    }

    /// A component's edges, each once, between positions in the component.
    pub fn edges(&self, component: usize) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        assert!(self.network.stored.is_none(), "stored edges are read through `edge_source`");
        self.members[component].iter().zip(0..).flat_map(move |(&node, position)| {
            let row = self.network.edges.row(node as usize);
            row.map(move |(target, weight)| (position, self.positions[target as usize], weight))
        })
    }

    /// As [`Self::edges`], for several threads, and also if they are stored.
    pub fn edge_source(&self, component: usize) -> Arc<dyn EdgeSource + '_> {
        if let Some(stored) = &self.network.stored {
            return Arc::clone(stored) as _;
        }
        let members = &self.members[component];
        let lengths = members.iter().map(|&node| self.network.edges.targets(node as usize).len());
        Arc::new(ComponentEdges { components: self, members, parts: cut_into_parts(lengths, PART_EDGES) })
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

struct ComponentEdges<'a> {
    components: &'a Components,
    members: &'a [u32],
    /// Ranges of positions.
    parts: Vec<Range<usize>>,
}

impl EdgeSource for ComponentEdges<'_> {
    fn part_count(&self) -> usize {
        self.parts.len()
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let Components { network, positions, .. } = self.components;
        buffer.clear();
        for position in self.parts[part].clone() {
            let row = network.edges.row(self.members[position] as usize);
            buffer.extend(row.map(|(target, weight)| pack(position as u32, positions[target as usize], weight)));
        }
        Ok(buffer)
    }

    fn by_node(&self) -> Option<&dyn EdgesByNode> {
        Some(self)
    }
}

impl EdgesByNode for ComponentEdges<'_> {
    fn count(&self, node: u32) -> usize {
        self.components.network.edges.targets(self.members[node as usize] as usize).len()
    }

    fn edges_of(&self, nodes: &[u32]) -> Vec<Edge> {
        let Components { network, positions, .. } = self.components;
        // The rows lie far apart. Finding all before reading any lets the misses overlap.
        let rows = Vec::from_iter(nodes.iter().map(|&node| network.edges.row(self.members[node as usize] as usize)));
        let mut edges = Vec::with_capacity(rows.iter().map(ExactSizeIterator::len).sum());
        for (row, &node) in rows.into_iter().zip(nodes) {
            edges.extend(row.map(|(target, weight)| pack(node, positions[target as usize], weight)));
        }
        edges
    }
}
