//! Counts the edges at each node of a network, on all threads.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::graph::{Network, RowParts, Threads};

/// The threads' counts together may take one part in this many of the room.
const ROOM_SHARE: u64 = 16;

/// The nodes whose counts one thread adds up at a time.
const PART_NODES: usize = 1 << 14;

/// Each edge is in the row of one end, and has the other as its target.
pub(super) struct Degrees {
    pub as_row: Vec<u32>,
    pub as_target: Vec<u32>,
}

impl Degrees {
    pub fn of(network: &Network, threads: &Threads, room: u64) -> Result<Self> {
        let (parts, size, next) = (RowParts::of(network), network.len(), AtomicUsize::new(0));
        // Each thread counts for every node, since shared counters would move from cache to cache.
        let affordable = (room / ROOM_SHARE / size_of::<u32>() as u64).min(network.edge_count() as u64) as usize;
        let copies = threads.count().min(affordable / size.max(1)).max(1);
        let as_row = Vec::from_iter((0..size).map(|_| AtomicU32::new(0)));
        let count = |()| -> Result<Vec<u32>> {
            let mut counts = vec![0; size];
            while let Some(part) = Some(next.fetch_add(1, Relaxed)).filter(|&part| part < parts.len()) {
                parts.read(part, &mut |row, targets, _| {
                    as_row[row].fetch_add(targets.len() as u32, Relaxed);
                    targets.iter().for_each(|&target| counts[target as usize] += 1);
                })?;
            }
            Ok(counts)
        };
        let mut others = threads.map(vec![(); copies], count).into_iter().collect::<Result<Vec<_>>>()?;
        let mut as_target = others.swap_remove(0);
        threads.map(as_target.chunks_mut(PART_NODES).enumerate().collect(), |(part, sums)| {
            for counts in &others {
                sums.iter_mut().zip(&counts[part * PART_NODES..]).for_each(|(sum, count)| *sum += count);
            }
        });
        Ok(Self { as_row: as_row.into_iter().map(AtomicU32::into_inner).collect(), as_target })
    }

    pub fn total(&self, node: usize) -> u32 {
        self.as_row[node] + self.as_target[node]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Rows;

    #[test]
    fn degrees_are_the_same_on_any_threads_and_in_any_room() {
        let mut random = fastrand::Rng::with_seed(1);
        for (size, count) in [(0, 0), (5, 0), (40_000, 200_000)] {
            let edges = Vec::from_iter((0..count).map(|_| (random.u32(..size), random.u32(..size), 1.0)));
            let (mut as_row, mut as_target) = (vec![0; size as usize], vec![0; size as usize]);
            for &(row, target, _) in &edges {
                as_row[row as usize] += 1;
                as_target[target as usize] += 1;
            }
            let edges = Rows::grouped(size as usize, edges.iter().copied());
            let network = Network { nodes: (0..size).collect(), edges, ..Network::default() };
            for (threads, room) in [(1, u64::MAX), (3, u64::MAX), (3, 0)] {
                let degrees = Degrees::of(&network, &Threads::new(threads), room).unwrap();
                assert!(degrees.as_row == as_row && degrees.as_target == as_target);
            }
        }
    }
}
