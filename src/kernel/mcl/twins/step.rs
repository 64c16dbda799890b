//! Takes a quotient's blocks through one iteration.
//!
//! A plain column that flows to no twins is expanded by the ordinary kernel, so a hub slows only the columns near it.

use super::sums::Sums;
use super::{Quotient, counted};
use crate::kernel::mcl::{Advancer, Block, BlockBuilder, Column, Entries, Expander};
use crate::kernel::mcl::{LAST_EXACT_ITERATION, Rules, inflate, prune};
use crate::kernel::simd::{Path, with_simd};

/// One thread's buffers for computing a quotient's blocks. The rules' expansion must be 2.
pub(crate) struct QuotientStepper {
    rules: Rules,
    expander: Expander,
    advancer: Advancer,
    builder: BlockBuilder,
    sums: Sums,
    column: Column,
}

impl QuotientStepper {
    pub fn new(path: Path, rules: Rules) -> Self {
        let mut expander = Expander::new(path);
        // What shows that small sums cannot matter holds all the more where entries count several times.
        (expander.precision, expander.pruning) = (rules.precision, Some(rules.pruning));
        let (advancer, builder, sums, column) = Default::default();
        Self { rules, expander, advancer, builder, sums, column }
    }

    /// The multiplications so far.
    pub fn products(&self) -> u64 {
        self.expander.products
    }

    /// A block after `iteration`, unless it is as it was. Raises `chaos` to that of its columns.
    pub fn next_block(&mut self, quotient: &Quotient, index: usize, iteration: u32, chaos: &mut f32) -> Option<Block> {
        let (Self { rules, expander, advancer, builder, sums, column }, Quotient { classes, matrix }) =
            (self, quotient);
        let (path, numbers) = (expander.path, matrix.nodes_in(index));
        builder.is_lenient = rules.runs_to_rest(classes.full_size()) && iteration > LAST_EXACT_ITERATION;
        advancer.set_lenient(builder.is_lenient);
        let mut finish = |column: &mut Column| {
            if classes.is_plain(column.rows().iter().copied().fold(column.node, u32::max)) {
                prune(path, column, &rules.pruning);
                inflate(path, column, rules.inflation.of(column, iteration));
            } else {
                with_simd!(path, |simd| {
                    counted::prune(simd, classes, column, &rules.pruning);
                    counted::inflate(simd, classes, column, rules.inflation.of(column, iteration));
                });
            }
            *chaos = chaos.max(column.chaos);
        };

        let bit = |number: u32| 1u64 << (number - numbers.start);
        let counted: u64 = numbers.clone().filter(|&number| quotient.is_counted(number)).map(bit).sum();
        let plain = advancer.next_block(expander, (matrix, index), (2, !counted), &mut finish);
        if counted == 0 {
            return plain;
        }
        for number in numbers.clone() {
            if counted & bit(number) == 0 {
                builder.copy(Entries::default());
            } else if matrix.is_unsettled(number) {
                expander.products +=
                    with_simd!(path, |simd| sums.square(simd, quotient, (number, rules.precision), column));
                finish(column);
                builder.push(column, matrix.column(number));
            } else {
                builder.copy(matrix.column(number));
            }
        }
        Some(plain.as_ref().unwrap_or(&matrix.blocks[index]).with_columns_of(&builder.finish(), counted))
    }
}
