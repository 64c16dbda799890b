//! Puts on one line a row whose quoted cells span several, as a spreadsheet writes its notes.
//!
//! This comes before a table's delimiter is known, so any but the space may stand beside the quotes. A cell that spans
//! lines may hold no tab: free text between tabs has stray quotes, which must not swallow the rows between them.

use memchr::{memchr, memchr_iter, memrchr};

use super::fields::{is_skipped, without_spaces};

/// What a line break within a cell becomes. Text has no other carriage return.
pub(crate) const BREAK: u8 = b'\r';
/// The longest row of several lines, in bytes.
const MAX_ROW: usize = 1 << 18;

/// What [`join`] found.
#[derive(Debug, Default)]
pub(crate) struct Joined {
    pub any: bool,
    /// The start of a last row that may go on past the end of the text.
    pub unfinished: Option<usize>,
}

/// Joins the rows in some whole lines. Blank lines follow each, so that the others keep their numbers.
pub(crate) fn join(text: &mut Vec<u8>) -> Joined {
    let (mut joined, mut copied, mut next, mut unfinished) = (Vec::new(), 0, 0, None);
    while let Some(quote) = memchr(b'"', &text[next..]) {
        let start = next + memrchr(b'\n', &text[next..next + quote]).map_or(0, |end| end + 1);
        let Some(length) = row_length(&text[start..]) else {
            unfinished = Some(text.len() - start);
            break;
        };
        let row = &text[start..start + length];
        if let breaks @ 1.. = memchr_iter(b'\n', row).count() {
            joined.extend_from_slice(&text[copied..start]);
            joined.extend(row.iter().map(|&byte| if byte == b'\n' { BREAK } else { byte }));
            joined.resize(joined.len() + breaks, b'\n');
            copied = start + length;
        }
        next = start + length + 1;
    }
    if copied > 0 {
        joined.extend_from_slice(&text[copied..]);
        *text = joined;
    }
    Joined { any: copied > 0, unfinished: unfinished.map(|length| text.len() - length) }
}

/// The length of the row that `text` starts with, without its last line end; none if a cell is open at the text's end.
fn row_length(text: &[u8]) -> Option<usize> {
    let line_end = |from: usize| Some(from + memchr(b'\n', &text[from..])?);
    let (mut next, mut end) = (0, line_end(0)?);
    if end >= MAX_ROW || is_skipped(&text[..end]) {
        return Some(end);
    }
    let reach = &text[..text.len().min(MAX_ROW)];
    while let Some(quote) = memchr(b'"', &text[next..end]).map(|found| next + found) {
        next = quote + 1;
        if !text[..quote].iter().rfind(|&&byte| byte != b' ').is_none_or(borders_cell) {
            continue;
        }
        let inside = reach.get(next..).unwrap_or_default();
        let length = quoted_length(inside);
        let is_on_line = length.is_some_and(|length| next + length < end);
        if !is_on_line && inside[..length.unwrap_or(inside.len())].contains(&b'\t') {
            break;
        }
        let Some(length) = length else { return (text.len() > MAX_ROW).then_some(end) };
        next += length + 1;
        if !is_on_line {
            if !without_spaces(&text[next..]).first().is_some_and(borders_cell) {
                break;
            }
            end = line_end(next)?;
        }
    }
    Some(end)
}

fn borders_cell(byte: &u8) -> bool {
    b"\t,;|\n".contains(byte)
}

/// How much comes before the first quote that is not doubled.
fn quoted_length(inside: &[u8]) -> Option<usize> {
    let mut quotes = memchr_iter(b'"', inside);
    loop {
        let quote = quotes.next()?;
        if inside.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        quotes.next();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_cells_are_joined() {
        for (text, expected, unfinished) in [
            ("a,\"x\n\"\"y\"\"\n\", \"z\n\"\nb\n", "a,\"x\r\"\"y\"\"\r\", \"z\r\"\n\n\n\nb\n", None),
            ("\"a\nb\";1\nc;\"d\ne\n", "\"a\rb\";1\n\nc;\"d\ne\n", Some(9)),
        ] {
            let mut text = text.as_bytes().to_vec();
            let found = join(&mut text).unfinished;
            assert_eq!((&text[..], found), (expected.as_bytes(), unfinished));
        }
        let endless = format!("a,\"{}b\"\n", "b\n".repeat(MAX_ROW));
        for kept in ["a\tb\t\"\nc\td\t\"\ne\tf\n", "a,5\"\nb,6\"\n", "# a,\"\nb\"\n", "a,\"b\nc\"d\n", &endless] {
            let Joined { any, unfinished } = join(&mut kept.into());
            assert_eq!((any, unfinished), (false, None), "{kept:.40}");
        }
    }
}
