//! Holds edges in shards, merges repeated pairs once there are enough to matter, and turns the shards into rows.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foldhash::quality::FixedState;

use super::Repeat;
use super::shards::{SHARD_BITS, Shards, release, reserve};
use crate::graph::lists::lengths_to_starts;
use crate::graph::{NodeId, Rows, Threads};
use crate::scratch::Extent;

const REGISTER_BITS: u32 = 10;
const REGISTERS: usize = 1 << REGISTER_BITS;
/// A shard below this size is never worth compacting.
const SMALL_SHARD: usize = 1 << 12;
/// The rows are filled in at most this many waves, after each of which the shards give back their memory.
const WAVES: usize = 16;
const MIN_WAVE: usize = 1 << 18;
/// So that no thread waits long for a wave's last chunk.
const CHUNKS_PER_THREAD: usize = 12;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Edge<V> {
    pub row: u32,
    pub target: u32,
    pub value: V,
}

impl<V> Edge<V> {
    pub fn pair(&self, target_bits: u32) -> u64 {
        u64::from(self.row) << target_bits | u64::from(self.target)
    }
}

/// All of a row's edges are in one shard.
pub(super) fn shard_of(row: u32) -> usize {
    (row.wrapping_mul(0x9e37_79b9) >> (32 - SHARD_BITS)) as usize
}

#[derive(Debug)]
pub(super) struct EdgeShard<R> {
    pub edges: Vec<Edge<R>>,
    /// What has gone to a scratch file, with its repeats.
    pub spilled: Vec<Extent>,
    /// A HyperLogLog sketch of the pairs, so that input without repeats is sorted only once.
    registers: [u8; REGISTERS],
    next_check: usize,
}

impl<R> Default for EdgeShard<R> {
    fn default() -> Self {
        Self { edges: Vec::new(), spilled: Vec::new(), registers: [0; REGISTERS], next_check: SMALL_SHARD }
    }
}

impl<R: Repeat> EdgeShard<R> {
    pub fn extend(&mut self, edges: &[Edge<R>]) {
        for edge in edges {
            let hash = FixedState::with_seed(3).hash_one(edge.pair(32));
            let register = &mut self.registers[hash as usize % REGISTERS];
            *register = (*register).max(hash.leading_zeros() as u8 + 1);
        }
        reserve(&mut self.edges, edges.len());
        self.edges.extend_from_slice(edges);
        if self.edges.len() >= self.next_check {
            if self.edges.len() as f64 > 1.15 * self.distinct_estimate() + SMALL_SHARD as f64 {
                let mut scratch = Vec::new();
                compact(&mut self.edges, &mut scratch);
                release(scratch);
            }
            self.next_check = self.edges.len() + (self.edges.len() / 16).max(SMALL_SHARD);
        }
    }

    fn distinct_estimate(&self) -> f64 {
        let power_of_half = |&zeros: &u8| f64::from_bits((1023 - u64::from(zeros)) << 52);
        0.72 * (REGISTERS * REGISTERS) as f64 / self.registers.iter().map(power_of_half).sum::<f64>()
    }
}

/// Sorts edges by row and target, and merges those of one pair.
pub(super) fn compact<R: Repeat>(edges: &mut Vec<Edge<R>>, scratch: &mut Vec<Edge<R>>) {
    if edges.len() < 256 {
        edges.sort_unstable_by_key(|edge| edge.pair(32));
    } else {
        radix_sort(edges, scratch);
    }
    edges.dedup_by(|next, kept| {
        let repeated = next.pair(32) == kept.pair(32);
        if repeated {
            kept.value.merge(next.value);
        }
        repeated
    });
}

fn radix_sort<R: Repeat>(edges: &mut [Edge<R>], scratch: &mut Vec<Edge<R>>) {
    const MAX_DIGIT_BITS: u32 = 12;
    let id_bits = 32 - edges.iter().fold(1, |bits, edge| bits | edge.row | edge.target).leading_zeros();
    let passes = (2 * id_bits).div_ceil((edges.len().ilog2() - 1).min(MAX_DIGIT_BITS));
    let digit_bits = (2 * id_bits).div_ceil(passes);
    if scratch.len() < edges.len() {
        scratch.resize(edges.len(), Edge::default());
    }
    let (mut to, mut from) = (&mut scratch[..edges.len()], edges);
    let mut starts = vec![0; 1 << digit_bits];
    for pass in 0..passes {
        let digit = |edge: &Edge<R>| (edge.pair(id_bits) >> (pass * digit_bits)) as usize & ((1 << digit_bits) - 1);
        starts.fill(0);
        from.iter().for_each(|edge| starts[digit(edge)] += 1);
        lengths_to_starts(&mut starts);
        for edge in from.iter() {
            let next = &mut starts[digit(edge)];
            to[*next] = *edge;
            *next += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
}

/// Renames the edges by `ranks` and lays them out as `count` rows.
pub(super) fn into_rows<R: Repeat>(
    shards: Shards<EdgeShard<R>>,
    ranks: Vec<NodeId>,
    count: usize,
    threads: &Threads,
) -> Rows {
    let sizes: Vec<AtomicUsize> = (0..=count).map(|_| AtomicUsize::new(0)).collect();
    let unclaimed = AtomicUsize::new(0);
    threads.map(vec![(); threads.count()], |()| {
        let mut scratch = Vec::new();
        while let Some(mut shard) = shards.get(unclaimed.fetch_add(1, Relaxed)) {
            let edges = &mut shard.edges;
            for edge in edges.iter_mut() {
                (edge.row, edge.target) = (ranks[edge.row as usize], ranks[edge.target as usize]);
            }
            compact(edges, &mut scratch);
            edges.retain(|edge| edge.value.weight() > 0.0);
            edges.shrink_to_fit();
            for row in edges.chunk_by(|a, b| a.row == b.row) {
                sizes[row[0].row as usize].store(row.len(), Relaxed);
            }
        }
        release(scratch);
    });
    release(ranks);
    let mut offsets: Vec<usize> = sizes.into_iter().map(AtomicUsize::into_inner).collect();
    let total = lengths_to_starts(&mut offsets);
    // Zeroed pages cost nothing until they are written.
    let mut rows = Rows { offsets, targets: vec![0; total], weights: vec![0.0; total] };
    let mut shards: Vec<_> = shards.into_inner().into_iter().map(|shard| shard.edges).collect();
    let mut end = count;
    while rows.offsets[end] > 0 {
        end = fill_wave(&mut rows, end, &shards, threads);
        for edges in &mut shards {
            edges.truncate(edges.partition_point(|edge| (edge.row as usize) < end));
            edges.shrink_to(1);
        }
    }
    rows
}

/// Fills some rows before row `end`, and gives the first of them.
fn fill_wave<R: Repeat>(rows: &mut Rows, mut end: usize, shards: &[Vec<Edge<R>>], threads: &Threads) -> usize {
    let chunk_count = CHUNKS_PER_THREAD * threads.count();
    let chunk_edges = (rows.entry_count() / WAVES).max(MIN_WAVE).div_ceil(chunk_count);
    let Rows { offsets, targets, weights } = rows;
    let (mut targets, mut weights) = (&mut targets[..offsets[end]], &mut weights[..offsets[end]]);
    let mut chunks = Vec::new();
    while chunks.len() < chunk_count && offsets[end] > 0 {
        let start = offsets.partition_point(|&offset| offset + chunk_edges < offsets[end]).min(end - 1);
        let tails = targets.split_off_mut(offsets[start]..).zip(weights.split_off_mut(offsets[start]..));
        chunks.extend(tails.map(|tails| (start..end, tails)));
        end = start;
    }
    threads.map(chunks, |(range, (targets, weights))| {
        for edges in shards {
            let find = |row: usize| edges.partition_point(|edge| (edge.row as usize) < row);
            let (mut row, mut next) = (usize::MAX, 0);
            for edge in &edges[find(range.start)..find(range.end)] {
                let first = offsets[edge.row as usize] - offsets[range.start];
                next = std::hint::select_unpredictable(edge.row as usize == row, next + 1, first);
                row = edge.row as usize;
                (targets[next], weights[next]) = (edge.target, edge.value.weight());
            }
        }
    });
    end
}
