//! Streams any graph file as bounded batches of labelled edges.

use std::path::PathBuf;

use super::bytes::Bytes;
use super::input::Input;
use super::read::{begin, file_position};
use super::sink::{Intake, Sink};
use super::text::Block;
use super::weights::Transform;
use super::{ReadOptions, ReadReport};
use crate::error::Result;
use crate::graph::Lists;
use crate::progress::Progress;

/// A line of a graph file, after the transforms that act on single lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LabelledEdge<'a> {
    pub a: &'a [u8],
    pub b: &'a [u8],
    /// Finite and not negative. 0, as for a line that a threshold dropped, only declares the nodes, as a loop does.
    pub weight: f64,
    /// Whether the line gives no weight at all, which a rule for repeats must not count as 0.
    pub dropped: bool,
    /// The position of `a` in the input; that of `b` is one more.
    pub arrival: u64,
}

/// Some thousands of consecutive edges.
#[derive(Debug, Default)]
pub(crate) struct EdgeBatch {
    labels: Lists<u8>,
    weights: Vec<Option<f64>>,
    position: u64,
}

impl EdgeBatch {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = LabelledEdge<'_>> {
        self.weights.iter().enumerate().map(|(index, &weight)| LabelledEdge {
            a: &self.labels[2 * index],
            b: &self.labels[2 * index + 1],
            weight: weight.unwrap_or(0.0),
            dropped: weight.is_none(),
            arrival: self.position + 2 * index as u64,
        })
    }
}

pub(super) struct Streaming<'a>(pub EdgeBatch, pub &'a mut dyn FnMut(&EdgeBatch) -> Result<()>);

impl Sink for Streaming<'_> {
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        self.0.labels.push(a.iter().copied());
        self.0.labels.push(b.iter().copied());
        self.0.weights.push(weight);
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        self.0.position = position;
        (self.1)(&self.0)?;
        self.0.labels.offsets.truncate(1);
        self.0.labels.items.clear();
        self.0.weights.clear();
        Ok(())
    }
}

/// Hands `take` the edges of the files, in order. The rule for repeats and nearest neighbours are left to the
/// caller: see [`ReadOptions::is_line_by_line`].
pub(crate) fn stream_edges(
    paths: &[PathBuf],
    options: &ReadOptions,
    progress: &Progress,
    mut take: impl FnMut(&EdgeBatch) -> Result<()>,
) -> Result<ReadReport> {
    begin(paths, options, 1, progress)?;
    let mut report = ReadReport::default();
    for (index, path) in paths.iter().enumerate() {
        let mut input = Input::new(Bytes::open(path)?, options)?;
        let mut intake = Intake::new(Streaming(EdgeBatch::default(), &mut take), Transform::new(options));
        let mut block = Block::default();
        while input.text.next_block(&mut block)? {
            input.grammar.parse_block(&input.text.name, &block, &mut intake)?;
            intake.sink.flush(file_position(index) + block.offset)?;
            progress.advance(input.text.take_consumed());
        }
        report.add(&input, intake.counts);
    }
    report.finish(None);
    Ok(report)
}
