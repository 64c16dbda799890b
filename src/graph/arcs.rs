//! Groups edges by the node that they leave, on all threads, in memory or through scratch files.
//!
//! One pass sorts the arcs into buckets of neighbouring nodes. Each bucket is then small enough to be made into
//! rows by one thread.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::edge_source::{Edge, EdgeSource, ends, pack, scan, weight};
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
pub(crate) struct Arcs {
    rows: Vec<Range<usize>>,
    buckets: Vec<Mutex<Vec<Chunk<Edge>>>>,
    are_stored: bool,
}

impl Arcs {
    /// Takes the arcs of `edges`, both ways unless they are `directed`, and renumbers their ends by `positions`.
    pub fn group(
        edges: &dyn EdgeSource,
        directed: bool,
        positions: &[u32],
        threads: &Threads,
        scratch: Option<&Arc<Scratch>>,
    ) -> Result<Self> {
        let block_arcs = count_by_block(edges, directed, positions, threads)?;
        let total: usize = block_arcs.iter().sum();
        let room = scratch.map_or(usize::MAX, |scratch| scratch.measure_room());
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
                    writer.push(bucket_of[a as usize / BLOCK_COLUMNS], &[pack(a, b, weight(edge))])?;
                    if !directed {
                        writer.push(bucket_of[b as usize / BLOCK_COLUMNS], &[pack(b, a, weight(edge))])?;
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
            Chunk::Disk(_) => {
                let mut arcs = vec![Edge::default(); chunk.len()];
                chunk.read_exact(&mut arcs).map(|()| arcs)
            }
        };
        let (chunks, Range { start, end }) =
            (chunks.into_iter().map(in_memory).collect::<Result<Vec<_>>>()?, &self.rows[bucket]);
        rows.regroup(
            end - start,
            chunks.iter().flatten().map(|arc| (ends(arc).0 - *start as u32, ends(arc).1, weight(arc))),
        );
        Ok(*start)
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
    let mut by_block = vec![0; positions.len().div_ceil(BLOCK_COLUMNS)];
    for (degree, &position) in degrees.into_iter().zip(positions) {
        by_block[position as usize / BLOCK_COLUMNS] += degree.into_inner() as usize;
    }
    Ok(by_block)
}
