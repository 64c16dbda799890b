//! Expansion: a matrix times some columns.
//!
//! The plain form is `result[i] = sum over k of matrix[i][k] * column[k]`. Neighbouring columns mostly
//! flow to the same `k`, so here 16 go at once, each in a SIMD lane, wherever that is cheaper.

use super::accumulate::{Dense, Harvest, Slots, Sparse, drain, scatter, spread};
use super::tile::{Method, Tile};
use super::{Column, Entries, Matrix};
use crate::kernel::simd::{LANES, Line, Path, Simd, with_simd};

const LANE_NUMBERS: [u32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// One worker's buffers for expansion.
#[derive(Debug)]
pub(crate) struct Expander {
    pub path: Path,
    tile: Tile,
    /// A number for every row, zero between uses: one column's sums, or slots.
    by_row: Vec<u32>,
    /// The rows that have been met.
    rows: Vec<u32>,
    /// A tile's sums, zero between tiles: a line for each row, then transposed in squares.
    lines: Vec<Line>,
    /// How many rows have lines.
    line_count: usize,
    /// Whether each node is a source that went to all lanes at once.
    shared: Vec<bool>,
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
            tile: Tile::default(),
            by_row: Vec::new(),
            rows: Vec::new(),
            lines: Vec::new(),
            line_count: 0,
            shared: Vec::new(),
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

    /// Gives `take` each node's column of `matrix` to a power of 2 or more, in order.
    pub fn raise(&mut self, matrix: &Matrix, power: u32, nodes: &[u32], take: &mut dyn FnMut(&mut Column)) {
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
        let size = matrix.size.next_multiple_of(LANES);
        if self.by_row.len() < size {
            // Fresh zeroed memory costs nothing until it is touched.
            (self.by_row, self.rows, self.shared) = (vec![0; size], vec![0; size + LANES], vec![false; size]);
        }
        with_simd!(self.path, |simd| self.tile.load(simd, columns, matrix, &mut self.by_row));
        self.products += self.tile.products();
        let method = self.tile.cheapest(nodes.len(), matrix.size);
        #[cfg(test)]
        let method = self.forced.unwrap_or(method);

        match method {
            Method::Sparse | Method::Dense => self.line_count = 0,
            Method::Mixed { least_sharing } => {
                with_simd!(self.path, |simd| self.spread_shared(simd, matrix, least_sharing))
            }
            Method::Compact => with_simd!(self.path, |simd| self.spread_all(simd, matrix)),
        }
        for (lane, (&node, &weights)) in nodes.iter().zip(columns).enumerate() {
            match method {
                Method::Sparse => with_simd!(self.path, |simd| self.sparse_column(simd, matrix, node, lane, weights)),
                Method::Compact => with_simd!(self.path, |simd| self.compact_column(simd, node, lane)),
                _ => with_simd!(self.path, |simd| self.dense_column(simd, matrix, node, lane, weights)),
            }
            take(&mut self.column);
        }
        if matches!(method, Method::Mixed { .. }) {
            self.tile.sources[..self.tile.source_count].iter().for_each(|&source| self.shared[source as usize] = false);
        }
    }

    fn make_lines(&mut self, rows: usize) {
        let lines = rows.next_multiple_of(LANES);
        if self.lines.len() < lines {
            self.lines.resize(lines, Line::default());
        }
    }

    /// Adds the sources that enough lanes share to a line for every row.
    #[inline(always)]
    fn spread_shared<S: Simd>(&mut self, simd: S, matrix: &Matrix, least_sharing: u8) {
        self.make_lines(matrix.size);
        let (tile, lines) = (&self.tile, &mut self.lines[..]);
        for slot in 0..tile.source_count {
            if tile.sharing[slot] >= least_sharing {
                self.shared[tile.sources[slot] as usize] = true;
                let weights = simd.mul(simd.load(&tile.weights[slot].0), simd.load(&tile.scales));
                spread(simd, lines, matrix.column(tile.sources[slot]), weights);
            }
        }
        self.transpose(simd, matrix.size);
    }

    /// Adds every source to lines for the rows that it has.
    #[inline(always)]
    fn spread_all<S: Simd>(&mut self, simd: S, matrix: &Matrix) {
        let mut count = 0;
        for slot in 0..self.tile.source_count {
            let source = matrix.column(self.tile.sources[slot]);
            self.make_lines(matrix.size.min(count + source.rows.len()));
            let mut sums = (Slots { slots: &mut self.by_row, rows: &mut self.rows, count }, &mut self.lines[..]);
            spread(
                simd,
                &mut sums,
                source,
                simd.mul(simd.load(&self.tile.weights[slot].0), simd.load(&self.tile.scales)),
            );
            count = sums.0.count;
        }
        Slots { slots: &mut self.by_row, rows: &mut self.rows, count }.release();
        self.transpose(simd, count);
    }

    /// Afterwards line `16 * s + lane` holds one lane's sums for the 16 rows of square `s`.
    #[inline(always)]
    fn transpose<S: Simd>(&mut self, simd: S, rows: usize) {
        self.line_count = rows.next_multiple_of(LANES);
        for square in self.lines[..self.line_count].as_chunks_mut().0 {
            simd.transpose(square);
        }
    }

    #[inline(always)]
    fn sparse_column<S: Simd>(&mut self, simd: S, matrix: &Matrix, node: u32, lane: usize, weights: Entries<'_>) {
        let scale = self.tile.scales[lane];
        let mut sums = Sparse { sums: &mut self.by_row, touched: &mut self.rows, count: 0 };
        for (source, weight) in weights.iter() {
            scatter(simd, &mut sums, matrix.column(source), weight * scale);
        }
        let (count, column, unit) = (sums.count, &mut self.column, scale.recip());
        column.begin(node, count);
        let mut largest = 0;
        for ((&row, to_row), value) in self.rows[..count].iter().zip(&mut column.rows).zip(&mut column.values) {
            let sum = std::mem::take(&mut self.by_row[row as usize]);
            (*to_row, *value, largest) = (row, sum as i32 as f32 * unit, largest.max(sum));
        }
        simd.store(&mut column.values[count..], simd.splat(0u32));
        (column.len, column.peak) = (count, largest as f32 * unit);
    }

    #[inline(always)]
    fn dense_column<S: Simd>(&mut self, simd: S, matrix: &Matrix, node: u32, lane: usize, weights: Entries<'_>) {
        let (scale, size) = (self.tile.scales[lane], matrix.size.next_multiple_of(LANES));
        let sums = &mut self.by_row[..size];
        for (source, weight) in weights.iter() {
            if !self.shared[source as usize] {
                scatter(simd, &mut Dense(sums), matrix.column(source), weight * scale);
            }
        }
        self.column.begin(node, size);
        let mut harvest = Harvest::new(simd, &mut self.column, scale.recip());
        let mut squares = self.lines[..self.line_count].as_chunks_mut::<LANES>().0.iter_mut();
        let mut rows = simd.load(&LANE_NUMBERS);
        for sums in sums.as_chunks_mut().0 {
            let mut sums = drain(simd, sums);
            if let Some(square) = squares.next() {
                sums = simd.add(sums, drain(simd, &mut square[lane].0));
            }
            harvest.take(rows, sums);
            rows = simd.add(rows, simd.splat(LANES as u32));
        }
        (self.column.len, self.column.peak) = harvest.finish();
    }

    #[inline(always)]
    fn compact_column<S: Simd>(&mut self, simd: S, node: u32, lane: usize) {
        self.column.begin(node, self.line_count);
        let mut harvest = Harvest::new(simd, &mut self.column, self.tile.scales[lane].recip());
        let squares = self.lines[..self.line_count].as_chunks_mut::<LANES>().0;
        for (square, rows) in squares.iter_mut().zip(self.rows.as_chunks::<LANES>().0) {
            harvest.take(simd.load(rows), drain(simd, &mut square[lane].0));
        }
        (self.column.len, self.column.peak) = harvest.finish();
    }
}
