//! The connected components of a network.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::edge_source::{Edge, EdgeSource, EdgesByNode, ends, pack, scan};
use super::lists::cut_into_parts;
use super::{Lists, Network, NodeId, Rows, SharedUnionFind, StoredEdges, Threads, UnionFind};
use crate::error::Result;
use crate::locks::lock;

/// A network cut into its connected components, in order of their least node.
#[derive(Debug, Default)]
pub(crate) struct Components {
    pub network: Arc<Network>,
    /// The nodes of each component, as ascending indices into `network`.
    pub members: Lists<u32>,
    /// Each node's position in its own component's list.
    pub positions: Vec<u32>,
    apart: Option<Apart>,
}

/// One component's edges, which the network then lacks, so that they can be freed before the others.
#[derive(Debug)]
struct Apart {
    component: usize,
    edge_count: usize,
    /// A row for each node of the network, until they are taken.
    edges: Mutex<Option<Rows>>,
}

/// With fewer edges, starting threads takes longer than joining the edges.
const MIN_SHARED_EDGES: usize = 1 << 18;

/// The edges in a part that a thread takes at once, so that they stay in its cache.
const PART_EDGES: usize = 1 << 14;

/// The first matrix needs the rest of the room.
const ROOM_FRACTION: u64 = 8;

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
        Self { network, members, positions, apart: None }
    }

    /// The component that has over `least` of the edges in memory, and three quarters of them; and its edge count.
    pub fn dominant(&self, least: usize) -> Option<(usize, usize)> {
        let all = Some(self.network.edges.entry_count()).filter(|&all| all > least)?;
        (0..self.len()).map(|each| (each, self.edge_count(each))).find(|&(_, own)| own > least && own >= all - all / 4)
    }

    /// Unless another holds the network, the [`Self::dominant`] one's edges can from now on be had only once, from
    /// [`Self::edge_source`], and are freed with that. The others' are copied for it, so they must fit `room` well.
    pub fn set_dominant_apart(&mut self, least: usize, room: u64) {
        let (Some((component, edge_count)), Some(network)) = (self.dominant(least), Arc::get_mut(&mut self.network))
        else {
            return;
        };
        let others = network.edges.entry_count() - edge_count;
        let copy_bytes = others * Rows::ENTRY_BYTES as usize + network.len() * size_of::<usize>();
        if copy_bytes as u64 > room / ROOM_FRACTION {
            return;
        }
        let edges = std::mem::replace(&mut network.edges, Rows::with_capacity(others));
        let mut own = self.members[component].iter().peekable();
        for node in 0..edges.len() {
            let is_own = own.next_if_eq(&&(node as u32)).is_some();
            network.edges.push(edges.row(node).take(if is_own { 0 } else { usize::MAX }));
        }
        self.apart = Some(Apart { component, edge_count, edges: Mutex::new(Some(edges)) });
    }

    fn apart(&self, component: usize) -> Option<&Apart> {
        self.apart.as_ref().filter(|apart| apart.component == component)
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
        let count =
            || self.members[component].iter().map(|&node| self.network.edges.targets(node as usize).len()).sum();
        self.apart(component).map_or_else(count, |apart| apart.edge_count)
    }

    /// A component's edges, each once, between positions in the component.
    pub fn edges(&self, component: usize) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        let is_at_hand = self.network.stored.is_none() && self.apart(component).is_none();
        assert!(is_at_hand, "edges that are stored or set apart are read through `edge_source`");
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
        let edges = match self.apart(component) {
            Some(apart) => Cow::Owned(lock(&apart.edges).take().expect("a component is begun once")),
            None => Cow::Borrowed(&self.network.edges),
        };
        let parts = cut_into_parts(members.iter().map(|&node| edges.targets(node as usize).len()), PART_EDGES);
        Arc::new(ComponentEdges { edges, positions: &self.positions, members, parts })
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
    edges: Cow<'a, Rows>,
    positions: &'a [u32],
    members: &'a [u32],
    /// Ranges of positions.
    parts: Vec<Range<usize>>,
}

impl Drop for ComponentEdges<'_> {
    fn drop(&mut self) {
        if let Cow::Owned(edges) = &mut self.edges {
            edges.empty();
        }
    }
}

impl EdgeSource for ComponentEdges<'_> {
    fn part_count(&self) -> usize {
        self.parts.len()
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let (edges, positions) = (&*self.edges, self.positions);
        buffer.clear();
        for position in self.parts[part].clone() {
            let row = edges.row(self.members[position] as usize);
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
        self.edges.targets(self.members[node as usize] as usize).len()
    }

    fn edges_of(&self, nodes: &[u32]) -> Vec<Edge> {
        let (all, positions) = (&*self.edges, self.positions);
        // The rows lie far apart. Finding all before reading any lets the misses overlap.
        let rows = Vec::from_iter(nodes.iter().map(|&node| all.row(self.members[node as usize] as usize)));
        let mut edges = Vec::with_capacity(rows.iter().map(ExactSizeIterator::len).sum());
        for (row, &node) in rows.into_iter().zip(nodes) {
            edges.extend(row.map(|(target, weight)| pack(node, positions[target as usize], weight)));
        }
        edges
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges_of(components: &Components, component: usize) -> Vec<Edge> {
        let (source, mut buffer) = (components.edge_source(component), Vec::new());
        (0..source.part_count()).flat_map(|part| source.read(part, &mut buffer).unwrap().to_vec()).collect()
    }

    #[test]
    fn setting_the_dominant_one_apart_changes_no_components_edges() {
        // Every eighth node is in a path of its own, and the last of all has no edge.
        let next = |node: u32| if node.is_multiple_of(8) { node + 8 } else { node + 1 + u32::from(node % 8 == 7) };
        let edges = (0..800).filter(|&node| next(node) < 800).map(|node| (node, next(node), f64::from(node + 1)));
        let network = Network { nodes: (0..801).collect(), edges: Rows::grouped(801, edges), ..Network::default() };
        let mut shared = Components::of(Arc::new(network.clone()));
        let held = Arc::clone(&shared.network);
        shared.set_dominant_apart(10, u64::MAX);
        assert!(shared.apart.is_none() && *held == network);

        for (least, room, left) in [(10, 1 << 20, 99), (699, 1 << 20, 798), (10, 1 << 10, 798)] {
            let mut components = Components::of(Arc::new(network.clone()));
            components.set_dominant_apart(least, room);
            assert_eq!((components.len(), components.network.edge_count()), (3, left));
            for each in 0..3 {
                assert_eq!(edges_of(&components, each), edges_of(&shared, each));
                assert_eq!(components.edge_count(each), shared.edge_count(each));
            }
        }
    }
}
