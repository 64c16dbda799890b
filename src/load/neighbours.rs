//! Keeps each node's nearest neighbours, when its edges are scattered over processes.

use super::directory::{Homes, NodeDirectory, ReadEdges};
use super::ship::{Destination, ship};
use super::table::Shape;
use crate::error::Result;
use crate::formats::KnnEnds;
use crate::graph::{Network, NodeId, Rows, StoredEdges, Threads, is_near, kth_heaviest, pack};
use crate::runtime::Communicator;
use crate::scratch::Buckets;

/// Brings each node's edges to its home, and keeps those among the `count` heaviest of their `ends`.
pub(super) fn keep_nearest(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    network: Network,
    count: usize,
    ends: KnnEnds,
) -> Result<ReadEdges> {
    let destinations = Vec::from_iter(network.nodes.iter().map(|&node| Destination::at_home(homes, node)));
    let (shape, threads) =
        (Shape { first: 0, names: homes.own.clone(), is_mirrored: true }, Threads::new(comm.context.threads));
    let arcs = ship(comm, network, &destinations, &[shape], &threads)?.remove(0);

    let (mut own_floors, mut met) = (vec![0.0; homes.own.len()], NodeSet::new(homes.node_count()));
    let (mut weights, mut row) = (Vec::new(), 0);
    arcs.for_each_edge(|from, target, weight| {
        if from as usize != row {
            (own_floors[row], row) = (kth_heaviest(&mut weights, count), from as usize);
            weights.clear();
        }
        weights.push(weight);
        met.insert(target);
    })?;
    own_floors.get_mut(row).into_iter().for_each(|floor| *floor = kth_heaviest(&mut weights, count));

    // The nodes at home here come along, to be rows.
    homes.own.clone().for_each(|node| met.insert(node));
    let nodes = met.number();
    let directory = NodeDirectory::new(comm, homes, &nodes)?;
    let floors = directory.fetch(comm, |own| own_floors[own])?;
    let kept = |from: u32, target: NodeId, weight: f64| {
        let [a, b] = [homes.own.start + from, target].map(|node| met.index(node));
        (a < b && is_near(weight, [floors[a as usize], floors[b as usize]], ends == KnnEnds::Both)).then_some((a, b))
    };

    let mut network = Network { nodes, ..Network::default() };
    if let Some(scratch) = comm.context.scratch.as_ref().filter(|_| arcs.stored.is_some()) {
        let (nearest, mut written) = (Buckets::new(1, 1, Some(scratch)), Ok(()));
        let mut writer = nearest.writer();
        arcs.for_each_edge(|from, target, weight| {
            if let Some((a, b)) = kept(from, target, weight).filter(|_| written.is_ok()) {
                written = writer.push(0, &[pack(a, b, weight)]);
            }
        })?;
        written.and_then(|()| writer.finish())?;
        network.stored = Some(StoredEdges::new(nearest.finish()).into());
    } else {
        let first = network.nodes.partition_point(|&node| node < homes.own.start);
        let mut edges = Rows { offsets: vec![0; first + 1], ..Rows::default() };
        for from in 0..arcs.edges.len() {
            let row = arcs.edges.row(from);
            edges.push(row.filter_map(|(target, weight)| Some((kept(from as u32, target, weight)?.1, weight))));
        }
        edges.offsets.resize(network.len() + 1, edges.entry_count());
        network.edges = edges;
    }
    Ok(ReadEdges { network, directory })
}

/// Some of the graph's nodes, in two bits for each of all: a word for every 32, and the count of members before it.
struct NodeSet(Vec<[u32; 2]>);

impl NodeSet {
    fn new(all: usize) -> Self {
        Self(vec![[0; 2]; all.div_ceil(32)])
    }

    fn insert(&mut self, node: NodeId) {
        self.0[node as usize / 32][0] |= 1 << (node % 32);
    }

    /// Lists the members in order. After that, each has an [`Self::index`] in the list.
    fn number(&mut self) -> Vec<NodeId> {
        let mut members = Vec::new();
        for ([bits, before], word) in self.0.iter_mut().zip(0u32..) {
            *before = members.len() as u32;
            members.extend((0..32).filter(|bit| *bits >> bit & 1 == 1).map(|bit: u32| word * 32 + bit));
        }
        members
    }

    fn index(&self, node: NodeId) -> u32 {
        let [bits, before] = self.0[node as usize / 32];
        before + (bits & ((1 << (node % 32)) - 1)).count_ones()
    }
}
