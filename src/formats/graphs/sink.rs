//! Where parsers put the edges that they find.

use super::weights::{Counts, Transform};
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::cells::BREAK;
use crate::formats::text::fields::is_spreadsheet_error;
use crate::graph::MAX_LABEL;

const BATCH_EDGES: u64 = 1 << 12;

/// Takes edges in batches.
pub(crate) trait Sink {
    /// Declares two nodes and, given a weight, joins them.
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>);

    /// Ends a batch that starts at `position` in the input. Each edge takes two positions, one for each label.
    fn flush(&mut self, position: u64) -> Result<()>;
}

/// Checks, transforms and counts edges on their way to a sink.
pub(crate) struct Intake<S: ?Sized> {
    pub transform: Transform,
    pub counts: Counts,
    /// Where the current batch starts in the input.
    pub position: u64,
    /// The edges and nodes in this batch, for a parser that has no blocks of lines.
    pending: u64,
    pub sink: S,
}

/// What all parsers but the fast path take, so that each is compiled once.
pub(crate) type AnyIntake<'a> = Intake<dyn Sink + 'a>;

impl<S: Sink> Intake<S> {
    pub fn new(sink: S, options: &ReadOptions) -> Self {
        Self { sink, transform: Transform::new(options), counts: Counts::default(), position: 0, pending: 0 }
    }
}

impl<S: Sink + ?Sized> Intake<S> {
    /// Keeps batches small for a parser that has no blocks of lines. Call it after each edge or node.
    pub fn flush_if_full(&mut self) -> Result<()> {
        self.pending += 1;
        if self.pending < BATCH_EDGES { Ok(()) } else { self.flush() }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.sink.flush(self.position)?;
        self.position += 2 * std::mem::take(&mut self.pending);
        Ok(())
    }

    /// An edge whose labels have no tab, and whose weight is valid; none if a cut-off has dropped it.
    #[inline]
    pub fn edge(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) -> Result<(), Cause> {
        check_length(a)?;
        check_length(b)?;
        self.counts.damaged += u64::from(is_spreadsheet_error(a) || is_spreadsheet_error(b));
        self.checked_edge(a, b, weight);
        Ok(())
    }

    /// As [`Self::edge`], for labels known to be valid.
    #[inline(always)]
    pub fn checked_edge(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        let weight = weight.and_then(|weight| self.transform.apply(weight));
        self.counts.note(weight);
        self.sink.add(a, b, weight);
    }

    pub fn node(&mut self, label: &[u8]) -> Result<(), Cause> {
        check_label(label).map(|()| self.sink.add(label, label, None))
    }

    /// Counts a cell of a matrix, and gives its weight if it is an edge. Most are not, and never reach the sink.
    #[inline]
    pub fn weigh_cell(&mut self, value: f64) -> Option<f64> {
        let weight = self.transform.apply(value);
        let is_empty = value == 0.0 && weight.is_none_or(|weight| weight == 0.0);
        if !is_empty {
            self.counts.note(weight);
        }
        weight.filter(|&weight| weight > 0.0)
    }

    /// Adds an edge that [`Self::weigh_cell`] gave to the batch.
    pub fn join(&mut self, a: &[u8], b: &[u8], weight: f64) {
        self.pending += 1;
        self.sink.add(a, b, Some(weight));
    }

    /// Adds a node to the batch.
    pub fn declare(&mut self, label: &[u8]) -> Result<(), Cause> {
        self.pending += 1;
        self.node(label)
    }
}

pub(crate) fn check_label(label: &[u8]) -> Result<(), Cause> {
    // They would run into the next label in the output.
    if memchr::memchr3(b'\t', b'\n', BREAK, label).is_some() {
        return Err(format!("label {} has a tab or a line break in it", quoted(label)));
    }
    check_length(label)
}

#[inline(always)]
fn check_length(label: &[u8]) -> Result<(), Cause> {
    match label.len() {
        0 => Err("a node's label is empty".into()),
        1..=MAX_LABEL => Ok(()),
        _ => Err(format!("label {} is longer than {MAX_LABEL} bytes, which is the limit", quoted(label))),
    }
}
