//! Parses an update line: an edge to add, set or remove, or a commit.

use super::sink::check_label;
use super::weights::Transform;
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::encoding::UTF8_MARK;
use crate::formats::text::fields::{is_skipped, words};
use crate::formats::text::numbers::number;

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
        Ok(transform
            .apply(field.map_or_else(|| transform.absent(), |field| transform.read(field, options.decimal))?)
            .unwrap_or(0.0))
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
pub(crate) fn has_verb(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), b"commit" | [b'+' | b'-' | b'=', b' ' | b'\t', ..])
}
