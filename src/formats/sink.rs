//! Where parsers put the edges that they find.

use super::weights::{Cause, Counts, Transform, quoted};
use crate::error::Result;
use crate::graph::MAX_LABEL;

/// Takes edges in batches.
pub(super) trait Sink {
    /// Declares two nodes and, given a weight, joins them.
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>);

    /// Ends a batch. It has two places in the input for each of its edges, from `position` on.
    fn flush(&mut self, position: u64) -> Result<()>;
}

/// Checks, transforms and counts edges on their way to a sink.
pub(super) struct Intake<S> {
    pub sink: S,
    pub transform: Transform,
    pub counts: Counts,
}

impl<S: Sink> Intake<S> {
    pub fn new(sink: S, transform: Transform) -> Self {
        Self { sink, transform, counts: Counts::default() }
    }

    /// An edge whose weight is valid; none if a cut-off has dropped it.
    #[inline]
    pub fn edge(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) -> Result<(), Cause> {
        check_label(a)?;
        check_label(b)?;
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

#[inline]
pub(super) fn check_label(label: &[u8]) -> Result<(), Cause> {
    match label.len() {
        0 => Err("a node's label is empty".into()),
        1..=MAX_LABEL => Ok(()),
        _ => Err(format!("label {} is longer than {MAX_LABEL} bytes, which is the limit", quoted(label))),
    }
}
