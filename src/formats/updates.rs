//! Reads update lines: edges to add, set or remove, and commits.

use super::bytes::Bytes;
use super::encoding::UTF8_MARK;
use super::fields::{Splitter, is_skipped, words};
use super::input::{Body, Input};
use super::report::OddLabels;
use super::sink::{Intake, Sink, check_label};
use super::weights::{Cause, Transform, number, quoted, weight};
use super::{Format, ReadOptions, ReadReport};
use crate::error::{Error, Result};
use crate::graph::Threads;

/// The longest update line that a source must be ready to hold, in bytes.
pub(crate) const MAX_UPDATE_LINE: usize = 1 << 18;

/// One update. Weights are transformed, finite and not negative; 0 is no edge, but declares the nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum UpdateLine<'a> {
    /// The larger weight stays.
    Add(&'a [u8], &'a [u8], f64),
    Set(&'a [u8], &'a [u8], f64),
    RemoveEdge(&'a [u8], &'a [u8]),
    RemoveNode(&'a [u8]),
    Commit,
}

/// Parses one line, with or without its end. Blank lines and comments give none; the error is the cause.
pub(crate) fn parse_update<'a>(line: &'a [u8], options: &ReadOptions) -> Result<Option<UpdateLine<'a>>, Cause> {
    if line.len() > MAX_UPDATE_LINE {
        return Err(format!("the line is longer than {MAX_UPDATE_LINE} bytes, which is the limit"));
    }
    let padded = line.strip_prefix(UTF8_MARK).unwrap_or(line);
    let line = padded.trim_ascii();
    if is_skipped(line) {
        return Ok(None);
    }
    if memchr::memchr3(0, b'\r', b'\n', line).is_some() {
        return Err("a zero byte or a line end within the line".into());
    }
    let mut fields: Vec<&[u8]> = words(line).take(5).collect();
    // A verb and a space may have been put before a line of tabs.
    if let Some(&first @ [b'+' | b'-' | b'=', b' ', ..]) = fields.first() {
        fields.splice(..1, [&first[..1], first[1..].trim_ascii_start()]);
    }
    let has_gap = || padded.starts_with(b"\t") || memchr::memmem::find(line, b"\t\t").is_some();
    let missing = || format!("a label is missing in {}", quoted(padded.trim_ascii_end()));
    fields.iter().try_for_each(|field| check_label(field))?;
    let transform = Transform::new(options);
    let weight = |field: Option<&&[u8]>| -> Result<f64, Cause> {
        Ok(transform.apply(field.map_or(Ok(1.0), |field| weight(field, options.decimal))?).unwrap_or(0.0))
    };
    Ok(Some(match fields[..] {
        [b"commit"] => UpdateLine::Commit,
        // Tabs that only align the columns do no harm, but in these a label may be missing.
        [b"-", _] if has_gap() => return Err(missing()),
        [_, last] | [b"+", _, last] if has_gap() && number(last, options.decimal).is_some() => return Err(missing()),
        [b"+", a, b] | [b"+", a, b, _] => UpdateLine::Add(a, b, weight(fields.get(3))?),
        [b"+", ..] => return Err("expected \"+ a b\" or \"+ a b weight\"".into()),
        [b"=", a, b, _] => UpdateLine::Set(a, b, weight(fields.get(3))?),
        [b"=", ..] => return Err("expected \"= a b weight\"".into()),
        [b"-", a, b] => UpdateLine::RemoveEdge(a, b),
        [b"-", a] => UpdateLine::RemoveNode(a),
        [b"-", ..] => return Err("expected \"- a b\" or \"- a\"".into()),
        [a, b] | [a, b, _] => UpdateLine::Add(a, b, weight(fields.get(2))?),
        // Nothing here says what a wider table's third column is.
        [_, _, ..] => return Err("expected \"a b\" or \"a b weight\", but the line has more fields".into()),
        _ => return Err(format!("expected two labels or \"commit\", not {}", quoted(line))),
    }))
}

/// Whether a line is an update that no graph file would hold.
pub(super) fn has_verb(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), b"commit" | [b'+' | b'-' | b'=', b' ' | b'\t', ..])
}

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
            // A refusal by the taker is this line's fault too.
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
