//! Reads update lines: edges to add, set or remove, and commits.

use super::bytes::Bytes;
use super::encoding::UTF8_MARK;
use super::fields::{is_skipped, words};
use super::input::Input;
use super::sink::{Intake, check_label};
use super::stream::{EdgeBatch, Streaming};
use super::weights::{Cause, Transform, quoted, weight};
use super::{ReadOptions, ReadReport};
use crate::error::{Error, Result};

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
    let line = line.strip_prefix(UTF8_MARK).unwrap_or(line).trim_ascii();
    if is_skipped(line) {
        return Ok(None);
    }
    if memchr::memchr3(0, b'\r', b'\n', line).is_some() {
        return Err("a zero byte or a line end within the line".into());
    }
    let fields: Vec<&[u8]> = words(line).take(5).collect();
    fields.iter().try_for_each(|field| check_label(field))?;
    let transform = Transform::new(options);
    let weight = |field: Option<&&[u8]>| -> Result<f64, Cause> {
        Ok(transform.apply(field.map_or(Ok(1.0), |field| weight(field, options.decimal))?).unwrap_or(0.0))
    };
    Ok(Some(match fields[..] {
        [b"commit"] => UpdateLine::Commit,
        [b"+", a, b] | [b"+", a, b, _] => UpdateLine::Add(a, b, weight(fields.get(3))?),
        [b"+", ..] => return Err("expected \"+ a b\" or \"+ a b weight\"".into()),
        [b"=", a, b, _] => UpdateLine::Set(a, b, weight(fields.get(3))?),
        [b"=", ..] => return Err("expected \"= a b weight\"".into()),
        [b"-", a, b] => UpdateLine::RemoveEdge(a, b),
        [b"-", a] => UpdateLine::RemoveNode(a),
        [b"-", ..] => return Err("expected \"- a b\" or \"- a\"".into()),
        [a, b, ..] => UpdateLine::Add(a, b, weight(fields.get(2))?),
        _ => return Err(format!("expected two labels or \"commit\", not {}", quoted(line))),
    }))
}

/// Whether a line is an update that no graph file would hold.
pub(super) fn has_verb(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), b"commit" | [b'+' | b'-' | b'=', b' ' | b'\t', ..])
}

/// Hands `take` each update in a file of update lines, or each edge of a graph file in any format.
/// No commit is added at the end.
pub(crate) fn read_updates(
    bytes: Bytes,
    options: &ReadOptions,
    mut take: impl FnMut(UpdateLine) -> Result<()>,
) -> Result<ReadReport> {
    options.check()?;
    let mut input = Input::new(bytes, options)?;
    let name = input.text.name.clone();
    let take = std::cell::RefCell::new(&mut take);
    let mut add = |batch: &EdgeBatch| {
        batch.iter().try_for_each(|edge| take.borrow_mut()(UpdateLine::Add(edge.a, edge.b, edge.weight)))
    };
    let mut intake = Intake::new(Streaming(EdgeBatch::default(), &mut add), Transform::new(options));
    while let Some((number, line)) = input.text.next_line()? {
        let blame = |cause| Error::input(&name, number, cause);
        if has_verb(line) {
            parse_update(line, options).map_err(blame)?.map_or(Ok(()), |update| take.borrow_mut()(update))?;
        } else {
            input.grammar.parse_line(line, &mut intake).map_err(blame)?;
            super::sink::Sink::flush(&mut intake.sink, 0)?;
        }
    }
    let mut report = ReadReport::default();
    report.add(&input, intake.counts);
    report.finish(None);
    Ok(report)
}
