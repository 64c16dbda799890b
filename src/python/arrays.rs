//! Edges that arrive as arrays.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::error::{Error, Result};
use crate::graph::{Graph, Labels, MAX_LABEL, Network, Rows, Threads};
use crate::kernel::pages::Pages;

const SOURCE: &str = "the graph";

const EDGE_BYTES: usize = size_of::<f64>() + 2 * size_of::<u32>();

/// More threads would only wait for memory.
const MAX_STRIPES: usize = 16;

/// The labels of the nodes, and for each edge its two nodes and its weight.
#[derive(FromPyObject)]
pub(super) struct Buffers(Vec<PyBackedBytes>, PyBuffer<u32>, PyBuffer<u32>, PyBuffer<f64>);

/// A copy, which other Python threads cannot change.
pub(super) struct Edges {
    pub labels: Labels,
    /// The weights, the first ends and the second ends. On ordinary pages, the copy would take as long as a file's parsing.
    arrays: Pages,
}

impl Buffers {
    pub fn copied(self, python: Python<'_>) -> PyResult<Edges> {
        let Self(labels, firsts, seconds, weights) = self;
        let (count, no_room) = (weights.item_count(), || Error::Memory("out of memory for a copy of the edges".into()));
        let mut arrays = Pages::beyond_limit(count * EDGE_BYTES).ok_or_else(no_room)?;
        let (own_weights, ends) = arrays.words_mut().split_at_mut(2 * count);
        weights.copy_to_slice(python, cast_slice_mut(own_weights))?;
        firsts.copy_to_slice(python, &mut ends[..count])?;
        seconds.copy_to_slice(python, &mut ends[count..])?;
        let edges = Edges { labels: labels.iter().map(|label| label.iter().copied()).collect(), arrays };
        Ok(edges.check().map(|()| edges)?)
    }
}

impl Edges {
    fn weights_and_ends(&self) -> (&[f64], &[u32]) {
        let (weights, ends) = self.arrays.words().split_at(self.arrays.words().len() / 2);
        (cast_slice(weights), ends)
    }

    fn check(&self) -> Result<()> {
        let (weights, ends) = self.weights_and_ends();
        if ends.iter().copied().max().is_some_and(|last| last as usize >= self.labels.len()) {
            return Err(Error::input(SOURCE, None, "an edge lacks a node"));
        }
        if self.labels.iter().any(|label| label.len() > MAX_LABEL) {
            return Err(Error::input(SOURCE, None, format!("a label is longer than {MAX_LABEL} bytes")));
        }
        weights
            .iter()
            .find(|weight| !(weight.is_finite() && **weight >= 0.0))
            .map_or(Ok(()), |&bad| Err(Error::Weight(bad)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        let (weights, ends) = self.weights_and_ends();
        ends.iter().zip(&ends[weights.len()..]).zip(weights).map(|((&a, &b), &weight)| (a, b, weight))
    }

    /// As a file of these edges is read: loops and weights of 0 go, and of repeated edges the heaviest stays.
    /// A node's arrival is its place among the labels.
    pub fn into_graph(self, threads: &Threads) -> Result<Graph> {
        let (size, label) = (self.labels.len(), |node: u32| &self.labels[node as usize]);
        let (mut order, mut ids) = (Vec::from_iter(0..size as u32), vec![0; size]);
        threads.sort_by_key(&mut order, |&node| label(node));
        if let Some(pair) = order.windows(2).find(|pair| label(pair[0]) == label(pair[1])) {
            let text = String::from_utf8_lossy(label(pair[0]));
            return Err(Error::input(SOURCE, None, format!("two nodes have the label {text}")));
        }
        order.iter().zip(0..).for_each(|(&node, id)| ids[node as usize] = id);
        let edges = self.iter().filter(|&(a, b, weight)| a != b && weight > 0.0);
        let edges = edges.map(|(a, b, weight)| (ids[a as usize], ids[b as usize], weight));
        let edges = edges.map(|(a, b, weight)| (a.min(b), a.max(b), weight));
        // Every thread reads all edges, and keeps those of every so many rows.
        let stripes = threads.count().min(MAX_STRIPES).next_power_of_two() as u32;
        let (mask, shift) = (stripes - 1, stripes.ilog2());
        let grouped = threads.map((0..stripes).collect(), |stripe| {
            let own = edges.clone().filter(|&(a, ..)| a & mask == stripe).map(|(a, b, weight)| (a >> shift, b, weight));
            distinct(Rows::grouped(size.div_ceil(stripes as usize), own))
        });
        let mut edges = Rows::with_capacity(grouped.iter().map(Rows::entry_count).sum());
        for row in 0..size {
            let (stripe, row) = (&grouped[row & mask as usize], row >> shift);
            edges.targets.extend_from_slice(stripe.targets(row));
            edges.weights.extend_from_slice(stripe.weights(row));
            edges.offsets.push(edges.targets.len());
        }
        let arrival = order.iter().map(|&node| node.into()).collect();
        let network = Network { nodes: (0..size as u32).collect(), arrival, edges, ..Network::default() };
        let labels = order.iter().map(|&node| label(node).iter().copied()).collect();
        Ok(Graph { labels: Arc::new(labels), network: Arc::new(network) })
    }
}

/// Sorts each row, and keeps the heaviest entry for each target.
fn distinct(mut rows: Rows) -> Rows {
    let (mut row, mut kept) = (Vec::new(), 0);
    for index in 0..rows.len() {
        row.clear();
        row.extend(rows.row(index));
        row.sort_unstable_by_key(|&(target, _)| target);
        rows.offsets[index] = kept;
        for same in row.chunk_by(|a, b| a.0 == b.0) {
            rows.targets[kept] = same[0].0;
            rows.weights[kept] = same.iter().fold(0.0, |most, &(_, weight)| weight.max(most));
            kept += 1;
        }
    }
    let count = rows.len();
    rows.offsets[count] = kept;
    rows.targets.truncate(kept);
    rows.weights.truncate(kept);
    rows
}
