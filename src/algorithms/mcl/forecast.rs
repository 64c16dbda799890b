//! Forecasts the memory that Markov clustering will take, from a sample of columns.
//!
//! An iteration holds two matrices, and the largest pair comes in the first few. A sampled column's first
//! iteration is exact. Each later one mixes a draw of first-iteration columns, which is right on average
//! for the second iteration and spreads a little too slowly after it.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashMap;

use super::Mcl;
use crate::blocks::max_working_bytes;
use crate::error::Result;
use crate::graph::Components;
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Expander, Matrix, Rules, inflate, prune, stored_bytes};
use crate::kernel::simd::Path;
use crate::runtime::{Context, resident_bytes};

const SAMPLED_COLUMNS: usize = 48;
const DRAWN_SOURCES: usize = 64;
const MAX_ITERATIONS: u32 = 8;

/// A worker's sums and tiles, for each node of the component in hand.
const WORKER_BYTES_PER_NODE: u64 = 48;

/// The memory that clustering takes beside the graph.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Forecast {
    pub likely: u64,
    /// What the first iteration takes, which is known closely.
    pub first: u64,
}

/// The forecast for the most demanding component, on `threads` workers.
pub(crate) fn forecast(components: &Components, settings: &Mcl, threads: usize) -> Forecast {
    let mut largest_first: Vec<usize> = (0..components.len()).collect();
    largest_first.sort_unstable_by_key(|&component| Reverse(components.members[component].len()));
    let (mut sampler, mut worst) = (Sampler::new(settings.rules()), Forecast::default());
    // The first few decide; among thousands of equals, the rest would only take time.
    for component in largest_first.into_iter().take(16) {
        let nodes = components.members[component].len();
        if max_working_bytes(nodes) > worst.likely {
            let Forecast { likely, first } = sampler.sample(components, component);
            let likely = likely + (nodes * threads) as u64 * WORKER_BYTES_PER_NODE;
            worst = Forecast { likely: worst.likely.max(likely), first: worst.first.max(first) };
        }
    }
    worst
}

/// Refuses what clearly cannot fit, and otherwise notes the forecast for the message if it does not.
pub(crate) fn check_room(components: &Components, settings: &Mcl, context: &Context) -> Result<()> {
    let largest = components.members.iter().map(<[u32]>::len).max().unwrap_or(0);
    let Some(budget) = context.memory.filter(|_| max_working_bytes(largest) > context.room()) else { return Ok(()) };
    let held = resident_bytes().unwrap_or(0);
    // Sampling lays out the first matrix, which is known to be needed.
    context.expect(held + max_working_bytes(largest).min(components.network.edges.entry_count() as u64 * 40));
    // glibc gives each thread its own heap, and hands that of a thread that has ended to the next: here, a worker.
    let sampled = std::thread::scope(|scope| scope.spawn(|| forecast(components, settings, context.threads)).join());
    let Forecast { likely, first } = sampled.unwrap_or_default();
    context.expect(held + likely);
    // Some of what is resident may be free for reuse, so only the edges are counted as held.
    let surely = components.network.edges.entry_count() as u64 * 12 + (first / 4 * 3).max(likely / 3);
    if surely > budget { Err(context.shortage(held + likely, "this graph")) } else { Ok(()) }
}

struct Sampler {
    rules: Rules,
    expander: Expander,
}

impl Sampler {
    fn new(rules: Rules) -> Self {
        Self { rules, expander: Expander::new(Path::default()) }
    }

    fn sample(&mut self, components: &Components, component: usize) -> Forecast {
        let first = self.first_matrix(components, component);
        let count = first.size.min(SAMPLED_COLUMNS);
        let nodes = Vec::from_iter((0..count).map(|index| ((2 * index + 1) * first.size / (2 * count)) as u32));
        let mut sample = Vec::new();
        self.rules.iterate(&mut self.expander, &first, 1, &nodes, &mut |column| sample.push(column.trimmed()));
        let matrix_bytes = |sample: &[Column]| {
            sample.iter().map(|column| stored_bytes(column) as u64).sum::<u64>() * first.size as u64 / count as u64
        };
        let mut before = matrix_bytes(&sample);
        // The first matrix is made from lists of arcs, which are half as large again.
        let start = first.bytes() as u64 + before.max(first.bytes() as u64 / 2 * 3);
        let mut likely = start;
        for iteration in 2..=MAX_ITERATIONS {
            sample.iter_mut().for_each(|column| self.advance(&first, column, iteration));
            let now = matrix_bytes(&sample);
            likely = likely.max(before + now);
            if now <= std::mem::replace(&mut before, now) {
                break;
            }
        }
        Forecast { likely, first: start }
    }

    fn first_matrix(&mut self, components: &Components, component: usize) -> Matrix {
        let arcs = components.adjacency(component);
        let (mut matrix, mut column, mut builder) =
            (Matrix::empty(arcs.len()), Column::default(), BlockBuilder::default());
        for block in 0..matrix.blocks.len() {
            for node in matrix.nodes_in(block) {
                self.rules.start.column(self.expander.path, node, arcs.row(node as usize), &mut column);
                builder.push(&column, Entries::default());
            }
            matrix.blocks[block] = Arc::new(builder.finish());
        }
        matrix
    }

    fn advance(&mut self, first: &Matrix, column: &mut Column, iteration: u32) {
        let (sources, weights) = draw(column);
        let (mut sums, mut weights) = (HashMap::<u32, f32>::default(), weights.into_iter());
        self.rules.iterate(&mut self.expander, first, 1, &sources, &mut |source| {
            let weight = weights.next().unwrap_or_default();
            source.iter().for_each(|(row, value)| *sums.entry(row).or_default() += weight * value);
        });
        column.set(column.node, sums);
        prune(self.expander.path, column, &self.rules.pruning);
        inflate(self.expander.path, column, self.rules.inflation.at(iteration));
    }
}

/// Draws rows at even steps through a column's flow, and weighs each by how often it was drawn.
fn draw(column: &Column) -> (Vec<u32>, Vec<f32>) {
    let mut flow = 0.0;
    let draws = column.iter().filter_map(|(row, value)| {
        let before = (flow * DRAWN_SOURCES as f32).round();
        flow += value;
        let times = (flow * DRAWN_SOURCES as f32).round() - before;
        (times > 0.0).then_some((row, times / DRAWN_SOURCES as f32))
    });
    draws.unzip()
}
