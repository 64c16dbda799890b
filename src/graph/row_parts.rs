//! A network's rows in parts that threads share, wherever its edges are kept.

use std::ops::Range;

use super::edge_source::{EdgeSource, ends, weight};
use super::{Network, Threads};
use crate::error::Result;

/// Takes a row's number, and the targets and weights of its edges.
pub(crate) type TakeRow<'a> = dyn FnMut(usize, &[u32], &[f64]) + 'a;

/// As [`TakeRow`], from several threads at once.
type ShareRow<'a> = dyn Fn(usize, &[u32], &[f64]) + Sync + 'a;

/// A stored row may be cut over several parts.
pub(crate) struct RowParts<'a> {
    network: &'a Network,
    /// The parts of the rows that are in memory.
    ranges: Vec<Range<usize>>,
}

impl<'a> RowParts<'a> {
    pub fn of(network: &'a Network) -> Self {
        Self { network, ranges: network.edges.parts() }
    }

    pub fn len(&self) -> usize {
        self.network.stored.as_ref().map_or(self.ranges.len(), |stored| stored.part_count())
    }

    pub fn read(&self, part: usize, take: &mut TakeRow<'_>) -> Result<()> {
        let Network { edges, stored, .. } = self.network;
        let Some(stored) = stored else {
            self.ranges[part].clone().for_each(|row| take(row, edges.targets(row), edges.weights(row)));
            return Ok(());
        };
        let (mut buffer, mut targets, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for row in stored.read(part, &mut buffer)?.chunk_by(|a, b| ends(a).0 == ends(b).0) {
            targets.extend(row.iter().map(|edge| ends(edge).1));
            weights.extend(row.iter().map(weight));
            take(ends(&row[0]).0 as usize, &targets, &weights);
            targets.clear();
            weights.clear();
        }
        Ok(())
    }

    /// Reads all parts, in any order and on all threads.
    pub fn scan(&self, threads: &Threads, take: &ShareRow<'_>) -> Result<()> {
        threads.share_out(self.len(), &|parts| {
            std::iter::from_fn(|| parts.claim()).try_for_each(|part| self.read(part, &mut &take))
        })
    }
}
