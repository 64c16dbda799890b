//! Expansion: a matrix times some columns.
//!
//! The plain form is `result[i] = sum over k of matrix[i][k] * column[k]`. Neighbouring columns mostly
//! flow to the same `k`, so here 16 go at once, each in a SIMD lane, wherever that is cheaper.

use super::extract::least_sum;
use super::method::{MAX_COMPACT_ROWS, Method, Precedent, Search};
use super::scatter::Jobs;
use super::sums::SumBuffers;
use super::tile::{Precision, Tile, TileBuffers};
use super::{Block, BlockBuilder, Column, Entries, Matrix, Pruning};
use crate::kernel::simd::{LANES, Path, with_simd};

/// With fewer products, a column has too few small sums for leaving them out to pay.
const MANY_PRODUCTS: usize = 2000;

/// One worker's buffers for expansion.
#[derive(Debug)]
pub(crate) struct Expander {
    pub path: Path,
    pub precision: Precision,
    /// How the columns will be pruned, if that is the first thing done to them. Entries that it is sure to
    /// drop may then be left out.
    pub pruning: Option<Pruning>,
    tiles: TileBuffers,
    sums: SumBuffers,
    column: Column,
    precedent: Precedent,
    /// The multiplications that the expansions so far stand for.
    pub products: u64,
    /// Lets a test try every way of summing.
    pub(super) forced: Option<(Method, Search)>,
}

impl Expander {
    pub fn new(path: Path) -> Self {
        Self {
            path,
            precision: Precision::Fine,
            pruning: None,
            tiles: TileBuffers::default(),
            sums: SumBuffers::default(),
            column: Column::default(),
            precedent: Precedent::default(),
            products: 0,
            forced: None,
        }
    }

    /// Gives `take` the product of `matrix` and each column of `weights`, which has one for each of the nodes.
    /// No column of either may sum to more than about 1.
    pub fn multiply_block(
        &mut self,
        matrix: &Matrix,
        weights: &Block,
        nodes: &[u32],
        take: &mut dyn FnMut(&mut Column),
    ) {
        for (nodes, first) in nodes.chunks(LANES).zip((0..).step_by(LANES)) {
            let columns: [_; LANES] = std::array::from_fn(|lane| weights.column(first + lane));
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
        for nodes in nodes.chunks(LANES) {
            if power == 2 {
                let mut columns = [Entries::default(); LANES];
                columns.iter_mut().zip(nodes).for_each(|(column, &node)| *column = matrix.column(node));
                self.multiply_tile(matrix, nodes, &columns[..nodes.len()], take);
                continue;
            }
            let mut lower = BlockBuilder::default();
            let pruning = self.pruning.take();
            self.raise(matrix, power - 1, nodes, &mut |column| lower.push(column, Entries::default()));
            self.pruning = pruning;
            self.multiply_block(matrix, &lower.finish(), nodes, take);
        }
    }

    fn multiply_tile(
        &mut self,
        matrix: &Matrix,
        nodes: &[u32],
        columns: &[Entries<'_>],
        take: &mut dyn FnMut(&mut Column),
    ) {
        let Self { path, precision, pruning, tiles, sums, column, precedent, .. } = self;
        sums.begin(matrix.size);
        let mut tile = with_simd!(*path, |simd| Tile::new(simd, columns, matrix, *precision, tiles));
        self.products += tile.load.products;
        let (method, search) = self.forced.unzip();
        let (path, pruning) = (*path, *pruning);
        let method = method.unwrap_or_else(|| tile.load.cheapest(nodes.len(), matrix.size, *precedent));
        let together = (method != Method::Apart)
            .then(|| add_together(path, (&mut tile, nodes[0]), method, pruning, sums))
            .flatten();
        for (lane, &node) in nodes.iter().enumerate() {
            column.node = node;
            if let Some((scales, _)) = &together {
                let pruning = pruning.filter(|_| sums.has_weak_rows());
                down_to_floor(path, pruning, column, &mut |floor, column| {
                    with_simd!(path, |simd| sums.lane_column(simd, lane, (floor, scales[lane]), column))
                });
            } else {
                let jobs = with_simd!(path, |simd| tile.apart(simd, lane));
                let search = search.unwrap_or_else(|| Search::cheapest(jobs.entries, matrix.size));
                let pruning = pruning.filter(|_| search != Search::List && jobs.entries >= MANY_PRODUCTS);
                down_to_floor(path, pruning, column, &mut |floor, column| {
                    add_apart(path, jobs, search, floor, sums, column)
                });
            }
            take(column);
        }
        sums.end_tile();
        *precedent = match together {
            Some((_, rows)) => Precedent::of(&tile.load, rows),
            None if method == Method::Apart => precedent.faded(),
            None => Precedent::of(&tile.load, 2 * MAX_COMPACT_ROWS),
        };
    }
}

/// Has `make` make a column without its flow under the floor of `pruning`, and again in full if that could matter.
fn down_to_floor(path: Path, pruning: Option<Pruning>, column: &mut Column, make: &mut dyn FnMut(f32, &mut Column)) {
    make(pruning.map_or(0.0, |pruning| pruning.floor()), column);
    if pruning.is_some_and(|pruning| with_simd!(path, |simd| !pruning.is_decided_by(simd, column))) {
        make(0.0, column);
    }
}

/// Sums all lanes at once, unless they meet too many rows. Gives their scales, and the number of rows with sums.
fn add_together(
    path: Path,
    (tile, first_node): (&mut Tile<'_>, u32),
    method: Method,
    pruning: Option<Pruning>,
    sums: &mut SumBuffers,
) -> Option<([f32; LANES], usize)> {
    let window = if method == Method::Compact { tile.window(first_node) } else { 0..0 };
    let (sources, weights, scales) = with_simd!(path, |simd| tile.together(simd));
    let floors = scales.map(|scale| least_sum(pruning.map_or(0.0, |pruning| pruning.floor()), scale));
    let used = match method {
        Method::Compact => {
            with_simd!(path, |simd| sums.add_to_lanes::<_, true>(simd, (sources, weights), window, &floors))
        }
        _ => with_simd!(path, |simd| sums.add_to_lanes::<_, false>(simd, (sources, weights), window, &floors)),
    };
    Some((scales, used?))
}

/// Sums one lane alone. It may leave out sums under `floor`.
fn add_apart(path: Path, jobs: Jobs<'_>, search: Search, floor: f32, sums: &mut SumBuffers, column: &mut Column) {
    match search {
        Search::List => with_simd!(path, |simd| sums.listed_column(simd, jobs, column)),
        Search::Marks => with_simd!(path, |simd| sums.marked_column(simd, jobs, floor, column)),
        Search::Scan => with_simd!(path, |simd| sums.scanned_column(simd, jobs, floor, column)),
    }
}
