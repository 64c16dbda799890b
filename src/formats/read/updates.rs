//! Reads a file of update lines, or any graph file, as updates.

use super::additions::Additions;
use super::input::{Body, Input};
use super::report::OddLabels;
use crate::error::{Error, Result};
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::update_lines::{UpdateGrammar, UpdateLine, has_verb};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::fields::Splitter;
use crate::formats::{Format, ReadOptions, ReadReport};
use crate::graph::Threads;

/// Passes edges on at once as additions, and holds the first refusal until the next flush.
struct Adding<'a> {
    take: &'a mut dyn FnMut(UpdateLine) -> Result<()>,
    labels: OddLabels,
    outcome: Result<()>,
}

impl Sink for Adding<'_> {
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
///
/// `additions` get the bulk of a long list of edges, and must be applied before what `take` gets. The first edge goes
/// to both.
pub(crate) fn read_updates(
    bytes: Bytes,
    given: &ReadOptions,
    mut additions: Option<&mut Additions<'_>>,
    take: &mut dyn FnMut(UpdateLine) -> Result<()>,
) -> Result<ReadReport> {
    given.check()?;
    let mut input = Input::with_updates(bytes, given)?;
    let options = &input.options.clone();
    let mut intake = Intake::new(Adding { take, labels: OddLabels::default(), outcome: Ok(()) }, options);
    let (mut verbs, mut has_weights, mut has_tried_bulk) = (0, false, false);
    if let Body::Lines(text, grammar) = &mut input.body {
        let (mut splitter, mut updates) = (Splitter::default(), UpdateGrammar::new(options));
        let mut first_edge = Vec::new();
        while let Some((place, line)) = text.next_line()? {
            let blame = |cause| Error::input(&input.name, place, cause);
            // An error from `take` gets this line's number too.
            let placed = |error| match error {
                Error::Input { line: None, cause, .. } => blame(cause),
                other => other,
            };
            // In MITAB, a leading dash is an absent interactor.
            if has_verb(line) && input.format != Format::Mitab {
                let update = updates.parse(line).map_err(blame)?;
                has_weights |= matches!(update, Some(UpdateLine::Add(..) | UpdateLine::Set(..)));
                verbs += u64::from(update != Some(UpdateLine::Commit));
                update.map_or(Ok(()), &mut intake.sink.take).map_err(placed)?;
                additions.take().into_iter().for_each(|additions| additions.has_ended = true);
            } else {
                grammar.parse_line(line, &mut splitter, &mut intake).map_err(blame)?;
                intake.flush().map_err(placed)?;
                if intake.counts.read > 0 && first_edge.is_empty() && additions.is_some() {
                    line.clone_into(&mut first_edge);
                }
            }
            if let Some(additions) = additions.as_deref_mut().filter(|additions| !additions.has_ended)
                && (intake.counts.read > 0 && text.has_more_blocks())
                && (!has_tried_bulk || text.is_between_blocks())
            {
                if !std::mem::replace(&mut has_tried_bulk, true) {
                    additions.repeat(&first_edge, grammar, options)?;
                }
                let (counts, labels) = additions.read(text, grammar, options)?;
                intake.counts.add(counts);
                intake.sink.labels.merge(labels);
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
    if has_weights || intake.counts.read > 0 {
        // Update lines give weights as they are meant, whatever the state's first file was.
        let format = Some(input.format).filter(|_| intake.counts.read > 0);
        report.weighting = Some(options.weighting(Some(input.format)));
        let inherited = (options.weighting_flags() != given.weighting_flags()).then(|| {
            format!(
                "read as the state's first edges were, with {}; --scale 1 reads it without",
                options.weighting_flags()
            )
        });
        let doubts = inherited.into_iter().chain(options.scale_warning(format));
        report.warnings.extend(doubts.map(|doubt| format!("{}: {doubt}", input.name)));
    }
    Ok(report)
}
