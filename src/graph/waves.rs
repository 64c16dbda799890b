//! Cuts a network whose edges are stored into waves of whole components, to be clustered one after another.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::edge_source::{Edge, ends, pack, scan, weight};
use super::lists::cut_into_parts;
use super::{Components, Network, StoredEdges, Threads};
use crate::error::Result;
use crate::scratch::{Buckets, Scratch};

/// What an edge and a node take in a network and its plan.
const EDGE_BYTES: usize = 12;
const NODE_BYTES: usize = 64;

/// Components whose edges together fit in memory, or a single one whose edges may not.
pub(crate) struct Wave {
    /// Its edges are stored.
    pub network: Network,
    /// Whether it is one component, and larger than a wave should be.
    pub is_large: bool,
}

impl Wave {
    /// The waves of `network`, whose edges are `stored`. Nodes keep their order within each.
    pub fn cut(
        network: Arc<Network>,
        stored: &StoredEdges,
        threads: &Threads,
        scratch: &Arc<Scratch>,
    ) -> Result<Vec<Self>> {
        let Components { network, members, positions: mut wave_of, .. } =
            Components::of_stored(network, stored, threads)?;
        members.iter().zip(0..).for_each(|(nodes, each)| nodes.iter().for_each(|&node| wave_of[node as usize] = each));
        let edge_counts = Vec::from_iter(members.iter().map(|_| AtomicU64::new(0)));
        scan(stored, threads, &|edges| {
            let component = |edge: &Edge| wave_of[ends(edge).0 as usize];
            for run in edges.chunk_by(|a, b| component(a) == component(b)) {
                edge_counts[component(&run[0]) as usize].fetch_add(run.len() as u64, Relaxed);
            }
        })?;
        let bytes =
            |each: usize| edge_counts[each].load(Relaxed) as usize * EDGE_BYTES + members[each].len() * NODE_BYTES;

        // The rest of the room is for the flow.
        let limit = scratch.measure_room() / 3;
        let mut order = Vec::from_iter(0..members.len());
        order.sort_by_key(|&each| bytes(each) <= limit);
        let mut waves = Vec::new();
        for part in cut_into_parts(order.iter().map(|&each| bytes(each)), limit) {
            order[part.clone()]
                .iter()
                .flat_map(|&each| &members[each])
                .for_each(|&node| wave_of[node as usize] = waves.len() as u32);
            let network = Network { directed: network.directed, ..Network::default() };
            waves.push(Self { network, is_large: bytes(order[part.start]) > limit });
        }
        drop((members, order, edge_counts));

        let mut indices = Vec::with_capacity(network.len());
        for (node, &wave) in wave_of.iter().enumerate() {
            let own = &mut waves[wave as usize].network;
            indices.push(own.len() as u32);
            own.nodes.push(network.nodes[node]);
            own.arrival.push(network.arrival[node]);
            own.label_hashes.extend(network.label_hashes.get(node));
        }
        drop(network);

        // One thread takes a whole run, so that each row's targets stay ascending.
        let (runs, buckets) =
            (Vec::from_iter(stored.runs()), Buckets::new(waves.len(), threads.count(), Some(scratch)));
        threads.share_out(runs.len(), &|unclaimed| {
            let (mut buffer, mut writer) = (Vec::new(), buckets.writer());
            for chunk in std::iter::from_fn(|| unclaimed.claim()).flat_map(|run| runs[run]) {
                for edge in chunk.read(&mut buffer)? {
                    let (a, b) = (ends(edge).0 as usize, ends(edge).1 as usize);
                    writer.push(wave_of[a] as usize, &[pack(indices[a], indices[b], weight(edge))])?;
                }
            }
            writer.finish()
        })?;
        for (wave, chunks) in waves.iter_mut().zip(buckets.finish()) {
            wave.network.stored = Some(Arc::new(StoredEdges::new([chunks])));
        }
        Ok(waves)
    }

    /// The memory that [`Self::load`] takes.
    pub fn bytes(&self) -> u64 {
        (self.network.edge_count() * EDGE_BYTES + self.network.len() * NODE_BYTES) as u64
    }

    /// The network, with its edges in memory.
    pub fn load(self) -> Result<Network> {
        let Self { mut network, .. } = self;
        let Some(stored) = network.stored.take() else { return Ok(network) };
        Ok(Network { edges: stored.load(network.len())?, ..network })
    }
}
