//! Parses an update line: an edge to add, set or remove, or a commit.

use super::fast_path::weighted_edge;
use super::sink::check_label;
use super::weights::Transform;
use crate::error::Result;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::encoding::Charset;
use crate::formats::text::fields::{Dialect, Splitter, is_skipped, without_spaces};
use crate::formats::text::numbers::number;
use crate::formats::{Decimal, Delimiter, ReadOptions};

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

/// Parses the lines of a stream, which are decoded and unquoted as those of a file are.
pub(crate) struct UpdateParser {
    charset: Charset,
    decoded: Vec<u8>,
    grammar: UpdateGrammar,
}

impl UpdateParser {
    pub fn new(options: &ReadOptions) -> Self {
        let charset = Charset::named(options.encoding.as_deref()).unwrap_or(Charset::Guess);
        let charset = if charset.line_end().len() > 1 { Charset::Guess } else { charset };
        Self { charset, decoded: Vec::new(), grammar: UpdateGrammar::new(options) }
    }

    /// Parses one line, with or without its end. Blank lines and comments give none; the error is the cause.
    pub fn parse<'a>(&'a mut self, line: &[u8]) -> Result<Option<UpdateLine<'a>>, Cause> {
        check_length(line)?;
        self.charset.decode_line(line, &mut self.decoded)?;
        self.grammar.parse(&self.decoded)
    }
}

pub(crate) fn check_length(line: &[u8]) -> Result<(), Cause> {
    match line.len() {
        ..=MAX_UPDATE_LINE => Ok(()),
        _ => Err(format!("the line is longer than {MAX_UPDATE_LINE} bytes, which is the limit")),
    }
}

/// Parses lines that have been decoded.
pub(crate) struct UpdateGrammar {
    transform: Transform,
    decimal: Option<Decimal>,
    quotes: bool,
    splitter: Splitter,
}

impl UpdateGrammar {
    pub fn new(options: &ReadOptions) -> Self {
        let (decimal, quotes) = (options.decimal, options.has_quotes());
        Self { transform: Transform::new(options), decimal, quotes, splitter: Splitter::default() }
    }

    pub fn parse<'a>(&'a mut self, line: &'a [u8]) -> Result<Option<UpdateLine<'a>>, Cause> {
        match weighted_edge(line).filter(|&(.., weight)| self.decimal.is_none() && self.transform.accepts(weight)) {
            Some((a, b, weight)) => Ok(Some(UpdateLine::Add(a, b, self.transform.apply(weight).unwrap_or(0.0)))),
            None => self.parse_any(line),
        }
    }

    fn parse_any<'a>(&'a mut self, padded: &'a [u8]) -> Result<Option<UpdateLine<'a>>, Cause> {
        check_length(padded)?;
        let line = padded.trim_ascii();
        if is_skipped(line) {
            return Ok(None);
        }
        if is_commit(line) {
            return Ok(Some(UpdateLine::Commit));
        }
        if memchr::memchr3(0, b'\r', b'\n', line).is_some() {
            return Err("a zero byte or a line end within the line".into());
        }
        let (verb, delimiter, rest) = split_verb(line)
            .map_or((None, Delimiter::Tab, line), |(verb, delimiter, rest)| (Some(verb), delimiter, rest));
        let dialect = Dialect { delimiter, quotes: self.quotes, mixed: true, aligned: false };
        let row = self.splitter.split(rest, dialect)?;
        let has_gap = padded.starts_with(b"\t") || row.iter().any(<[u8]>::is_empty);
        let fields: Vec<&[u8]> = verb.into_iter().chain(row.iter().filter(|field| !field.is_empty())).take(5).collect();
        if has_gap && delimiter != Delimiter::Tab {
            return Err(missing(padded));
        }
        interpret(&fields, padded, has_gap, &self.transform, self.decimal).map(Some)
    }
}

fn missing(line: &[u8]) -> Cause {
    format!("a label is missing in {}", quoted(line.trim_ascii_end()))
}

fn interpret<'a>(
    fields: &[&'a [u8]],
    line: &[u8],
    has_gap: bool,
    transform: &Transform,
    decimal: Option<Decimal>,
) -> Result<UpdateLine<'a>, Cause> {
    fields.iter().try_for_each(|field| check_label(field))?;
    let weight = |field: Option<&&[u8]>| -> Result<f64, Cause> {
        Ok(transform
            .apply(field.map_or_else(|| transform.absent(), |field| transform.read(field, decimal))?)
            .unwrap_or(0.0))
    };
    Ok(match *fields {
        // Tabs that only align the columns do no harm, but in these a label may be missing.
        [b"-", _] if has_gap => return Err(missing(line)),
        [_, last] | [b"+", _, last] if has_gap && number(last, decimal).is_some() => return Err(missing(line)),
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
        _ => return Err(format!("expected two labels or \"commit\", not {}", quoted(line.trim_ascii()))),
    })
}

/// The verb that a line starts with, perhaps in quotes; the delimiter that follows it; and the rest.
pub(crate) fn split_verb(line: &[u8]) -> Option<(&[u8], Delimiter, &[u8])> {
    let (verb, rest) = match line {
        [b'+' | b'-' | b'=', ..] => line.split_at(1),
        [b'"', b'+' | b'-' | b'=', b'"', rest @ ..] => (&line[1..2], rest),
        _ => return None,
    };
    match rest.split_first()? {
        // A verb and a space may have been put before a line of tabs.
        (b' ' | b'\t', rest) => Some((verb, Delimiter::Tab, without_spaces(rest))),
        (b',', rest) => Some((verb, Delimiter::Comma, rest)),
        (b';', rest) => Some((verb, Delimiter::Semicolon, rest)),
        _ => None,
    }
}

/// Whether a line is an update that no graph file would hold.
pub(crate) fn has_verb(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    is_commit(line) || split_verb(line).is_some()
}

/// A spreadsheet fills the row with its delimiter.
fn is_commit(line: &[u8]) -> bool {
    let rest = line.strip_prefix(b"commit").or_else(|| line.strip_prefix(b"\"commit\""));
    rest.is_some_and(|rest| rest.iter().all(|byte| b",;".contains(byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_path_reads_a_line_as_the_general_parser_does() {
        let (mut random, mut plain) = (fastrand::Rng::with_seed(1), 0);
        let odd = ["", " ", "\t", "\n", "\r", "\"", "'", ",", "#", "-", "+", "é", "\u{a0}", "e400", ".", "0", "commit"];
        let options = ReadOptions { threshold: Some(0.5), ..ReadOptions::default() };
        let (mut fast, mut general) = (UpdateGrammar::new(&options), UpdateGrammar::new(&options));
        for _ in 0..20_000 {
            let mut parts = vec!["a", "1", "\t", "b", "2", "\t", ["0.25", "3"][random.usize(..2)], "\n"];
            for _ in 0..random.usize(..3) {
                parts.insert(random.usize(..=parts.len()), odd[random.usize(..odd.len())]);
            }
            let line = parts[..parts.len() - random.usize(..2)].concat();
            plain += usize::from(weighted_edge(line.as_bytes()).is_some());
            assert_eq!(fast.parse(line.as_bytes()), general.parse_any(line.as_bytes()), "{line:?}");
        }
        assert!((5000..15_000).contains(&plain));
    }
}
