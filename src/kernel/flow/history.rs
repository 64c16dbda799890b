//! A component's flow at every iteration, replayed after its edges change.
//!
//! Exact replay is worthless in a small world, where a change soon reaches every column. So each
//! (column, iteration) runs up a debt: the L1 change of its sources, weighted by its flow to them.
//! It is recomputed when the debt passes a tolerance. Debt is never forgotten, so errors cannot pile up unseen.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::ledger::Ledger;
use super::{Block, BlockBuilder, Column, Entries, Expander, Matrix, Rules};
use crate::graph::BLOCK_COLUMNS;

/// Each iteration's matrix for one component, whose nodes are known by stable keys.
#[derive(Debug)]
pub(crate) struct History {
    /// Each key's row and column. A node that has left keeps its place, with no arcs.
    positions: HashMap<u64, u32>,
    /// The [`signatures`] of the edges that the start matrix was made from.
    signatures: Vec<u64>,
    /// The start matrix, then one for each iteration.
    matrices: Vec<Matrix>,
    ledgers: Vec<Ledger>,
}

/// Columns that have just been replaced, each with the L1 distance that it moved.
type Changes = Vec<(u32, f32)>;

impl History {
    pub fn new(keys: &[u64], signatures: Vec<u64>, matrices: Vec<Matrix>) -> Self {
        Self {
            positions: keys.iter().copied().zip(0..).collect(),
            signatures,
            ledgers: vec![Ledger::default(); matrices.len()],
            matrices,
        }
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = u64> {
        self.positions.keys().copied()
    }

    /// The memory held. A block that several iterations share counts once.
    pub fn bytes(&self) -> usize {
        let changed = self
            .matrices
            .windows(2)
            .flat_map(|pair| pair[0].blocks.iter().zip(&pair[1].blocks))
            .filter(|(a, b)| !Arc::ptr_eq(a, b));
        let per_node = 32 + 2 * size_of::<f32>() * self.matrices.len();
        self.first().bytes() + changed.map(|(_, block)| block.bytes()).sum::<usize>() + per_node * self.positions.len()
    }

    fn first(&self) -> &Matrix {
        &self.matrices[0]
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
        for (matrix, ledger) in self.matrices.iter_mut().zip(&mut self.ledgers) {
            matrix.size = size;
            matrix.blocks.resize_with(size.div_ceil(BLOCK_COLUMNS), || Arc::new(Block::EMPTY));
            ledger.resize(size);
        }
        positions
    }

    /// Whether each node's arcs differ from those of the last call, given all edges between positions.
    pub fn compare(&mut self, edges: impl Iterator<Item = (u32, u32, f64)>) -> Vec<bool> {
        let old = std::mem::replace(&mut self.signatures, signatures(self.positions.len(), edges));
        self.signatures.iter().enumerate().map(|(node, new)| old.get(node) != Some(new)).collect()
    }

    /// Puts new columns, by ascending node, into the start matrix, and follows the change through every iteration.
    pub fn replay(&mut self, start: &[Column], tolerance: f32, rules: &Rules, expander: &mut Expander) {
        let mut changes = replace(&mut self.matrices[0], start);
        let mut iteration = 1;
        while iteration < self.matrices.len() {
            let (before, ledger) = (&self.matrices[iteration - 1], &mut self.ledgers[iteration]);
            ledger.charge(before, &changes, tolerance);
            let due = ledger.collect_due(tolerance);
            let mut columns = Vec::with_capacity(due.len());
            rules.iterate(expander, before, iteration as u32, &due, &mut |column| columns.push(column.trimmed()));
            changes = replace(&mut self.matrices[iteration], &columns);
            if iteration == self.iterations() && iteration < rules.max_iterations as usize {
                self.prolong(
                    columns.iter().filter(|column| !rules.has_converged(column.chaos)).map(|column| column.node),
                );
            }
            iteration += 1;
        }
    }

    /// Adds an iteration if any nodes have yet to converge.
    fn prolong(&mut self, chaotic: impl Iterator<Item = u32>) {
        let mut ledger = Ledger::default();
        ledger.resize(self.last().size);
        if chaotic.map(|node| ledger.debts[node as usize] = f32::INFINITY).count() > 0 {
            self.matrices.push(self.last().clone());
            self.ledgers.push(ledger);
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

/// Puts columns, by ascending node, into a matrix.
fn replace(matrix: &mut Matrix, columns: &[Column]) -> Changes {
    let (mut changes, mut builder, mut old_values) = (Changes::new(), BlockBuilder::default(), vec![0.0; matrix.size]);
    let block_of = |column: &Column| column.node as usize / BLOCK_COLUMNS;
    for columns in columns.chunk_by(|a, b| block_of(a) == block_of(b)) {
        let (index, mut columns) = (block_of(&columns[0]), columns.iter().peekable());
        for node in matrix.nodes_in(index) {
            let old = matrix.column(node);
            let Some(new) = columns.next_if(|column| column.node == node) else {
                builder.copy(old);
                continue;
            };
            changes.push((node, distance(old, new.entries(), &mut old_values)));
            builder.push(new, old);
        }
        matrix.blocks[index] = Arc::new(builder.finish());
    }
    changes.retain(|&(_, distance)| distance > 0.0);
    changes
}

/// The L1 distance between two columns. `zeros` has one for each row, and is left so.
fn distance(a: Entries<'_>, b: Entries<'_>, zeros: &mut [f32]) -> f32 {
    a.iter().for_each(|(row, value)| zeros[row as usize] = value);
    let in_b: f32 = b.iter().map(|(row, value)| (std::mem::take(&mut zeros[row as usize]) - value).abs()).sum();
    in_b + a.rows.iter().map(|&row| std::mem::take(&mut zeros[row as usize])).sum::<f32>()
}
