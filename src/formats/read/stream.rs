//! Streams any graph file as bounded batches of labelled edges.

use std::path::PathBuf;

use super::input::{Body, Input};
use super::report::OddLabels;
use super::whole::{AFTER_LINES, begin, file_position};
use crate::error::Result;
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::lines::Block;
use crate::formats::{ReadOptions, ReadReport};
use crate::graph::{Lists, Threads};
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

struct Streaming<F> {
    batch: EdgeBatch,
    labels: OddLabels,
    take: F,
}

impl<F: FnMut(&EdgeBatch) -> Result<()>> Sink for Streaming<F> {
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        for label in [a, b] {
            self.labels.note(label);
            self.batch.labels.push(label.iter().copied());
        }
        self.batch.weights.push(weight);
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        let batch = &mut self.batch;
        batch.position = position;
        if !batch.weights.is_empty() {
            (self.take)(batch)?;
        }
        batch.labels.offsets.truncate(1);
        batch.labels.items.clear();
        batch.weights.clear();
        Ok(())
    }
}

/// Hands `take` the edges of the files, in order. The rule for repeats and nearest neighbours are left to the
/// caller: see [`ReadOptions::is_line_by_line`].
pub(crate) fn stream_edges(
    paths: &[PathBuf],
    options: &ReadOptions,
    threads: usize,
    progress: &Progress,
    mut take: impl FnMut(&EdgeBatch) -> Result<()>,
) -> Result<ReadReport> {
    begin(paths, options, 1, progress)?;
    let mut report = ReadReport::default();
    for (index, path) in paths.iter().enumerate() {
        let mut input = Input::new(Bytes::open_for(path, threads)?, options)?;
        let sink = Streaming { batch: EdgeBatch::default(), labels: OddLabels::default(), take: &mut take };
        let (mut intake, mut block) = (Intake::new(sink, options), Block::default());
        if let Body::Lines(text, grammar) = &mut input.body {
            while text.next_block(&mut block)? {
                grammar.parse_block(&input.name, &block, &mut intake)?;
                intake.sink.flush(file_position(index) + block.offset)?;
                progress.advance(text.take_consumed());
            }
        }
        intake.position = file_position(index) + AFTER_LINES;
        input.finish(
            intake.counts.read,
            options,
            &Threads::new(if matches!(input.body, Body::Lines(..)) { 1 } else { threads }),
            &mut intake,
        )?;
        report.add_file(&input, intake.counts);
        report.add_labels(intake.sink.labels);
    }
    report.finish(None);
    Ok(report)
}
