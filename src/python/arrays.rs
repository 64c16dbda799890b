//! Edges that arrive as arrays.

use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::error::{Error, Result};
use crate::graph::{Graph, Labels, MAX_LABEL, Network, Rows, Threads};

const SOURCE: &str = "the graph";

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
        let repeated = Rows::grouped(size, edges.map(|(a, b, weight)| (a.min(b), a.max(b), weight)));
        let parts = threads.map(repeated.parts(), |rows| distinct(&repeated, rows));
        let mut edges = Rows::with_capacity(parts.iter().map(Rows::entry_count).sum());
        parts.into_iter().for_each(|part| (0..part.len()).for_each(|row| edges.push(part.row(row))));
        let arrival = order.iter().map(|&node| node.into()).collect();
        let network = Network { nodes: (0..size as u32).collect(), arrival, edges, ..Network::default() };
        let labels = order.iter().map(|&node| label(node).iter().copied()).collect();
        Ok(Graph { labels: Arc::new(labels), network: Arc::new(network) })
    }
}

fn distinct(repeated: &Rows, rows: std::ops::Range<usize>) -> Rows {
    let (mut distinct, mut row) = (Rows::default(), Vec::new());
    for index in rows {
        row.clear();
        row.extend(repeated.row(index));
        row.sort_unstable_by_key(|&(target, _)| target);
        let heaviest = |same: &[(u32, f64)]| (same[0].0, same.iter().fold(0.0, |most, &(_, weight)| weight.max(most)));
        distinct.push(row.chunk_by(|a, b| a.0 == b.0).map(heaviest));
    }
    distinct
}
