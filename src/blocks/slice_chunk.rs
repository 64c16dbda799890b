//! A spread component in transit, for algorithms that need all of it in every process.

use std::io;
use std::sync::Arc;

use crate::graph::{Network, NodeId, Rows, Slice};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// A chunk has about this many nodes and arcs.
const CHUNK_SIZE: usize = 1 << 16;

/// Some rows of a [`Slice`].
#[derive(Debug, Default)]
pub(crate) struct SliceChunk {
    /// The nodes in the whole component.
    size: usize,
    positions: Vec<u32>,
    nodes: Vec<NodeId>,
    arrival: Vec<u64>,
    label_hashes: Vec<u64>,
    /// The arcs to higher positions.
    arcs: Rows,
}

impl SliceChunk {
    /// Takes the arcs out of `slice`.
    pub fn cut(slice: &Slice, process: usize) -> Vec<Self> {
        let arcs = std::mem::take(&mut *slice.arcs());
        let mut chunks: Vec<Self> = Vec::new();
        for (row, position) in slice.ranges.positions_of(process).enumerate() {
            let open = chunks.pop_if(|chunk| chunk.nodes.len() + chunk.arcs.entry_count() < CHUNK_SIZE);
            let mut chunk = open.unwrap_or_else(|| Self { size: slice.ranges.columns, ..Self::default() });
            chunk.positions.push(position);
            chunk.nodes.push(slice.nodes[row]);
            chunk.arrival.push(slice.arrival[row]);
            chunk.label_hashes.extend(slice.label_hashes.get(row));
            chunk.arcs.push(arcs.row(row).filter(|&(target, _)| target > position));
            chunks.push(chunk);
        }
        chunks
    }

    /// The component in the order of its nodes' ids, as a single process would hold it, once all has come.
    pub fn join(chunks: &[Arc<Self>]) -> Option<Network> {
        let size = chunks.first()?.size;
        if chunks.iter().map(|chunk| chunk.nodes.len()).sum::<usize>() < size {
            return None;
        }
        let rows = chunks.iter().flat_map(|chunk| (0..chunk.nodes.len()).map(move |row| (chunk, row)));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_unstable_by_key(|&(chunk, row)| chunk.nodes[row]);
        let mut places = vec![0; size];
        rows.iter().zip(0..).for_each(|(&(chunk, row), place)| places[chunk.positions[row] as usize] = place);
        let places = &places;
        let edges = rows.iter().zip(0u32..).flat_map(|(&(chunk, row), a)| {
            chunk.arcs.row(row).map(move |(target, weight)| (a, places[target as usize], weight))
        });
        // Grouping by the upper end and then by the lower leaves each row's targets ascending.
        let by_upper = Rows::grouped(size, edges.map(|(a, b, weight)| (a.max(b), a.min(b), weight)));
        Some(Network {
            nodes: rows.iter().map(|&(chunk, row)| chunk.nodes[row]).collect(),
            arrival: rows.iter().map(|&(chunk, row)| chunk.arrival[row]).collect(),
            label_hashes: rows.iter().filter_map(|&(chunk, row)| chunk.label_hashes.get(row).copied()).collect(),
            edges: Rows::grouped(size, by_upper.entries().map(|(b, a, weight)| (a, b, weight))),
            ..Network::default()
        })
    }
}

impl Wire for SliceChunk {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.size as u64)?;
        out.array(&self.positions)?;
        out.array(&self.nodes)?;
        out.array(&self.arrival)?;
        out.array(&self.label_hashes)?;
        self.arcs.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (size, positions, nodes, arrival) = (input.narrow()?, input.array()?, input.array()?, input.array()?);
        let chunk = Self { size, positions, nodes, arrival, label_hashes: input.array()?, arcs: Rows::decode(input)? };
        let lengths = [chunk.positions.len(), chunk.nodes.len(), chunk.arrival.len()];
        ensure(lengths == [chunk.arcs.len(); 3], "a chunk's arrays differ in length")?;
        ensure([0, chunk.arcs.len()].contains(&chunk.label_hashes.len()), "a chunk lacks label hashes")?;
        let is_inside = chunk.positions.iter().chain(&chunk.arcs.targets).all(|&position| (position as usize) < size);
        ensure(is_inside, "an arc leaves its component")?;
        Ok(chunk)
    }
}
