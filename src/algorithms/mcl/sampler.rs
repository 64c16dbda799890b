//! Follows a sample of columns through their first iterations, reading only the edges near them.
//!
//! An iteration holds two matrices, and the largest pair comes in the first few. A sampled column's first
//! iteration is exact. Each later one mixes a draw of first-iteration columns, which is right on average
//! for the second iteration and spreads a little too slowly after it.

use std::sync::Arc;

use foldhash::HashMap;

use crate::error::Result;
use crate::graph::Network;
use crate::kernel::mcl::twins::{MAX_TWIN_ENTRIES, MIN_HUB_ENTRIES, MIN_TWINS, alike, entry_hash, is_promising};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Expander, Matrix, Rules, inflate, prune};
use crate::kernel::simd::Path;

const SAMPLED_COLUMNS: usize = 64;
const DRAWN_SOURCES: usize = 64;
const MAX_ITERATIONS: u32 = 8;

/// What the flow of some nodes comes to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    pub edges: u64,
    /// The size of the matrix before the first iteration, and after it.
    pub start_bytes: u64,
    pub first_bytes: u64,
    /// The size of the largest two successive matrices.
    pub pair_bytes: u64,
    /// The entries of the fullest matrix, and the products that squaring it takes.
    pub entries: f64,
    pub products: f64,
}

/// A column, and how many of its group's it stands for.
struct Sample {
    column: Column,
    count: f64,
}

struct Group {
    samples: Vec<Sample>,
    entry_bytes: f64,
    last_bytes: u64,
    is_growing: bool,
    estimate: Estimate,
}

/// An estimate for each of `groups`, which are sets of whole components.
pub(super) fn estimate(network: &Network, groups: &[&[u32]], rules: Rules) -> Result<Vec<Estimate>> {
    let mut degrees = vec![0_u32; network.len()];
    for_each_arc(network, |node, _, _| degrees[node as usize] += 1)?;
    let is_merged = merged_twins(network, groups, &degrees, &rules)?;
    let mut groups = Vec::from_iter(groups.iter().map(|nodes| Group::sample(nodes, &degrees, &is_merged)));
    let mut sampler = Sampler { network, is_merged, rules, expander: Expander::new(Path::default()) };
    for iteration in 1..=MAX_ITERATIONS {
        let growing = groups.iter_mut().filter(|group| group.is_growing);
        sampler.advance(
            growing.flat_map(|group| &mut group.samples).map(|sample| &mut sample.column).collect(),
            iteration,
        )?;
        groups.iter_mut().filter(|group| group.is_growing).for_each(|group| group.measure(iteration));
    }
    Ok(groups.into_iter().map(|group| group.estimate).collect())
}

fn for_each_arc(network: &Network, mut take: impl FnMut(u32, u32, f64)) -> Result<()> {
    network.for_each_edge(|a, b, weight| {
        take(a, b, weight);
        if !network.directed {
            take(b, a, weight);
        }
    })
}

/// Whether each node is a twin that the sample leaves out, since its flow will be stored once for all its class.
fn merged_twins(network: &Network, groups: &[&[u32]], degrees: &[u32], rules: &Rules) -> Result<Vec<bool>> {
    let mut is_merged = vec![false; network.len()];
    if rules.expansion != 2 || degrees.iter().all(|&degree| degree as usize + 1 < MIN_HUB_ENTRIES) {
        return Ok(is_merged);
    }
    let mut hashes = vec![0_u64; network.len()];
    for_each_arc(network, |node, target, weight| {
        if (degrees[node as usize] as usize) < MAX_TWIN_ENTRIES {
            let (hash, target) = (&mut hashes[node as usize], if target == node { u32::MAX } else { target });
            *hash = hash.wrapping_add(entry_hash(target, weight.to_bits()));
        }
    })?;
    for nodes in groups {
        let twins = alike(&Vec::from_iter(nodes.iter().map(|&node| hashes[node as usize])), MIN_TWINS);
        let lengths = nodes.iter().map(|&node| u64::from(degrees[node as usize]) + 1);
        if is_promising(lengths.clone().max().unwrap_or(0), twins.items.len() as u64, lengths.sum()) {
            let copies = twins.iter().flat_map(|class| &class[1..]);
            copies.for_each(|&index| is_merged[nodes[index as usize] as usize] = true);
        }
    }
    Ok(is_merged)
}

impl Group {
    /// Nodes with more arcs have longer columns, so they are sampled more often, and stand for fewer.
    fn sample(nodes: &[u32], degrees: &[u32], is_merged: &[bool]) -> Self {
        let arcs: u64 = nodes.iter().map(|&node| u64::from(degrees[node as usize])).sum();
        let chance = |node: u32| f64::from(degrees[node as usize]) + 1.0 + arcs as f64 / nodes.len() as f64 / 2.0;
        let sampled = nodes.iter().copied().filter(|&node| !is_merged[node as usize]);
        let step = sampled.clone().map(chance).sum::<f64>() / SAMPLED_COLUMNS as f64;
        let (mut samples, mut due) = (Vec::new(), step / 2.0);
        for node in sampled {
            due -= chance(node);
            let times = (-due / step).ceil().max(0.0);
            if times > 0.0 {
                let mut column = Column::default();
                column.set(node, [(node, 1.0)]);
                samples.push(Sample { column, count: times * step / chance(node) });
                due += times * step;
            }
        }
        let entry_bytes = if nodes.len() > 1 << 16 { 8.0 } else { 6.0 };
        let start_bytes = ((arcs + 3 * nodes.len() as u64) as f64 * entry_bytes) as u64;
        let estimate = Estimate { edges: arcs / 2, start_bytes, ..Estimate::default() };
        Self { is_growing: !samples.is_empty(), samples, entry_bytes, last_bytes: start_bytes, estimate }
    }

    fn measure(&mut self, iteration: u32) {
        let sum = |of: fn(f64) -> f64| {
            self.samples.iter().map(|each| each.count * of(each.column.rows().len() as f64)).sum::<f64>()
        };
        let (entries, products) = (sum(|length| length), sum(|length| length * length));
        let bytes = (sum(|length| length + 4.0) * self.entry_bytes) as u64;
        let estimate = &mut self.estimate;
        estimate.pair_bytes = estimate.pair_bytes.max(self.last_bytes + bytes);
        (estimate.entries, estimate.products) = (estimate.entries.max(entries), estimate.products.max(products));
        if iteration == 1 {
            estimate.first_bytes = bytes;
        }
        // Growth of a few percent is the draws' doing.
        self.is_growing = iteration == 1 || bytes > self.last_bytes / 20 * 21;
        self.last_bytes = bytes;
    }
}

struct Sampler<'a> {
    network: &'a Network,
    is_merged: Vec<bool>,
    rules: Rules,
    expander: Expander,
}

impl Sampler<'_> {
    fn advance(&mut self, columns: Vec<&mut Column>, iteration: u32) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        let draws = Vec::from_iter(columns.iter().map(|column| draw(column)));
        let first = self.first_matrix_around(draws.iter().flat_map(|(sources, _)| sources).copied())?;
        for (column, (sources, weights)) in columns.into_iter().zip(draws) {
            let (mut sums, mut weights) = (HashMap::<u32, f32>::default(), weights.into_iter());
            self.rules.iterate(&mut self.expander, &first, 1, &sources, &mut |source| {
                let weight = weights.next().unwrap_or_default();
                source.iter().for_each(|(row, value)| *sums.entry(row).or_default() += weight * value);
            });
            column.set(column.node, sums);
            if iteration > 1 {
                prune(self.expander.path, column, &self.rules.pruning);
                inflate(self.expander.path, column, self.rules.inflation.of(column, iteration));
            }
            *column = column.trimmed();
        }
        Ok(())
    }

    /// The first matrix, with only the columns that one iteration of `nodes` reads.
    fn first_matrix_around(&mut self, nodes: impl Iterator<Item = u32>) -> Result<Matrix> {
        let mut is_wanted = vec![false; self.network.len()];
        nodes.for_each(|node| is_wanted[node as usize] = true);
        for _ in 1..self.rules.expansion {
            let inner = is_wanted.clone();
            for_each_arc(self.network, |node, target, _| {
                is_wanted[target as usize] |= inner[node as usize] && !self.is_merged[target as usize];
            })?;
        }
        // The forecast needs no more precision than this, and the arcs may be many.
        let mut arcs = HashMap::<u32, Vec<(u32, f32)>>::default();
        for_each_arc(self.network, |node, target, weight| {
            if is_wanted[node as usize] && !self.is_merged[target as usize] {
                arcs.entry(node).or_default().push((target, (weight as f32).clamp(f32::MIN_POSITIVE, f32::MAX)));
            }
        })?;
        let (mut matrix, mut column, mut builder) =
            (Matrix::empty(is_wanted.len()), Column::default(), BlockBuilder::default());
        for block in 0..matrix.blocks.len() {
            for node in matrix.nodes_in(block) {
                if is_wanted[node as usize] {
                    let own = arcs.remove(&node).unwrap_or_default();
                    let own = own.iter().map(|&(target, weight)| (target, weight.into()));
                    self.rules.start.column(self.expander.path, node, own, &mut column);
                    builder.push(&column, Entries::default());
                } else {
                    builder.copy(Entries::default());
                }
            }
            matrix.blocks[block] = Arc::new(builder.finish());
        }
        Ok(matrix)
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
