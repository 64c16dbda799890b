//! Expansion of a quotient's column that flows to twins, or is theirs.

use super::Quotient;
use crate::kernel::mcl::{Column, Precision, UNIT_MASS};
use crate::kernel::simd::Simd;

/// One column's sums, all zero between columns.
#[derive(Debug, Default)]
pub(super) struct Sums {
    by_row: Vec<u32>,
    /// The rows whose sums are not zero.
    rows: Vec<u32>,
}

impl Sums {
    /// Makes a column of the quotient's square, and gives the number of products.
    #[inline(always)]
    pub fn square(
        &mut self,
        simd: impl Simd,
        Quotient { classes, matrix }: &Quotient,
        (number, precision): (u32, Precision),
        column: &mut Column,
    ) -> u64 {
        self.by_row.resize(matrix.size, 0);
        let (weights, mut bound, mut length, mut products) = (matrix.column(number), 0u32, 0, 0);
        for (row, weight) in weights.iter() {
            let (source, count) = (matrix.column(classes.column_of(row)), classes.count(number, row));
            bound = bound.wrapping_add(simd.round_one(source.peak * UNIT_MASS * weight).wrapping_mul(count));
            (length, products) = (length + count as usize, products + source.len() as u64);
        }
        let scale = precision.scale(bound, length);

        // What the column's own class gives to its node, and to each of that node's twins.
        let (mut to_own, mut to_twin) = (0, 0);
        for (source_row, weight) in weights.iter() {
            let (source, count) = (classes.column_of(source_row), classes.count(number, source_row));
            let (entries, weight) = (matrix.column(source), weight * scale);
            let (is_plain, twins) = (classes.is_plain(source), classes.members(source).len() as u32 - 1);
            for (row, value) in entries.iter().take(entries.reach(weight)) {
                let product = simd.round_one(value * weight);
                if is_plain || row != source && row != source + 1 {
                    self.add(row, product * count);
                } else if source != number {
                    // Each member gets its own loop, and flow from each of its twins.
                    self.add(source, product * if row == source { twins } else { 1 });
                } else {
                    let (own, twin) = match (source_row == source, row == source) {
                        (false, false) => (1, 0),
                        (false, true) | (true, false) => (0, 1),
                        // From a twin to another member: each twin reaches the node, and all but one reach a twin.
                        (true, true) => (twins, twins - 1),
                    };
                    (to_own, to_twin) = (to_own + own * product, to_twin + twin * product);
                }
            }
        }
        if !classes.is_plain(number) {
            self.add(classes.own_row(number), self.by_row[number as usize] + to_own);
            self.add(number, to_twin);
        }

        let (Self { by_row, rows }, unit) = (self, scale.recip());
        column.set(number, rows.drain(..).map(|row| (row, std::mem::take(&mut by_row[row as usize]) as f32 * unit)));
        products
    }

    #[inline(always)]
    fn add(&mut self, row: u32, amount: u32) {
        let sum = &mut self.by_row[row as usize];
        if *sum == 0 && amount > 0 {
            self.rows.push(row);
        }
        *sum += amount;
    }
}
