//! Groups edges by the node that they leave, on all threads, in memory or through scratch files.
//!
//! One pass sorts the arcs into buckets of neighbouring nodes. Each bucket is then small enough to be made into
//! rows by one thread. If the edges are in memory, a bucket reads its own nodes' from there, and holds only the arcs
//! that come back from other buckets. In a good order those are few.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::edge_source::{Edge, EdgeSource, EdgesByNode, ends, pack, scan, weight};
use super::lists::cut_into_parts;
use super::{BLOCK_COLUMNS, Rows, Threads};
use crate::error::Result;
use crate::locks::lock;
use crate::scratch::{Buckets, Chunk, Scratch};

/// A bucket of this many arcs is grouped within the cache.
const BUCKET_ARCS: usize = 1 << 17;

/// More buckets than this would make the pass that fills them miss the TLB, or write in small pieces.
const USUAL_MAX_BUCKETS: usize = 128;

/// An arc in a bucket and in its row.
const ARC_BYTES: usize = size_of::<Edge>() + 12;

/// Arcs in buckets. Each bucket holds the rows of some whole blocks.
pub(crate) struct Arcs<'a> {
    rows: Vec<Range<usize>>,
    buckets: Vec<Mutex<Vec<Chunk<Edge>>>>,
    are_stored: bool,
    /// None if the buckets hold every arc.
    own_edges: Option<OwnEdges<'a>>,
}

/// The edges that are read again for each bucket.
struct OwnEdges<'a> {
    edges: &'a dyn EdgesByNode,
    positions: &'a [u32],
    /// The node at each position.
    order: Vec<u32>,
}

impl<'a> Arcs<'a> {
    /// Takes the arcs of `edges`, both ways unless they are `directed`, and renumbers their ends by `positions`.
    pub fn group(
        edges: &'a dyn EdgeSource,
        directed: bool,
        positions: &'a [u32],
        threads: &Threads,
        scratch: Option<&Arc<Scratch>>,
    ) -> Result<Self> {
        let room = scratch.map_or(usize::MAX, |scratch| scratch.measure_room());
        // A node's degree is taken to be twice its listed edges. Buckets may then be uneven, so all arcs must fit.
        let guess = |edges: &dyn EdgesByNode| {
            by_block((0..positions.len() as u32).map(|node| 2 * edges.count(node)), positions)
        };
        let guessed = edges.by_node().filter(|_| !directed).map(|edges| (edges, guess(edges)));
        let (own_edges, block_arcs) = match guessed.filter(|(_, arcs)| arcs.iter().sum::<usize>() * ARC_BYTES <= room) {
            Some((edges, block_arcs)) => (Some(OwnEdges::new(edges, positions)), block_arcs),
            None => (None, count_by_block(edges, directed, positions, threads)?),
        };
        let total: usize = block_arcs.iter().sum();
        let limit = BUCKET_ARCS.max(total / USUAL_MAX_BUCKETS).min(room / 2 / threads.count() / ARC_BYTES);
        let blocks = cut_into_parts(block_arcs.into_iter(), limit);
        let bucket_of =
            Vec::from_iter(blocks.iter().enumerate().flat_map(|(bucket, blocks)| blocks.clone().map(move |_| bucket)));

        let are_stored = total * ARC_BYTES > room;
        let buckets = Buckets::new(blocks.len(), threads.count(), scratch.filter(|_| are_stored));
        threads.share_out(edges.part_count(), &|parts| {
            let (mut buffer, mut writer) = (Vec::new(), buckets.writer());
            while let Some(part) = parts.claim() {
                for edge in edges.read(part, &mut buffer)? {
                    let (a, b) = ends(edge);
                    let (a, b) = (positions[a as usize], positions[b as usize]);
                    let (own, other) = (bucket_of[a as usize / BLOCK_COLUMNS], bucket_of[b as usize / BLOCK_COLUMNS]);
                    if own_edges.is_none() {
                        writer.push(own, &[pack(a, b, weight(edge))])?;
                    }
                    if !directed && (own_edges.is_none() || other != own) {
                        writer.push(other, &[pack(b, a, weight(edge))])?;
                    }
                }
            }
            writer.finish()
        })?;
        let rows = |blocks: Range<usize>| blocks.start * BLOCK_COLUMNS..positions.len().min(blocks.end * BLOCK_COLUMNS);
        Ok(Self {
            rows: blocks.into_iter().map(rows).collect(),
            buckets: buckets.finish().into_iter().map(Mutex::new).collect(),
            are_stored,
            own_edges,
        })
    }

    pub fn are_stored(&self) -> bool {
        self.are_stored
    }

    pub fn bucket_count(&self) -> usize {
        self.buckets.len()
    }

    /// Takes a bucket out, as `rows`, whose allocations are reused. Gives the position of the first row.
    pub fn take(&self, bucket: usize, rows: &mut Rows) -> Result<usize> {
        let chunks = std::mem::take(&mut *lock(&self.buckets[bucket]));
        let in_memory = |chunk: Chunk<Edge>| match chunk {
            Chunk::Memory(arcs) => Ok(arcs),
            Chunk::Disk(..) => {
                let mut arcs = vec![Edge::default(); chunk.len()];
                chunk.read_exact(&mut arcs).map(|()| arcs)
            }
        };
        let (chunks, own) = (chunks.into_iter().map(in_memory).collect::<Result<Vec<_>>>()?, &self.rows[bucket]);
        let (first, count) = (own.start as u32, own.len());
        let edges = self.own_edges.as_ref().map(|edges| edges.at(own.clone())).unwrap_or_default();
        let leaving = chunks.iter().flatten().chain(&edges).map(|arc| (ends(arc).0 - first, ends(arc).1, weight(arc)));
        let returning = edges.iter().map(|edge| (ends(edge).1.wrapping_sub(first), ends(edge).0, weight(edge)));
        rows.regroup(count, leaving.chain(returning.filter(|&(row, ..)| (row as usize) < count)));
        Ok(own.start)
    }
}

impl<'a> OwnEdges<'a> {
    fn new(edges: &'a dyn EdgesByNode, positions: &'a [u32]) -> Self {
        let mut order = vec![0; positions.len()];
        positions.iter().zip(0..).for_each(|(&position, node)| order[position as usize] = node);
        Self { edges, positions, order }
    }

    /// The edges that are listed under the nodes at some positions, between positions.
    fn at(&self, own: Range<usize>) -> Vec<Edge> {
        let (mut edges, position) = (self.edges.edges_of(&self.order[own]), |node: u32| self.positions[node as usize]);
        edges.iter_mut().for_each(|edge| *edge = pack(position(ends(edge).0), position(ends(edge).1), weight(edge)));
        edges
    }
}

fn count_by_block(edges: &dyn EdgeSource, directed: bool, positions: &[u32], threads: &Threads) -> Result<Vec<usize>> {
    // By node, as counters for blocks would be fought over.
    let degrees = Vec::from_iter(positions.iter().map(|_| AtomicU32::new(0)));
    scan(edges, threads, &|edges| {
        for row in edges.chunk_by(|a, b| ends(a).0 == ends(b).0) {
            degrees[ends(&row[0]).0 as usize].fetch_add(row.len() as u32, Relaxed);
            if !directed {
                row.iter().for_each(|edge| _ = degrees[ends(edge).1 as usize].fetch_add(1, Relaxed));
            }
        }
    })?;
    Ok(by_block(degrees.into_iter().map(|degree| degree.into_inner() as usize), positions))
}

fn by_block(by_node: impl Iterator<Item = usize>, positions: &[u32]) -> Vec<usize> {
    let mut sums = vec![0; positions.len().div_ceil(BLOCK_COLUMNS)];
    positions.iter().zip(by_node).for_each(|(&position, count)| sums[position as usize / BLOCK_COLUMNS] += count);
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Components, Network};

    #[test]
    fn every_arc_comes_once_whether_buckets_hold_all_or_only_the_far_ones() {
        let mut random = fastrand::Rng::with_seed(1);
        // In the star, every edge is listed under a leaf.
        for (size, reach, is_star) in [(3, 1, false), (3000, 30, false), (70_000, 1, true)] {
            let later = |node: u32| if is_star { size - 1..size } else { node + 1..size.min(node + 1 + reach) };
            let edges = (0..size - 1).flat_map(|a| later(a).map(move |b| (a, b, f64::from(a + 2 * b))));
            let (nodes, mut positions) = (Vec::from_iter(0..size), Vec::from_iter(0..size));
            positions.chunks_mut(1500).for_each(|some| random.shuffle(some));
            let both = edges.clone().flat_map(|(a, b, weight)| [(a, b, weight), (b, a, weight)]);
            let mut expected =
                Vec::from_iter(both.map(|(a, b, weight)| pack(positions[a as usize], positions[b as usize], weight)));
            expected.sort_unstable();

            let network = Network { edges: Rows::grouped(nodes.len(), edges), nodes, ..Network::default() };
            let (components, threads) = (Components::of(Arc::new(network)), Threads::new(2));
            for scratch in [None, Some(Arc::new(Scratch::with_room(64)))] {
                let source = components.edge_source(0);
                let arcs = Arcs::group(&*source, false, &positions, &threads, scratch.as_ref()).unwrap();
                assert_eq!((arcs.own_edges.is_some(), arcs.bucket_count() > 1), (scratch.is_none(), size > 3));
                let (mut rows, mut found) = (Rows::default(), Vec::new());
                for bucket in 0..arcs.bucket_count() {
                    let first = arcs.take(bucket, &mut rows).unwrap() as u32;
                    found.extend(rows.entries().map(|(row, target, weight)| pack(first + row, target, weight)));
                }
                found.sort_unstable();
                assert!(found == expected, "{size} nodes");
            }
        }
    }
}
