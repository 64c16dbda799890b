//! Reads a file of update lines, or any graph file, as updates.

use super::input::{Body, Input};
use super::report::OddLabels;
use crate::error::{Error, Result};
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::update_lines::{UpdateLine, has_verb, parse_update};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::fields::Splitter;
use crate::formats::{Format, ReadOptions, ReadReport};
use crate::graph::Threads;

/// Passes edges on at once as additions, and holds the first refusal until the next flush.
struct Adding<F> {
    take: F,
    labels: OddLabels,
    outcome: Result<()>,
}

impl<F: FnMut(UpdateLine) -> Result<()>> Sink for Adding<F> {
    #[inline]
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        self.labels.note(a);
        self.labels.note(b);
        if self.outcome.is_ok() {
            self.outcome = (self.take)(UpdateLine::Add(a, b, weight.unwrap_or(0.0)));
        }
    }

    fn flush(&mut self, _: u64) -> Result<()> {
        std::mem::replace(&mut self.outcome, Ok(()))
    }
}

/// Hands `take` each update in a file of update lines, or each edge of a graph file in any format.
/// No commit is added at the end.
pub(crate) fn read_updates(
    bytes: Bytes,
    options: &ReadOptions,
    take: impl FnMut(UpdateLine) -> Result<()>,
) -> Result<ReadReport> {
    options.check()?;
    let mut input = Input::with_updates(bytes, options)?;
    let mut intake = Intake::new(Adding { take, labels: OddLabels::default(), outcome: Ok(()) }, options);
    let mut verbs = 0;
    if let Body::Lines(text, grammar) = &mut input.body {
        let mut splitter = Splitter::default();
        while let Some((place, line)) = text.next_line()? {
            let blame = |cause| Error::input(&input.name, place, cause);
            // An error from `take` gets this line's number too.
            let placed = |error| match error {
                Error::Input { line: None, cause, .. } => blame(cause),
                other => other,
            };
            // In MITAB, a leading dash is an absent interactor.
            if has_verb(line) && input.format != Format::Mitab {
                let update = parse_update(line, options).map_err(blame)?;
                verbs += u64::from(update != Some(UpdateLine::Commit));
                update.map_or(Ok(()), &mut intake.sink.take).map_err(placed)?;
            } else {
                grammar.parse_line(line, &mut splitter, &mut intake).map_err(blame)?;
                intake.flush().map_err(placed)?;
            }
        }
    }
    input.finish(intake.counts.read, options, &Threads::new(1), &mut intake)?;
    let mut report = ReadReport::default();
    report.add_file(&input, intake.counts);
    report.add_labels(intake.sink.labels);
    report.finish(None);
    if verbs > 0 {
        report.summary = format!("update lines: read {}", intake.counts.read + verbs);
    }
    Ok(report)
}
