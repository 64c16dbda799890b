//! Edges that several threads read in parts, wherever they are kept.

use super::Threads;
use crate::error::Result;

/// The two ends in one word, and the weight's bits in the other.
pub(crate) type Edge = [u64; 2];

#[inline(always)]
pub(crate) fn pack(a: u32, b: u32, weight: f64) -> Edge {
    [u64::from(a) << 32 | u64::from(b), weight.to_bits()]
}

#[inline(always)]
pub(crate) fn ends(edge: &Edge) -> (u32, u32) {
    ((edge[0] >> 32) as u32, edge[0] as u32)
}

#[inline(always)]
pub(crate) fn weight(edge: &Edge) -> f64 {
    f64::from_bits(edge[1])
}

pub(crate) trait EdgeSource: Sync {
    fn part_count(&self) -> usize;

    /// Reads one part, perhaps into `buffer`.
    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]>;

    /// The same edges, if any node's can be had at once.
    fn by_node(&self) -> Option<&dyn EdgesByNode> {
        None
    }
}

/// Edges that are listed under the first of their ends.
pub(crate) trait EdgesByNode: Sync {
    fn count(&self, node: u32) -> usize;

    fn edges_of(&self, nodes: &[u32]) -> Vec<Edge>;
}

/// Gives `take` every part, in any order and on all threads.
pub(crate) fn scan(source: &dyn EdgeSource, threads: &Threads, take: &(dyn Fn(&[Edge]) + Sync)) -> Result<()> {
    threads.share_out(source.part_count(), &|parts| {
        let mut buffer = Vec::new();
        while let Some(part) = parts.claim() {
            take(source.read(part, &mut buffer)?);
        }
        Ok(())
    })
}
