//! Foresees the memory that Markov clustering will take, from a sample of columns.
//!
//! An iteration holds two matrices, and the largest pair comes in the first few. A sampled column's first
//! iteration is exact. Later ones would need the whole of the matrix before, so the first matrix's square
//! stands in for it.

use std::cmp::Reverse;
use std::sync::Arc;

use super::Mcl;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Components};
use crate::kernel::flow::{BlockBuilder, Column, Entries, Expander, Matrix, Rules, inflate, prune};
use crate::kernel::simd::Path;
use crate::operators::most_working_bytes;
use crate::runtime::{Context, resident_bytes};

const SAMPLED_ITERATIONS: u32 = 3;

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
        if most_working_bytes(nodes) > worst.likely {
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
    let Some(budget) = context.memory.filter(|_| most_working_bytes(largest) > context.room()) else { return Ok(()) };
    let held = resident_bytes().unwrap_or(0);
    // Sampling lays out the first matrix, which is known to be needed.
    context.expect(held + most_working_bytes(largest).min(components.network.edges.entry_count() as u64 * 40));
    let Forecast { likely, first } = forecast(components, settings, context.threads);
    context.expect(held + likely);
    // Some of what is resident may be free for reuse, so only the edges are counted as held.
    let surely = components.network.edges.entry_count() as u64 * 12 + (first / 4 * 3).max(likely / 3);
    if surely > budget { Err(context.shortage(held + likely, "this graph")) } else { Ok(()) }
}

struct Sampler {
    rules: Rules,
    path: Path,
    expander: Expander,
    builder: BlockBuilder,
}

impl Sampler {
    fn new(rules: Rules) -> Self {
        let path = Path::default();
        Self { rules, path, expander: Expander::new(path), builder: BlockBuilder::default() }
    }

    fn sample(&mut self, components: &Components, component: usize) -> Forecast {
        let first = self.first_matrix(components, component);
        // The sample's columns make up one block, whatever nodes they belong to.
        let count = first.size.min(BLOCK_COLUMNS);
        (0..count).for_each(|index| self.builder.copy(first.column((index * first.size / count) as u32)));
        let mut sample = Matrix { size: count, blocks: vec![Arc::new(self.builder.finish())] };
        let mut sizes = vec![first.bytes() as u64];
        for iteration in 1..=SAMPLED_ITERATIONS {
            let steps = self.rules.expansion - u32::from(iteration == 1);
            for step in 1..=steps {
                let exponent = if step == steps { self.rules.inflation.at(iteration) } else { 1.0 };
                sample = self.step(&first, &sample, exponent);
            }
            sizes.push(sample.bytes() as u64 * first.size as u64 / count as u64);
        }
        let pairs = sizes.windows(2).map(|pair| pair[0] + pair[1]);
        // The first matrix is made from lists of arcs, which are half as large again.
        let start = (sizes[0] + sizes[1]).max(sizes[0] / 2 * 5);
        Forecast { likely: pairs.max().unwrap_or(0).max(start), first: start }
    }

    fn first_matrix(&mut self, components: &Components, component: usize) -> Matrix {
        let arcs = components.adjacency(component);
        let (mut matrix, mut column) = (Matrix::empty(arcs.len()), Column::default());
        for block in 0..matrix.blocks.len() {
            for node in matrix.nodes_in(block) {
                self.rules.start.column(self.path, node, arcs.row(node as usize), &mut column);
                self.builder.push(&column, Entries::default());
            }
            matrix.blocks[block] = Arc::new(self.builder.finish());
        }
        matrix
    }

    fn step(&mut self, first: &Matrix, sample: &Matrix, exponent: f64) -> Matrix {
        let Self { rules, path, expander, builder } = self;
        expander.multiply(first, sample, &Vec::from_iter(sample.nodes_in(0)), &mut |column| {
            prune(*path, column, &rules.pruning);
            inflate(*path, column, exponent);
            builder.push(column, Entries::default());
        });
        Matrix { size: sample.size, blocks: vec![Arc::new(builder.finish())] }
    }
}
