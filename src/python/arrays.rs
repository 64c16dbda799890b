//! Edges that arrive as arrays.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyInt, PyString};

use crate::error::{Error, Result};
use crate::graph::{Graph, Labels, MAX_LABEL, Network, Threads};
use crate::kernel::pages::Pages;
use crate::load::rows_of;

const SOURCE: &str = "the graph";

const EDGE_BYTES: usize = size_of::<f64>() + 2 * size_of::<u32>();

/// The labels of the nodes, and a function that gives any label's bytes.
#[derive(FromPyObject)]
struct Nodes<'py>(Bound<'py, PyAny>, Bound<'py, PyAny>);

/// The nodes, and for each edge its two nodes and its weight.
#[derive(FromPyObject)]
pub(super) struct Buffers<'py>(Nodes<'py>, PyBuffer<u32>, PyBuffer<u32>, PyBuffer<f64>);

/// The nodes, where each one's row begins, and for each entry its column and its weight.
#[derive(FromPyObject)]
pub(super) struct Matrix<'py>(Nodes<'py>, PyBuffer<usize>, PyBuffer<u32>, PyBuffer<f64>);

/// A copy, which other Python threads cannot change.
pub(super) struct Edges {
    pub labels: Labels,
    /// The weights, the first ends and the second ends. On ordinary pages, the copy would take as long as a file's parsing.
    arrays: Pages,
    /// How much of each array is in use.
    len: usize,
}

impl Nodes<'_> {
    /// Plain text and integers are the usual labels, and are several times as quick without a call into Python.
    fn labels(&self) -> PyResult<Labels> {
        let (Self(nodes, encode), mut labels) = (self, Labels::default());
        for node in nodes.try_iter()? {
            let node = node?;
            if let Some(text) = node.cast_exact::<PyString>().ok().and_then(|text| text.to_str().ok()) {
                labels.items.extend_from_slice(text.as_bytes());
            } else if let Some(number) = node.cast_exact::<PyInt>().ok().and_then(|int| int.extract::<i64>().ok()) {
                write!(labels.items, "{number}")?;
            } else {
                labels.items.extend_from_slice(&encode.call1((node,))?.extract::<PyBackedBytes>()?);
            }
            labels.offsets.push(labels.items.len());
        }
        Ok(labels)
    }
}

impl Buffers<'_> {
    pub fn copied(self, python: Python<'_>) -> PyResult<Edges> {
        let Self(nodes, firsts, seconds, weights) = self;
        Edges::filled(nodes.labels()?, weights.item_count(), |own_firsts, own_seconds, own_weights| {
            firsts.copy_to_slice(python, own_firsts)?;
            seconds.copy_to_slice(python, own_seconds)?;
            weights.copy_to_slice(python, own_weights).map(|()| own_weights.len())
        })
    }
}

impl Matrix<'_> {
    pub fn copied(self, python: Python<'_>) -> PyResult<Edges> {
        let Self(nodes, offsets, columns, weights) = self;
        let (labels, offsets, count) = (nodes.labels()?, offsets.to_vec(python)?, weights.item_count());
        if offsets.len() != labels.len() + 1 || !offsets.is_sorted() || offsets[labels.len()] > count {
            return Err(Error::input(SOURCE, None, "the arrays of the matrix do not fit each other").into());
        }
        Edges::filled(labels, count, |rows, own_columns, own_weights| {
            columns.copy_to_slice(python, own_columns)?;
            weights.copy_to_slice(python, own_weights)?;
            Ok(drop_mirror_images(&offsets, rows, own_columns, own_weights))
        })
    }
}

/// Drops each entry below the diagonal that equals its mirror image, which halves a symmetric matrix. The others
/// move to the front, and get their `rows`. Gives their number.
fn drop_mirror_images(offsets: &[usize], rows: &mut [u32], columns: &mut [u32], weights: &mut [f64]) -> usize {
    // For each earlier row, the entries whose mirror images may yet come. Sorted rows meet them in order.
    let (mut awaited, mut kept) = (Vec::<Range<usize>>::with_capacity(offsets.len()), 0);
    for (ends, row) in offsets.windows(2).zip(0u32..) {
        let first = kept;
        for entry in ends[0]..ends[1] {
            let (column, weight) = (columns[entry], weights[entry]);
            if let Some(Range { start, end }) = awaited.get_mut(column as usize) {
                while *start < *end && columns[*start] < row {
                    *start += 1;
                }
                if *start < *end && columns[*start] == row && weights[*start] == weight {
                    *start += 1;
                    continue;
                }
            }
            (rows[kept], columns[kept], weights[kept]) = (row, column, weight);
            kept += 1;
        }
        awaited.push(first..kept);
    }
    kept
}

impl Edges {
    /// `fill` is given `room` for first ends, second ends and weights, and says how much it has used.
    fn filled(
        labels: Labels,
        room: usize,
        fill: impl FnOnce(&mut [u32], &mut [u32], &mut [f64]) -> PyResult<usize>,
    ) -> PyResult<Self> {
        let mut arrays = Pages::beyond_limit(room * EDGE_BYTES, "a copy of the edges")?;
        let (weights, ends) = arrays.words_mut().split_at_mut(2 * room);
        let (firsts, seconds) = ends.split_at_mut(room);
        let len = fill(firsts, seconds, cast_slice_mut(weights))?;
        let edges = Self { labels, arrays, len };
        Ok(edges.check().map(|()| edges)?)
    }

    /// The first ends, second ends and weights of some edges.
    fn arrays(&self, range: Range<usize>) -> (&[u32], &[u32], &[f64]) {
        let (weights, ends) = self.arrays.words().split_at(self.arrays.words().len() / 2);
        let (firsts, seconds) = ends.split_at(ends.len() / 2);
        (&firsts[range.clone()], &seconds[range.clone()], &cast_slice(weights)[range])
    }

    fn check(&self) -> Result<()> {
        let (firsts, seconds, weights) = self.arrays(0..self.len);
        if firsts.iter().chain(seconds).copied().max().is_some_and(|last| last as usize >= self.labels.len()) {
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

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32, f64)> {
        self.some(0..self.len)
    }

    fn some(&self, range: Range<usize>) -> impl Iterator<Item = (u32, u32, f64)> {
        let (firsts, seconds, weights) = self.arrays(range);
        firsts.iter().zip(seconds).zip(weights).map(|((&a, &b), &weight)| (a, b, weight))
    }

    /// The graph that a file of these edges would give. A node's arrival is its place among the labels.
    pub fn into_graph(self, threads: &Threads) -> Result<Graph> {
        let (size, label) = (self.labels.len(), |node: u32| &self.labels[node as usize]);
        // Most comparisons are settled by the first bytes, without a visit to the labels.
        let start = |node| u64::from_be_bytes(std::array::from_fn(|at| label(node).get(at).copied().unwrap_or(0)));
        let mut keyed = Vec::from_iter((0..size as u32).map(|node| (start(node), label(node), node)));
        threads.sort_by_key(&mut keyed, |&(start, label, _)| (start, label));
        let (order, mut ids) = (Vec::from_iter(keyed.iter().map(|&(.., node)| node)), vec![0; size]);
        drop(keyed);
        if let Some(pair) = order.windows(2).find(|pair| label(pair[0]) == label(pair[1])) {
            let text = String::from_utf8_lossy(label(pair[0]));
            return Err(Error::input(SOURCE, None, format!("two nodes have the label {text}")));
        }
        order.iter().zip(0..).for_each(|(&node, id)| ids[node as usize] = id);
        let numbered = |range| self.some(range).map(|(a, b, weight)| (ids[a as usize], ids[b as usize], weight));
        let edges = rows_of(size, self.len, numbered, threads)?;
        let arrival = order.iter().map(|&node| node.into()).collect();
        let network = Network { nodes: (0..size as u32).collect(), arrival, edges, ..Network::default() };
        let labels = order.iter().map(|&node| label(node).iter().copied()).collect();
        Ok(Graph { labels: Arc::new(labels), network: Arc::new(network) })
    }
}
