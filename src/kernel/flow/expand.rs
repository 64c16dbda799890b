//! Expansion: a matrix times some columns.
//!
//! The plain form is `result[i] = sum over k of matrix[i][k] * column[k]`. Neighbouring columns mostly
//! flow to the same `k`, so here 16 go at once, each in a SIMD lane, wherever that is cheaper.

use super::method::{Load, Method};
use super::sums::SumBuffers;
use super::tile::{Jobs, Precision, Tile, TileBuffers};
use super::{Column, Entries, Matrix};
use crate::kernel::simd::{LANES, Path, with_simd};

/// One worker's buffers for expansion.
#[derive(Debug)]
pub(crate) struct Expander {
    pub path: Path,
    pub precision: Precision,
    tiles: TileBuffers,
    sums: SumBuffers,
    column: Column,
    /// The multiplications that the expansions so far stand for.
    pub products: u64,
    #[cfg(test)]
    pub(super) forced: Option<Method>,
}

impl Expander {
    pub fn new(path: Path) -> Self {
        Self {
            path,
            precision: Precision::Fine,
            tiles: TileBuffers::default(),
            sums: SumBuffers::default(),
            column: Column::default(),
            products: 0,
            #[cfg(test)]
            forced: None,
        }
    }

    /// Gives `take` the product of `matrix` and each node's column of `weights`, in order.
    /// No column of either may sum to more than about 1.
    pub fn multiply(&mut self, matrix: &Matrix, weights: &Matrix, nodes: &[u32], take: &mut dyn FnMut(&mut Column)) {
        for nodes in nodes.chunks(LANES) {
            let mut columns = [Entries::default(); LANES];
            columns.iter_mut().zip(nodes).for_each(|(column, &node)| *column = weights.column(node));
            self.multiply_tile(matrix, nodes, &columns[..nodes.len()], take);
        }
    }

    /// Gives `take` each node's column of `matrix` to a power of 1 or more, in order.
    pub fn raise(&mut self, matrix: &Matrix, power: u32, nodes: &[u32], take: &mut dyn FnMut(&mut Column)) {
        if power == 1 {
            return nodes.iter().for_each(|&node| {
                self.column.set(node, matrix.column(node).iter());
                take(&mut self.column);
            });
        }
        if power == 2 {
            return self.multiply(matrix, matrix, nodes, take);
        }
        for nodes in nodes.chunks(LANES) {
            let mut lower = Vec::new();
            self.raise(matrix, power - 1, nodes, &mut |column| lower.push(column.trimmed()));
            self.multiply_tile(matrix, nodes, &lower.iter().map(Column::entries).collect::<Vec<_>>(), take);
        }
    }

    fn multiply_tile(
        &mut self,
        matrix: &Matrix,
        nodes: &[u32],
        columns: &[Entries<'_>],
        take: &mut dyn FnMut(&mut Column),
    ) {
        let Self { path, precision, tiles, sums, column, products, .. } = self;
        sums.begin(matrix.size);
        let choose = |load: &Load| {
            *products += load.products;
            let method = load.cheapest(nodes.len(), matrix.size);
            #[cfg(test)]
            let method = self.forced.unwrap_or(method);
            method
        };
        Tile { columns, matrix, precision: *precision }.with_jobs(*path, tiles, sums, choose, |jobs, sums| {
            add_together(*path, jobs, sums, matrix.size);
            for (lane, &node) in nodes.iter().enumerate() {
                column.node = node;
                finish_lane(*path, jobs, sums, lane, column);
                take(column);
            }
        });
    }
}

fn add_together(path: Path, jobs: &Jobs<'_, '_>, sums: &mut SumBuffers, size: usize) {
    match jobs.method {
        Method::Sparse | Method::Marked | Method::Dense => {}
        Method::Mixed => with_simd!(path, |simd| sums.spread::<_, false>(simd, jobs.together, size)),
        Method::Compact => {
            let rows = size.min(jobs.together.iter().map(|(rows, ..)| rows.len()).sum());
            with_simd!(path, |simd| sums.spread::<_, true>(simd, jobs.together, rows));
        }
    }
}

/// Adds a lane's own jobs, and turns its sums into `column`.
fn finish_lane(path: Path, jobs: &Jobs<'_, '_>, sums: &mut SumBuffers, lane: usize, column: &mut Column) {
    let (own, unit) = (&jobs.apart[lane], jobs.scales[lane].recip());
    match jobs.method {
        Method::Sparse => with_simd!(path, |simd| sums.sparse_column(simd, own, unit, column)),
        Method::Marked => with_simd!(path, |simd| sums.marked_column(simd, own, unit, column)),
        Method::Dense | Method::Mixed => with_simd!(path, |simd| sums.dense_column(simd, own, lane, unit, column)),
        Method::Compact => with_simd!(path, |simd| sums.compact_column(simd, lane, unit, column)),
    }
}
