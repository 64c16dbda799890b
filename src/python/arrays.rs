//! Edges that arrive as arrays.

use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::error::{Error, Result};
use crate::graph::{Graph, Labels, MAX_LABEL, Network, Rows, Threads};

const SOURCE: &str = "the graph";

/// More threads would only wait for memory.
const MAX_STRIPES: usize = 16;

/// The labels of the nodes, and for each edge its two nodes and its weight.
#[derive(FromPyObject)]
pub(super) struct Buffers(Vec<PyBackedBytes>, PyBuffer<u32>, PyBuffer<u32>, PyBuffer<f64>);

/// A copy, which other Python threads cannot change.
pub(super) struct Edges {
    pub labels: Labels,
    ends: [Vec<u32>; 2],
    weights: Vec<f64>,
}

impl Buffers {
    pub fn copied(self, python: Python<'_>) -> PyResult<Edges> {
        let Self(labels, firsts, seconds, weights) = self;
        let (ends, weights) = ([firsts.to_vec(python)?, seconds.to_vec(python)?], weights.to_vec(python)?);
        let edges = Edges { labels: labels.iter().map(|label| label.iter().copied()).collect(), ends, weights };
        Ok(edges.check().map(|()| edges)?)
    }
}

impl Edges {
    fn check(&self) -> Result<()> {
        let is_sound = |ends: &Vec<u32>| {
            ends.len() == self.weights.len() && ends.iter().all(|&end| (end as usize) < self.labels.len())
        };
        if !self.ends.iter().all(is_sound) {
            return Err(Error::input(SOURCE, None, "an edge lacks a node"));
        }
        if self.labels.iter().any(|label| label.len() > MAX_LABEL) {
            return Err(Error::input(SOURCE, None, format!("a label is longer than {MAX_LABEL} bytes")));
        }
        self.weights
            .iter()
            .find(|weight| !(weight.is_finite() && **weight >= 0.0))
            .map_or(Ok(()), |&bad| Err(Error::Weight(bad)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        self.ends[0].iter().zip(&self.ends[1]).zip(&self.weights).map(|((&a, &b), &weight)| (a, b, weight))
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
