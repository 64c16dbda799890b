//! Weighted adjacency lists in compressed sparse rows.

use std::ops::Range;

use super::lists::{Placer, cut_into_parts};

/// Threads share rows in parts of about this many entries.
const PART_ENTRIES: usize = 1 << 16;

/// For each node, a list of targets with their weights.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rows {
    /// One more than there are rows; starts at 0 and never decreases.
    pub offsets: Vec<usize>,
    pub targets: Vec<u32>,
    /// Finite and above zero.
    pub weights: Vec<f64>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { offsets: vec![0], targets: Vec::new(), weights: Vec::new() }
    }
}

impl Rows {
    /// What an entry takes.
    pub const ENTRY_BYTES: u64 = (size_of::<u32>() + size_of::<f64>()) as u64;

    /// No rows, with room for this many entries.
    pub fn with_capacity(entries: usize) -> Self {
        Self { offsets: vec![0], targets: Vec::with_capacity(entries), weights: Vec::with_capacity(entries) }
    }

    /// Sorts `(row, target, weight)` entries into `count` rows, keeping their order within each.
    pub fn grouped(count: usize, entries: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut rows = Self { offsets: Vec::new(), targets: Vec::new(), weights: Vec::new() };
        rows.regroup(count, entries);
        rows
    }

    /// As [`Self::grouped`], in place of these rows. It keeps their allocations if they are large enough.
    pub fn regroup(&mut self, count: usize, entries: impl Iterator<Item = (u32, u32, f64)> + Clone) {
        let mut placer = Placer::new(count, entries.clone().map(|(row, ..)| row as usize));
        if placer.total > self.targets.capacity() {
            (self.targets, self.weights) = Default::default();
            (self.targets, self.weights) = (vec![0; placer.total], vec![0.0; placer.total]);
        }
        self.targets.resize(placer.total, 0);
        self.weights.resize(placer.total, 0.0);
        let (targets, weights) = (&mut self.targets[..], &mut self.weights[..]);
        entries.for_each(|(row, target, weight)| {
            let place = placer.place(row as usize);
            (targets[place], weights[place]) = (target, weight);
        });
        self.offsets = placer.offsets;
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn entry_count(&self) -> usize {
        self.targets.len()
    }

    pub fn targets(&self, row: usize) -> &[u32] {
        &self.targets[self.offsets[row]..self.offsets[row + 1]]
    }

    pub fn weights(&self, row: usize) -> &[f64] {
        &self.weights[self.offsets[row]..self.offsets[row + 1]]
    }

    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (u32, f64)> + Clone {
        self.targets(row).iter().copied().zip(self.weights(row).iter().copied())
    }

    /// Every `(row, target, weight)`, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        (0..self.len()).flat_map(|row| self.row(row).map(move |(target, weight)| (row as u32, target, weight)))
    }

    /// Ranges of rows, for threads to share.
    pub fn parts(&self) -> Vec<Range<usize>> {
        cut_into_parts(self.offsets.windows(2).map(|ends| ends[1] - ends[0]), PART_ENTRIES)
    }

    /// The largest weight, or 0.
    pub fn heaviest(&self) -> f64 {
        self.weights.iter().copied().fold(0.0, f64::max)
    }

    pub fn shrink_to_fit(&mut self) {
        self.offsets.shrink_to_fit();
        self.targets.shrink_to_fit();
        self.weights.shrink_to_fit();
    }

    /// Removes all rows, and gives back their memory. A plain free would raise glibc's threshold for mapping.
    pub fn empty(&mut self) {
        const KEPT: usize = 1 << 10;
        self.offsets.truncate(1);
        self.targets.clear();
        self.weights.clear();
        self.offsets.shrink_to(KEPT);
        self.targets.shrink_to(KEPT);
        self.weights.shrink_to(KEPT);
    }

    pub fn append(&mut self, other: &Self) {
        let shift = self.entry_count();
        self.offsets.extend(other.offsets[1..].iter().map(|offset| shift + offset));
        self.targets.extend_from_slice(&other.targets);
        self.weights.extend_from_slice(&other.weights);
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        for (target, weight) in row {
            self.targets.push(target);
            self.weights.push(weight);
        }
        self.offsets.push(self.targets.len());
    }
}
