//! Expands some columns from sources that come a block at a time, in any order.
//!
//! Each column has sums for every row, so the sources need never be in memory together. Products are rounded as in
//! `expand`, which gives the same bits.

use std::ops::Range;

use bytemuck::cast_slice_mut;

use super::extract::FloorFilter;
use super::scatter::{Job, Jobs, MIN_SUMS, scatter};
use super::{Block, Column, Entries, Precision, UNIT_MASS};
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::pages::Pages;
use crate::kernel::simd::{LANES, Path, Simd, with_simd};

/// What the last column's padding and the extracted column take, as a number of columns of sums.
const OVERHEAD_COLUMNS: usize = 4;

/// One entry of a column that is expanded.
#[derive(Clone, Copy, Debug)]
struct Term {
    source: u32,
    /// The column's place among those in hand.
    place: u32,
    weight: f32,
}

impl Term {
    fn block(&self) -> usize {
        self.source as usize / BLOCK_COLUMNS
    }
}

/// The sums of the columns in hand, which are all zero before and after.
#[derive(Debug)]
pub(crate) struct PartialSums {
    path: Path,
    precision: Precision,
    /// The matrix's rows, rounded up to whole vectors.
    rows: usize,
    /// How many columns can be in hand.
    pub capacity: usize,
    sums: Pages,
    /// The node and the scale of each column.
    columns: Vec<(u32, f32)>,
    /// By the block of their source, and then by place.
    terms: Vec<Term>,
    jobs: Vec<Job>,
    filter: FloorFilter,
    column: Column,
    /// The multiplications that the sums so far stand for.
    pub products: u64,
}

impl PartialSums {
    /// For a matrix of `size` rows. It has room for as many columns as fit `bytes`, from one to a block's.
    pub fn new(path: Path, precision: Precision, size: usize, bytes: usize) -> Result<Self> {
        let rows = size.next_multiple_of(LANES);
        let capacity = (bytes / (rows * size_of::<u32>())).saturating_sub(OVERHEAD_COLUMNS).clamp(1, BLOCK_COLUMNS);
        // The heap would keep the memory after the phase.
        let sums = Pages::beyond_limit(((capacity - 1) * rows + span(rows)) * size_of::<u32>(), "the sums of a block")?;
        let (columns, terms, jobs, filter, column) = Default::default();
        Ok(Self { path, precision, rows, capacity, sums, columns, terms, jobs, filter, column, products: 0 })
    }

    /// Takes some nodes' columns in hand, given the `peak` of each source.
    pub fn begin<'a>(&mut self, columns: impl Iterator<Item = (u32, Entries<'a>)> + Clone, peak: impl Fn(u32) -> f32) {
        self.terms.reserve_exact(columns.clone().map(|(_, column)| column.len()).sum());
        for ((node, column), place) in columns.zip(0..) {
            let bound = with_simd!(self.path, |simd| {
                let terms = column.iter().map(|(source, weight)| simd.round_one(peak(source) * UNIT_MASS * weight));
                terms.fold(0, u32::wrapping_add)
            });
            let scale = self.precision.scale(bound, column.len());
            self.columns.push((node, scale));
            self.terms.extend(column.iter().map(|(source, weight)| Term { source, place, weight: weight * scale }));
        }
        self.terms.sort_unstable_by_key(|term| (term.block(), term.place));
    }

    fn terms_in(&self, block: usize) -> Range<usize> {
        let [start, end] = [block, block + 1].map(|block| self.terms.partition_point(|term| term.block() < block));
        start..end
    }

    /// Whether a block has any of the sources.
    pub fn needs(&self, block: usize) -> bool {
        !self.terms_in(block).is_empty()
    }

    /// Adds the sources in a block or an outline, given its `words`. No block may be added twice.
    pub fn add(&mut self, (index, block): (usize, &Block), words: &[u32]) {
        let sources: [_; BLOCK_COLUMNS] = std::array::from_fn(|column| block.column_in(words, column));
        let span = span(self.rows);
        for terms in self.terms[self.terms_in(index)].chunk_by(|a, b| a.place == b.place) {
            self.jobs.clear();
            for &Term { source, weight, .. } in terms {
                let source = source as usize % BLOCK_COLUMNS;
                self.jobs.push(Job { source: source as u32, reach: sources[source].reach(weight) as u32, weight });
                self.products += sources[source].len() as u64;
            }
            let (place, entries) = (terms[0].place as usize, self.jobs.iter().map(|job| job.reach as usize).sum());
            let jobs = Jobs { sources: &sources, jobs: &self.jobs, entries, scale: self.columns[place].1 };
            let sums = &mut self.sums.words_mut()[place * self.rows..][..span];
            with_simd!(self.path, |simd| scatter(simd, jobs, sums, ()));
        }
    }

    /// Gives `take` each column in order, once all their sources have been added.
    pub fn finish(&mut self, take: &mut dyn FnMut(&mut Column)) {
        let Self { path, rows, sums, columns, terms, filter, column, .. } = self;
        for ((node, scale), sums) in columns.drain(..).zip(sums.words_mut().chunks_mut(*rows)) {
            let firsts = (0..(*rows / LANES) as u32).map(|vector| vector * LANES as u32);
            column.node = node;
            with_simd!(*path, |simd| filter.extract(simd, cast_slice_mut(sums), firsts, 0.0, scale, column));
            take(column);
        }
        terms.clear();
    }
}

/// `scatter` wants a power of two of sums. It adds only to a column's `rows`, so the rest may be the next column's.
fn span(rows: usize) -> usize {
    rows.next_power_of_two().max(MIN_SUMS)
}
