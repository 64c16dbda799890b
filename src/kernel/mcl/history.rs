//! A component's flow at every iteration, replayed after its edges change.
//!
//! Exact replay saves nothing in a small-world graph, where a change soon reaches every column. So each
//! (column, iteration) has an error bound: the L1 change of its sources, weighted by its flow to them.
//! It is recomputed when the bound passes a tolerance. Nothing else resets a bound, so errors cannot pile up unseen.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::error_bounds::ErrorBounds;
use super::{Column, Comparer, Expander, Matrix, Rules};

/// The memory of a node's position and signature, with a hash table's overhead.
const NODE_BYTES: usize = 32;

/// Each iteration's matrix for one component, whose nodes are known by stable keys.
#[derive(Debug)]
pub(crate) struct History {
    /// Each key's row and column. A node that has left keeps its place, with no arcs.
    positions: HashMap<u64, u32>,
    /// The [`signatures`] of the edges that the start matrix was made from.
    signatures: Vec<u64>,
    /// The start matrix, then one for each iteration.
    matrices: Vec<Matrix>,
    error_bounds: Vec<ErrorBounds>,
}

/// Columns that have just been replaced, each with the L1 distance that it moved.
type Changes = Vec<(u32, f32)>;

impl History {
    pub fn new(keys: &[u64], signatures: Vec<u64>, matrices: Vec<Matrix>) -> Self {
        Self {
            positions: keys.iter().copied().zip(0..).collect(),
            signatures,
            error_bounds: vec![ErrorBounds::default(); matrices.len()],
            matrices,
        }
    }

    /// The memory held. A block that several iterations share counts once.
    pub fn bytes(&self) -> usize {
        let later: usize = self.matrices.windows(2).map(|pair| pair[1].bytes_beside(&pair[0])).sum();
        let error_bounds: usize = self.error_bounds.iter().map(ErrorBounds::bytes).sum();
        self.matrices[0].bytes() + later + error_bounds + NODE_BYTES * self.positions.len()
    }

    pub fn last(&self) -> &Matrix {
        &self.matrices[self.iterations()]
    }

    pub fn iterations(&self) -> usize {
        self.matrices.len() - 1
    }

    /// Each key's position. A new key is given one, with an empty column in every matrix.
    pub fn place(&mut self, keys: impl Iterator<Item = u64>) -> Vec<u32> {
        let positions = Vec::from_iter(keys.map(|key| {
            let next = self.positions.len() as u32;
            *self.positions.entry(key).or_insert(next)
        }));
        let size = self.positions.len();
        for (matrix, errors) in self.matrices.iter_mut().zip(&mut self.error_bounds) {
            matrix.grow(size);
            errors.resize(size);
        }
        positions
    }

    /// Whether each node's arcs differ from those of the last call, given all edges between positions.
    pub fn compare(&mut self, edges: impl Iterator<Item = (u32, u32, f64)>) -> Vec<bool> {
        let old = std::mem::replace(&mut self.signatures, signatures(self.positions.len(), edges));
        self.signatures.iter().enumerate().map(|(node, new)| old.get(node) != Some(new)).collect()
    }

    /// Puts new columns into the start matrix, and follows the change through every iteration.
    pub fn replay(&mut self, start: &[Column], tolerance: f32, rules: &Rules, expander: &mut Expander) {
        let mut comparer = Comparer::default();
        let mut changes = replace(&mut self.matrices[0], start, &mut comparer);
        let mut iteration = 1;
        while iteration < self.matrices.len() {
            let (before, errors) = (&self.matrices[iteration - 1], &mut self.error_bounds[iteration]);
            errors.add_changes(before, &changes, tolerance);
            let due = errors.take_exceeded(tolerance);
            let mut columns = Vec::with_capacity(due.len());
            rules.iterate(expander, before, iteration as u32, &due, &mut |column| columns.push(column.trimmed()));
            changes = replace(&mut self.matrices[iteration], &columns, &mut comparer);
            if iteration == self.iterations() && iteration < rules.max_iterations as usize {
                self.add_iteration(
                    columns.iter().filter(|column| !rules.has_converged(column.chaos)).map(|column| column.node),
                );
            }
            iteration += 1;
        }
    }

    /// Adds an iteration if any nodes have yet to converge.
    fn add_iteration(&mut self, chaotic: impl Iterator<Item = u32>) {
        let mut errors = ErrorBounds::default();
        errors.resize(self.last().size);
        if chaotic.map(|node| errors.bounds[node as usize] = f32::INFINITY).count() > 0 {
            self.matrices.push(self.last().clone());
            self.error_bounds.push(errors);
        }
    }
}

/// A hash of each node's arcs, whatever their order.
pub(crate) fn signatures(size: usize, edges: impl Iterator<Item = (u32, u32, f64)>) -> Vec<u64> {
    let (mut signatures, hasher) = (vec![0u64; size], FixedState::default());
    edges.for_each(|(a, b, weight)| {
        let hash = hasher.hash_one((a.min(b), a.max(b), weight.to_bits()));
        for end in [a as usize, b as usize] {
            signatures[end] = signatures[end].wrapping_add(hash);
        }
    });
    signatures
}

/// Puts columns into a matrix.
fn replace(matrix: &mut Matrix, columns: &[Column], comparer: &mut Comparer) -> Changes {
    let changes = columns.iter().filter_map(|column| {
        let distance = comparer.distance(matrix.column(column.node), column.iter(), matrix.size);
        (distance > 0.0).then(|| {
            matrix.replace(column);
            (column.node, distance)
        })
    });
    changes.collect()
}
