//! Assembles a matrix from columns and entries listed in any order.

use super::{Domain, Matrix};
use crate::graph::Rows;

/// A node costs memory even if the file says nothing of it, so a header may claim only this many...
const FREE_NODES: usize = 1 << 22;
/// ...and this many more for each column and entry that follows.
const NODES_PER_ITEM: usize = 100;

/// The most nodes that a file with so many columns and entries may claim.
pub(crate) fn most_nodes(items: usize) -> usize {
    FREE_NODES + NODES_PER_ITEM * items
}

/// A matrix under construction.
pub(super) struct Columns {
    rows: Domain,
    columns: Domain,
    /// A list for each column in the order of the file, and the entries so far of the open one.
    listed: Rows,
    /// The position of each listed column.
    positions: Vec<u32>,
    outside: u64,
    repeats: u64,
}

impl Columns {
    pub fn new(rows: Domain, columns: Domain) -> Self {
        Self { rows, columns, listed: Rows::default(), positions: Vec::new(), outside: 0, repeats: 0 }
    }

    /// Adds `(row id, value)` entries to the open column.
    pub fn extend(&mut self, entries: &[(u32, f32)]) {
        for &(id, value) in entries.iter().filter(|&&(_, value)| value != 0.0) {
            match self.rows.position(id) {
                Some(position) => {
                    self.listed.targets.push(position);
                    self.listed.weights.push(value.into());
                }
                None => self.outside += 1,
            }
        }
    }

    /// Closes the open column, whose id is `id`.
    pub fn close(&mut self, id: u32) {
        let start = self.listed.offsets[self.listed.len()];
        let Some(position) = self.columns.position(id) else {
            self.outside += 1;
            self.listed.targets.truncate(start);
            self.listed.weights.truncate(start);
            return;
        };
        let mut unsorted = Vec::new();
        if !self.listed.targets[start..].is_sorted_by(|a, b| a < b) {
            unsorted.extend(self.listed.targets.drain(start..).zip(self.listed.weights.drain(start..)));
            let given = unsorted.len();
            unsorted.sort_by_key(|&(row, _)| row);
            unsorted.dedup_by_key(|&mut (row, _)| row);
            self.repeats += (given - unsorted.len()) as u64;
        }
        self.listed.push(unsorted);
        self.positions.push(position);
    }

    /// What was left out, in words.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        [
            (self.outside, "id(s) lie outside the matrix and were left out"),
            (self.repeats, "row(s) are repeated within a column; the first value was kept"),
        ]
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .map(|(count, warning)| format!("{count} {warning}"))
    }

    pub fn finish(self) -> Result<Matrix, String> {
        let Self { rows, columns, mut listed, positions, .. } = self;
        let items = listed.entry_count() + positions.len();
        for domain in [&rows, &columns] {
            if matches!(*domain, Domain::Counted(count) if count > most_nodes(items)) {
                return Err(format!("the header claims {} nodes, but only {items} entries follow", domain.len()));
            }
        }
        if !positions.is_sorted_by(|a, b| a < b) {
            let entries = merge_columns(&listed, &positions, columns.len());
            return Ok(Matrix { rows, columns, entries });
        }
        let mut offsets = Vec::with_capacity(columns.len() + 1);
        for (&position, &start) in positions.iter().zip(&listed.offsets) {
            offsets.resize(position as usize + 1, start);
        }
        offsets.resize(columns.len() + 1, listed.entry_count());
        listed.offsets = offsets;
        Ok(Matrix { rows, columns, entries: listed })
    }
}

/// Puts columns in order. Those listed twice are merged, and the larger value of an entry stays.
fn merge_columns(listed: &Rows, positions: &[u32], count: usize) -> Rows {
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_unstable_by_key(|&listing| positions[listing]);
    let (mut order, mut merged, mut column) = (order.into_iter().peekable(), Rows::default(), Vec::new());
    for position in 0..count {
        while let Some(listing) = order.next_if(|&listing| positions[listing] as usize == position) {
            column.extend(listed.row(listing));
        }
        column.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        column.dedup_by_key(|&mut (row, _)| row);
        merged.push(column.drain(..));
    }
    merged
}
