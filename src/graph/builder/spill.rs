//! Moves the shards' edges to a scratch file when memory runs short, and sorts them from there at the end.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::Repeat;
use super::edges::{Edge, EdgeShard, compact};
use super::shards::{SHARDS, release};
use crate::error::{Error, Result};
use crate::graph::{NodeId, StoredEdges, Threads, pack};
use crate::locks::lock;
use crate::scratch::{Buckets, Extent, Scratch, ScratchFile};

/// Edges spill once this much of the budget is in use. The rest is for sorting the labels, and for the flow.
const FULL: f64 = 0.6;

/// What MCL on a giant component may hold on disk at once, for each edge.
const DISK_BYTES_PER_EDGE: u64 = 130;

#[derive(Debug)]
pub(super) struct Spill {
    pub scratch: Arc<Scratch>,
    file: Arc<ScratchFile>,
    has_begun: AtomicBool,
    /// The size at which a shard is written out.
    shard_bytes: usize,
    failure: Mutex<Option<Error>>,
}

impl Spill {
    pub fn new(scratch: Arc<Scratch>) -> Self {
        let shard_bytes = scratch.buffer_bytes(SHARDS);
        Self {
            file: ScratchFile::new(&scratch),
            scratch,
            has_begun: AtomicBool::new(false),
            shard_bytes,
            failure: Mutex::default(),
        }
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun.load(Relaxed)
    }

    /// Begins to spill if it is time, given the edges `seen`, with those that are about to be added.
    pub fn note(&self, seen: u64) {
        self.scratch.expect(seen * DISK_BYTES_PER_EDGE);
        // If labels are what fills the memory, spilling cannot help.
        if !self.has_begun() && seen * 16 > (SHARDS * self.shard_bytes) as u64 && self.scratch.is_fuller_than(FULL) {
            self.has_begun.fetch_or(self.scratch.is_usable(), Relaxed);
        }
    }

    pub fn write_if_full<R: Repeat>(&self, shard: &mut EdgeShard<R>) {
        if self.has_begun() && size_of_val(&shard.edges[..]) >= self.shard_bytes {
            self.write(shard);
        }
    }

    pub fn write<R: Repeat>(&self, shard: &mut EdgeShard<R>) {
        let (mut words, usual) = (Vec::new(), self.shard_bytes / size_of::<Edge<R>>());
        for edges in shard.edges.chunks(2 * usual) {
            words.clear();
            for edge in edges {
                words.push(edge.pair(32));
                edge.value.write(&mut words);
            }
            shard.spilled.extend(self.file.append(&words).map_err(|error| self.fail(error)));
        }
        shard.edges.clear();
        shard.edges.shrink_to(2 * usual);
    }

    fn fail(&self, error: Error) {
        lock(&self.failure).get_or_insert(error);
    }

    /// Gives the first failure to write, once.
    pub fn check(&self) -> Result<()> {
        lock(&self.failure).take().map_or(Ok(()), Err)
    }
}

/// Renames each shard's spilled edges by `ranks`, merges their repeats, and stores them as sorted runs.
pub(super) fn sort<R: Repeat>(
    shards: &[Vec<Extent>],
    ranks: &[NodeId],
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<StoredEdges> {
    // Sorting takes twice the edges' size. A shard that is too large is read once for each part of its rows.
    let part_bytes = scratch.measure_room() / 3 / threads.count();
    let parts = |extents: &[Extent]| extents.iter().map(Extent::bytes).sum::<usize>().div_ceil(part_bytes) as u64;
    let runs = Vec::from_iter(shards.iter().flat_map(|shard| {
        let count = parts(shard);
        (0..count).map(move |part| (shard, part, count))
    }));
    let buckets = Buckets::new(runs.len(), 1, Some(scratch));
    threads.share_out(runs.len(), &|unclaimed| {
        let (mut words, mut edges, mut spare) = (Vec::new(), Vec::<Edge<R>>::new(), Vec::new());
        while let Some(run) = unclaimed.claim() {
            let (extents, part, count) = runs[run];
            edges.clear();
            for extent in extents {
                let all = extent.read::<u64>(&mut words)?.chunks_exact(1 + R::WORDS).map(|words| Edge {
                    row: ranks[(words[0] >> 32) as usize],
                    target: ranks[words[0] as u32 as usize],
                    value: R::read(&words[1..]),
                });
                edges.extend(all.filter(|edge| count == 1 || u64::from(edge.row) % count == part));
            }
            compact(&mut edges, &mut spare);
            let mut writer = buckets.writer();
            for edge in edges.iter().filter(|edge| edge.value.weight() > 0.0) {
                writer.push(run, &[pack(edge.row, edge.target, edge.value.weight())])?;
            }
            writer.finish()?;
        }
        release(edges);
        release(spare);
        Ok(())
    })?;
    Ok(StoredEdges::new(buckets.finish()))
}
