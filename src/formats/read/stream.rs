//! Streams any graph file as bounded batches of labelled edges.

use std::path::PathBuf;

use super::input::{Body, Grammar, Input};
use super::whole::{AFTER_LINES, begin, file_position};
use crate::error::Result;
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::weights::Counts;
use crate::formats::text::bytes::Bytes;
use crate::formats::text::lines::{Block, Text};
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

    fn clear(&mut self) {
        self.labels.offsets.truncate(1);
        self.labels.items.clear();
        self.weights.clear();
    }
}

impl Sink for EdgeBatch {
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        [a, b].into_iter().for_each(|label| self.labels.push(label.iter().copied()));
        self.weights.push(weight);
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        self.position = position;
        Ok(())
    }
}

/// Takes some batches, which follow each other.
type Take<'a> = dyn FnMut(&[&EdgeBatch]) -> Result<()> + 'a;

/// Hands on each batch of a parser that has no blocks of lines.
struct Streaming<'a, 'b>(EdgeBatch, &'a mut Take<'b>);

impl Sink for Streaming<'_, '_> {
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        self.0.add(a, b, weight);
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        let Self(batch, take) = self;
        batch.flush(position)?;
        if !batch.weights.is_empty() {
            take(&[batch])?;
        }
        batch.clear();
        Ok(())
    }
}

/// Hands `take` the edges of the files, in order, up to a batch for each thread at a time. The rule for repeats and
/// nearest neighbours are left to the caller: see [`ReadOptions::is_line_by_line`]. So is finishing the report.
pub(crate) fn stream_edges(
    paths: &[PathBuf],
    options: &ReadOptions,
    threads: &Threads,
    progress: &Progress,
    mut take: impl FnMut(&[&EdgeBatch]) -> Result<()>,
) -> Result<ReadReport> {
    begin(paths, options, 1, progress)?;
    let mut report = ReadReport::default();
    for (index, path) in paths.iter().enumerate() {
        let (mut input, mut counts) =
            (Input::new(Bytes::open_for(path, threads.count())?, options)?, Counts::default());
        if let Body::Lines(text, grammar) = &mut input.body {
            let file = LinesFile { name: &input.name, grammar, position: file_position(index) };
            counts = file.stream(text, options, threads, progress, &mut take)?;
        }
        let mut intake = Intake::new(Streaming(EdgeBatch::default(), &mut take), options);
        (intake.counts, intake.position) = (counts, file_position(index) + AFTER_LINES);
        input.finish(intake.counts.read, options, threads, &mut intake)?;
        report.add_file(&input, intake.counts);
    }
    Ok(report)
}

/// A file whose lines are independent.
struct LinesFile<'a> {
    name: &'a str,
    grammar: &'a Grammar,
    /// Where it starts in the input.
    position: u64,
}

impl LinesFile<'_> {
    /// Parses a block on each thread at a time. Of several faults, the earliest is reported.
    fn stream(
        &self,
        text: &mut Text,
        options: &ReadOptions,
        threads: &Threads,
        progress: &Progress,
        take: &mut Take<'_>,
    ) -> Result<Counts> {
        let slot = |_| (Block::default(), Intake::new(EdgeBatch::default(), options));
        let (mut slots, mut has_more) = (Vec::from_iter((0..threads.count()).map(slot)), true);
        while has_more {
            let mut read = Ok(true);
            let filled = slots.iter_mut().map_while(|slot| {
                read = text.next_block(&mut slot.0);
                matches!(read, Ok(true)).then_some(slot)
            });
            let parsed = threads.map(filled.collect(), |(block, intake)| {
                intake.sink.clear();
                self.grammar.parse_block(self.name, block, intake)?;
                intake.sink.flush(self.position + block.offset)?;
                Ok(&intake.sink)
            });
            take(&parsed.into_iter().collect::<Result<Vec<_>>>()?)?;
            progress.advance(text.take_consumed());
            has_more = read?;
        }
        let mut counts = Counts::default();
        slots.into_iter().for_each(|(_, intake)| counts.add(intake.counts));
        Ok(counts)
    }
}
