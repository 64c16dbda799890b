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
pub(crate) struct Intake<S> {
    pub sink: S,
    transform: Transform,
    pub counts: Counts,
    /// Where the current batch starts in the input.
    pub position: u64,
    /// How often [`Self::flush_if_full`] was called in this batch.
    pending: u64,
}

impl<S: Sink> Intake<S> {
    pub fn new(sink: S, options: &ReadOptions) -> Self {
        Self { sink, transform: Transform::new(options), counts: Counts::default(), position: 0, pending: 0 }
    }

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
