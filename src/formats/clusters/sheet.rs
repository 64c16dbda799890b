//! A text file held whole, so that its layout can be judged from all of it.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::formats::text::cells::BREAK;
pub(super) use crate::formats::text::fields::is_missing;
use crate::formats::text::fields::{named, unquote, without_spaces};
use crate::formats::text::lines::Text;
use crate::graph::Lists;

/// The most text in one file, which also keeps every count of labels within 32 bits.
const MAX_BYTES: usize = (4 << 30) - 1;
/// A cluster is one line, however large.
const MAX_LINE: usize = 1 << 30;
/// A header may come after a title, but no later than this row.
pub(super) const HEADER_ROWS: usize = 10;

pub(super) type Cells<'a> = Vec<Cow<'a, [u8]>>;

pub(super) struct Sheet {
    pub name: String,
    /// Every line, with its line feed.
    lines: Lists<u8>,
}

impl Sheet {
    pub fn read(mut text: Text, warnings: &mut Vec<String>) -> Result<Self> {
        text.line_limit = MAX_LINE;
        let mut sheet = Self { name: text.name.clone(), lines: Lists::default() };
        while let Some((number, line)) = text.next_line()? {
            sheet.lines.items.extend_from_slice(line);
            sheet.lines.push([b'\n']);
            if sheet.lines.items.len() + size_of::<usize>() * sheet.lines.len() > MAX_BYTES {
                return Err(sheet.error(number, "the file is larger than 4 GiB, which is the limit"));
            }
        }
        warnings.extend(text.warning());
        Ok(sheet)
    }

    /// The same for a file that a spreadsheet may have written.
    pub fn read_table(mut text: Text, warnings: &mut Vec<String>) -> Result<Self> {
        text.join_cells();
        Self::read(text, warnings)
    }

    /// The rows as one text, in which each keeps its line number.
    pub fn text(&self) -> Vec<u8> {
        let (mut text, mut line) = (Vec::new(), 1);
        for (number, row) in self.rows() {
            text.extend((std::mem::replace(&mut line, number)..number).map(|_| b'\n'));
            text.extend_from_slice(row);
        }
        text
    }

    /// The lines that are neither blank nor comments, with their numbers.
    pub fn rows(&self) -> impl Iterator<Item = (u64, &[u8])> + Clone {
        let lines = (1..).zip(self.lines.iter().map(|line| &line[..line.len() - 1]));
        lines.filter(|(_, line)| !line.trim_ascii().is_empty() && !is_comment(line))
    }

    /// The comment just above the first row, without its `#`.
    pub fn comment_above(&self) -> Option<(u64, &[u8])> {
        let line = self.rows().next()?.0.checked_sub(1).filter(|&line| line > 0)?;
        Some((line, self.lines[line as usize - 1].strip_prefix(b"#")?.trim_ascii()))
    }

    /// A tab if any row has one, other than in a cell of a CSV file; otherwise whichever of comma, semicolon and space is in the most rows.
    pub fn separator(&self) -> u8 {
        let rows_with = |byte| self.rows().filter(move |(_, row)| memchr::memchr(byte, row.trim_ascii()).is_some());
        // Roary has tabs between the members in a quoted cell.
        let is_bare = |row: &[u8]| {
            !row.starts_with(b"\"") || row.split(|&byte| byte == b'"').step_by(2).any(|part| part.contains(&b'\t'))
        };
        let with_tabs = rows_with(b'\t').filter(|(_, row)| is_bare(row)).count();
        // Labels may have commas, but then a row of several has more than a row of one.
        let is_table = |&mark: &u8| {
            let mut counts = self.rows().map(|(_, row)| memchr::memchr_iter(mark, row).count());
            counts.next().is_some_and(|first| first > 0 && counts.all(|count| count == first))
        };
        if with_tabs > 0 && (4 * with_tabs > self.rows().count() || !b",;".iter().any(is_table)) {
            return b'\t';
        }
        // The last of equals wins.
        b" ,;\t"
            .iter()
            .copied()
            .max_by_key(|&byte| if byte == b'\t' { 0 } else { rows_with(byte).count() })
            .unwrap_or(b'\t')
    }

    pub fn error(&self, line: impl Into<Option<u64>>, cause: impl ToString) -> Error {
        Error::input(&self.name, line, cause)
    }
}

/// A label may begin with `#`, so only words or a rule after it make a comment. A Markdown fence is one too.
fn is_comment(line: &[u8]) -> bool {
    let first = line.split(|&byte| byte == b'\t').next().unwrap_or_default().trim_ascii();
    first.starts_with(b"```")
        || first.starts_with(b"#") && (first.contains(&b' ') || first.iter().all(|&byte| byte == b'#'))
}

/// A row's cells, trimmed and out of their quotes. A run of spaces is one separator.
pub(super) fn cells(row: &[u8], separator: u8) -> Cells<'_> {
    let (mut cells, mut rest) = (Vec::new(), Some(if separator == b' ' { row.trim_ascii() } else { row }));
    while let Some(text) = rest {
        let text = without_spaces(text);
        let (cell, end) = quoted(text, separator).unwrap_or_else(|| {
            let end = memchr::memchr(separator, text).unwrap_or(text.len());
            (text[..end].trim_ascii().into(), end)
        });
        cells.push(cell);
        rest = text.get(end + 1..);
    }
    cells
}

/// The content of the cell that `text` starts with and the cell's length, if it is properly quoted.
fn quoted(text: &[u8], separator: u8) -> Option<(Cow<'_, [u8]>, usize)> {
    let mut content = Vec::new();
    let after = unquote(text.strip_prefix(b"\"")?, &mut content)?;
    let flat = content.trim_ascii().iter().map(|&byte| if byte == BREAK { b' ' } else { byte });
    after.first().is_none_or(|&next| next == separator).then(|| (flat.collect(), text.len() - after.len()))
}

/// The position of the first of `names` that a header has, whatever its case and punctuation.
pub(super) fn column_named(header: &Cells<'_>, names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| named(header, name))
}

/// Numbers names in order of their first appearance.
#[derive(Debug, Default)]
pub(super) struct Numbering {
    numbers: foldhash::HashMap<Vec<u8>, usize>,
    pub names: Vec<String>,
}

impl Numbering {
    pub fn number(&mut self, name: &[u8]) -> usize {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.to_vec(), self.names.len());
            self.names.push(String::from_utf8_lossy(name).into_owned());
            self.names.len() - 1
        })
    }
}

#[cfg(test)]
impl Sheet {
    pub fn of(text: &str) -> Self {
        let bytes = crate::formats::text::bytes::Bytes::new("test", std::io::Cursor::new(text.to_owned())).unwrap();
        Self::read_table(Text::new(bytes, None).unwrap(), &mut Vec::new()).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_lose_padding_and_proper_quotes_only() {
        let split = |row: &str, separator| cells(row.as_bytes(), separator).join(&b'|');
        assert_eq!(split(r#"a , "b,""c""",,"d"e,"f"#, b','), br#"a|b,"c"||"d"e|"f"#);
        assert_eq!(split("  a   b c ", b' '), b"a|b|c");
        assert_eq!(split("\ta b\t", b'\t'), b"|a b|");
    }
}
