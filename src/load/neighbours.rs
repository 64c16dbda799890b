//! Keeps each node's nearest neighbours, when its edges are scattered over processes.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::degrees::Degrees;
use super::directory::{Homes, NodeDirectory, ReadEdges};
use super::ship::{Destination, ship};
use super::table::Shape;
use crate::error::Result;
use crate::formats::KnnEnds;
use crate::graph::{Network, NodeId, RowParts, Rows, StoredEdges, Threads, is_near, kth_heaviest, pack};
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
    let (shape, threads) = (
        Shape { first: 0, size: homes.node_count() as u32, names: homes.own.clone(), is_mirrored: true },
        Threads::new(comm.context.threads),
    );
    let degrees = Degrees::of(&network, &threads, comm.context.room())?;
    let arcs = ship(comm, (network, degrees), &destinations, &[shape], &threads)?.remove(0);
    let mut met = NodeSet::new(homes.node_count());
    RowParts::of(&arcs).scan(&threads, &|_, targets, _| targets.iter().for_each(|&target| met.insert(target)))?;
    let own_floors = floors_of(&arcs, homes.own.len(), count, &threads)?;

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
        let nearest = |rows: Range<usize>| {
            let mut some = Rows::default();
            for from in rows {
                let row = arcs.edges.row(from);
                some.push(row.filter_map(|(target, weight)| Some((kept(from as u32, target, weight)?.1, weight))));
            }
            some
        };
        threads.map_into(arcs.edges.parts(), nearest, |some| edges.append(&some));
        edges.offsets.resize(network.len() + 1, edges.entry_count());
        network.edges = edges;
    }
    Ok(ReadEdges { network, directory })
}

/// The least weight among the `count` heaviest in each of the `size` rows of `arcs`.
fn floors_of(arcs: &Network, size: usize, count: usize, threads: &Threads) -> Result<Vec<f64>> {
    if arcs.stored.is_none() {
        let floors = threads.map(arcs.edges.parts(), |rows| {
            let mut weights = Vec::new();
            Vec::from_iter(rows.map(|row| {
                arcs.edges.weights(row).clone_into(&mut weights);
                kth_heaviest(&mut weights, count)
            }))
        });
        return Ok(floors.concat());
    }
    // A stored row may span parts, so they are read in order.
    let (mut floors, mut weights, mut row) = (vec![0.0; size], Vec::new(), 0);
    arcs.for_each_edge(|from, _, weight| {
        if from as usize != row {
            (floors[row], row) = (kth_heaviest(&mut weights, count), from as usize);
            weights.clear();
        }
        weights.push(weight);
    })?;
    floors.get_mut(row).into_iter().for_each(|floor| *floor = kth_heaviest(&mut weights, count));
    Ok(floors)
}

/// Some of the graph's nodes, in two bits for each of all: a word for every 32, and the count of members before it.
struct NodeSet(Vec<(AtomicU32, u32)>);

impl NodeSet {
    fn new(all: usize) -> Self {
        Self((0..all.div_ceil(32)).map(|_| Default::default()).collect())
    }

    fn insert(&self, node: NodeId) {
        let (bits, bit) = (&self.0[node as usize / 32].0, 1 << (node % 32));
        if bits.load(Relaxed) & bit == 0 {
            bits.fetch_or(bit, Relaxed);
        }
    }

    /// Lists the members in order. After that, each has an [`Self::index`] in the list.
    fn number(&mut self) -> Vec<NodeId> {
        let mut members = Vec::new();
        for ((bits, before), word) in self.0.iter_mut().zip(0u32..) {
            *before = members.len() as u32;
            members.extend((0..32).filter(|bit| bits.load(Relaxed) >> bit & 1 == 1).map(|bit: u32| word * 32 + bit));
        }
        members
    }

    fn index(&self, node: NodeId) -> u32 {
        let (bits, before) = &self.0[node as usize / 32];
        before + (bits.load(Relaxed) & ((1 << (node % 32)) - 1)).count_ones()
    }
}
