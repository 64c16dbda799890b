//! Says whether the next iteration is better taken on the quotient or on the full matrix.

use std::ops::Range;

use super::quotient::Quotient;
use super::search::MAX_TWIN_ENTRIES;

/// A product that is counted takes about as long as this many of the ordinary kernel's.
const COUNTED_COST: f64 = 20.0;

/// The others are about this much dearer than in the dataflow, where pieces would leave.
const PLAIN_COST: f64 = 1.0625;

/// The first iteration is the cheapest, and to decline it is to decline all. So what it saves counts this many times.
const FIRST_GAIN: f64 = 8.0;

/// A full matrix with no more entries for each node than this is small, whatever its quotient's size.
const FEW_ENTRIES: f64 = 16.0;

/// A full matrix of up to this many entries is worth its memory, where there is room and it is quicker.
const AFFORDABLE_ENTRIES: u64 = 1 << 24;

/// What some columns hold, and what their next iteration takes, in the quotient and in the full matrix.
/// The sums are exact, so that all processes decide alike.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outlook {
    pub entries: u64,
    full_entries: u64,
    plain_products: u128,
    counted_products: u128,
    full_products: u128,
}

impl Outlook {
    pub fn plus(self, other: Self) -> Self {
        Self {
            entries: self.entries + other.entries,
            full_entries: self.full_entries + other.full_entries,
            plain_products: self.plain_products + other.plain_products,
            counted_products: self.counted_products + other.counted_products,
            full_products: self.full_products + other.full_products,
        }
    }

    /// Whether the quotient of `nodes` nodes, after `iteration`, saves time or much memory. `processes` would share the
    /// full matrix, and have `room` for so many of its entries, but each computes all of the quotient.
    pub fn favours_quotient(&self, nodes: usize, iteration: u32, processes: usize, room: u64) -> bool {
        let (plain, counted, processes) = (self.plain_products as f64, self.counted_products as f64, processes as f64);
        let saved = (self.full_products as f64 - plain - counted) * if iteration == 0 { FIRST_GAIN } else { 1.0 };
        let is_quicker = (plain * PLAIN_COST + counted * COUNTED_COST) * processes < plain + counted + saved;
        let is_smaller = self.full_entries as f64 > 2.0 * processes * self.entries as f64 + FEW_ENTRIES * nodes as f64;
        is_quicker || is_smaller && self.full_entries > room.min(AFFORDABLE_ENTRIES)
    }
}

impl Quotient {
    /// The number of entries that each column stands for in one node's.
    pub fn full_lengths(&self) -> Vec<u32> {
        let length = |number: u32| match self.matrix.column(number) {
            column if self.has_twins(column) => column.rows().map(|row| self.classes.count(number, row)).sum(),
            column => column.len() as u32,
        };
        (0..self.matrix.size as u32).map(length).collect()
    }

    /// The outlook for some blocks, given [`Self::full_lengths`].
    pub fn outlook(&self, blocks: Range<usize>, full_lengths: &[u32]) -> Outlook {
        let (Self { classes, matrix }, mut outlook) = (self, Outlook::default());
        for number in blocks.flat_map(|block| matrix.nodes_in(block)) {
            let (column, members) = (matrix.column(number), classes.members(number).len() as u64);
            outlook.entries += column.len() as u64;
            outlook.full_entries += members * u64::from(full_lengths[number as usize]);
            let (mut products, mut full_products) = (0, 0);
            for row in column.rows() {
                let source = classes.column_of(row);
                let full_length = u64::from(full_lengths[source as usize]);
                // Looking a column up would miss the cache, and a short one cannot be much shorter in the quotient.
                let is_short = full_length < MAX_TWIN_ENTRIES as u64;
                products += if is_short { full_length } else { matrix.column(source).len() as u64 };
                full_products += full_length * u64::from(classes.count(number, row));
            }
            outlook.full_products += u128::from(members) * u128::from(full_products);
            *if self.is_counted(number) { &mut outlook.counted_products } else { &mut outlook.plain_products } +=
                u128::from(products);
        }
        outlook
    }
}
