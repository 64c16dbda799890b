//! The giant as a network, for a plain run.

use std::sync::Arc;

use super::View;
use super::split::nodes_of;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Edge, Network, NodeId, StoredEdges, Threads, pack};
use crate::runtime::Context;
use crate::scratch::{Chunk, ScratchFile};
use crate::store::{Component, Row};

/// Threads share the blocks in parts of about this many arcs.
const PART_ARCS: u64 = 1 << 16;

/// A dense family's blocks lie side by side, and may have far more arcs than the average.
const MAX_PART_BLOCKS: u64 = 16;

/// An edge in a list, and in the rows that are made of that.
const BYTES_PER_EDGE: u64 = size_of::<Edge>() as u64 + 12;

const VACANT: u32 = u32::MAX;

impl View {
    /// All nodes, as a component with no edges, and their network, whose ids count from `first`.
    pub fn whole(&self, first: NodeId, context: &Context) -> Result<(Component, Network)> {
        let (nodes, slots) = nodes_of(self.blocks(), &Vec::from_iter(0..self.counts.slots))?;
        let mut positions = vec![VACANT; self.counts.slots as usize];
        slots.into_iter().zip(0..).for_each(|(slot, position)| positions[slot as usize] = position);

        let are_many = BYTES_PER_EDGE * self.counts.arcs / 2 > context.cache_bytes();
        let file = context.scratch.as_ref().filter(|_| are_many).map(ScratchFile::new);
        let blocks = Vec::from_iter(0..self.counts.blocks());
        let length = (PART_ARCS * blocks.len() as u64).div_ceil(self.counts.arcs.max(1)).clamp(1, MAX_PART_BLOCKS);
        let runs = Threads::new(context.threads).map(blocks.chunks(length as usize).collect(), |blocks| {
            let mut edges = self.edges_of(blocks, &positions)?;
            Ok(match &file {
                _ if edges.is_empty() => Vec::new(),
                Some(file) => vec![Chunk::store(&mut edges, file)?],
                None => vec![Chunk::Memory(edges)],
            })
        });
        let edges = StoredEdges::new(runs.into_iter().collect::<Result<Vec<_>>>()?);

        let ids = Vec::from_iter((first..).take(nodes.len()));
        let mut network = Network { nodes: ids, arrival: nodes.keys.clone(), ..Network::default() };
        match file {
            // The engine takes it for one component. Flow that runs to rest ends the same in any company.
            Some(_) => network.stored = Some(Arc::new(edges)),
            None => network.edges = edges.load(nodes.len())?,
        }
        Ok((nodes, network))
    }

    /// The edges whose lower position is in some blocks, ascending.
    fn edges_of(&self, indices: &[usize], positions: &[u32]) -> Result<Vec<Edge>> {
        let blocks = indices.iter().map(|&index| self.blocks().arcs(index)).collect::<Result<Vec<_>>>()?;
        let slots = (indices[0] * BLOCK_COLUMNS..positions.len()).take(indices.len() * BLOCK_COLUMNS);
        let mut slots = Vec::from_iter(slots.filter(|&slot| positions[slot] != VACANT));
        slots.sort_unstable_by_key(|&slot| positions[slot]);
        let (mut edges, mut row) = (Vec::new(), Row::new());
        for slot in slots {
            self.blocks().read(&blocks[slot / BLOCK_COLUMNS - indices[0]], slot as u32, &mut row)?;
            let (own, start) = (positions[slot], edges.len());
            for (target, weight) in row.iter().map(|&(target, weight)| (positions[target as usize], weight)) {
                if target == VACANT {
                    return Err(self.blocks().snapshot.damaged("an arc leads to no node"));
                }
                edges.extend((target > own).then(|| pack(own, target, weight)));
            }
            edges[start..].sort_unstable_by_key(|&[ends, _]| ends);
        }
        edges.shrink_to_fit();
        Ok(edges)
    }
}
