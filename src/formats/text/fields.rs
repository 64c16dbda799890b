//! Cuts a line into fields.

use super::cause::{Cause, quoted};
use crate::formats::Delimiter;

const MAX_FIELDS: usize = 1 << 20;

/// What spreadsheets put in a cell that they could not compute.
const SPREADSHEET_ERRORS: [&[u8]; 10] =
    [b"#N/A", b"#REF!", b"#NAME?", b"#VALUE!", b"#DIV/0!", b"#NUM!", b"#NULL!", b"#SPILL!", b"#NV", b"#BEZUG!"];

#[inline]
pub(crate) fn is_spreadsheet_error(field: &[u8]) -> bool {
    field.starts_with(b"#") && SPREADSHEET_ERRORS.contains(&field)
}

/// Whether a cell is empty, or says so as R, pandas or a spreadsheet would.
pub(crate) fn is_missing(cell: &[u8]) -> bool {
    is_spreadsheet_error(cell)
        || ["", "-", "NA", "N/A", "NaN", "None", "NULL"].iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether a cell heads a row of totals.
pub(crate) fn is_total(cell: &[u8]) -> bool {
    let word = cell.split(|&byte| byte == b':').next().unwrap_or_default().trim_ascii();
    ["total", "totals", "sum", "grand total", "subtotal"]
        .iter()
        .any(|total| word.eq_ignore_ascii_case(total.as_bytes()))
}

/// Whether a line is blank, a comment, a Markdown fence or PSI-BLAST's note between its hits.
/// A spreadsheet's `#N/A` is a label, though a damaged one.
#[inline]
pub(crate) fn is_skipped(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        [] | [b'`', b'`', b'`', ..] => true,
        text @ [b'S', b'e', ..] => text.trim_ascii_end() == b"Search has CONVERGED!",
        text @ [b'#', ..] => !text.split(|byte| b"\t ,;|".contains(byte)).next().is_some_and(is_spreadsheet_error),
        _ => false,
    }
}

/// The fields of a line with no quotes, trimmed: between tabs or, if it has none, between spaces.
pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let separator = if line.trim_ascii().contains(&b'\t') { b'\t' } else { b' ' };
    line.split(move |&byte| byte == separator).map(<[u8]>::trim_ascii).filter(|word| !word.is_empty())
}

/// A column's name in lower case and without punctuation.
pub(crate) fn simplified(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name);
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The column of this name: exactly, or else apart from case and punctuation.
pub(crate) fn named(header: &[impl AsRef<[u8]>], name: &str) -> Option<usize> {
    let simple = simplified(name.as_bytes());
    let loosely = || header.iter().position(|field| !simple.is_empty() && simplified(field.as_ref()) == simple);
    header.iter().position(|field| field.as_ref() == name.as_bytes()).or_else(loosely)
}

/// The top bit of each byte of `word` that equals `byte`.
#[inline(always)]
fn matches_in(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    let differences = word ^ u64::from_ne_bytes([byte; 8]);
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}

/// The place of the first byte of `word` that is a space, a lower one, or `separator`, which is ASCII.
#[inline(always)]
pub(crate) fn first_end_in(word: u64, separator: u8) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    // Borrows may flag other bytes, but only after the first true match.
    let blanks = word.wrapping_sub(ONES * u64::from(b' ' + 1));
    let separators = (word ^ (ONES * u64::from(separator))).wrapping_sub(ONES);
    let ends = (blanks | separators) & !word & (ONES << 7);
    (ends != 0).then(|| ends.trailing_zeros() as usize / 8)
}

impl Delimiter {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Space => b' ',
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
        }
    }

    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Tab => "tabs",
            Self::Space => "spaces",
            Self::Comma => "commas",
            Self::Semicolon => "semicolons",
            Self::Pipe => "bars",
        }
    }

    fn is_blank(self) -> bool {
        matches!(self, Self::Tab | Self::Space)
    }
}

/// How a file separates its fields.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub delimiter: Delimiter,
    /// A field may be in double quotes, within which a quote is doubled.
    pub quotes: bool,
    /// Tabs and spaces may change from line to line, as mcl allows: a line with no tab is cut at spaces.
    pub mixed: bool,
    /// Several tabs in a row only align the columns. Several spaces always do.
    pub aligned: bool,
}

impl Dialect {
    /// Whether a row that has too few fields shows that its last cells are empty, and so is not cut short.
    pub fn ends_in_empty_cell(self, line: &[u8]) -> bool {
        let last = line.iter().rfind(|byte| !b"\" ".contains(byte));
        self.delimiter != Delimiter::Space && last == Some(&self.delimiter.byte())
    }
}

/// A line's fields. Empty ones at its end do not count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    text: &'a [u8],
    spans: &'a [(u32, u32)],
    /// Whether some field may have a tab or a line break in it.
    pub needs_check: bool,
}

impl<'a> Row<'a> {
    pub fn len(self) -> usize {
        self.spans.len()
    }

    /// A field without its padding; empty if the row is too short.
    #[inline]
    pub fn get(self, column: usize) -> &'a [u8] {
        self.spans.get(column).map_or(&[], |&(start, end)| self.text[start as usize..end as usize].trim_ascii())
    }

    /// Without its first fields.
    pub fn after(self, count: usize) -> Self {
        Self { spans: self.spans.get(count..).unwrap_or_default(), ..self }
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len()).map(move |column| self.get(column))
    }
}

/// Buffers for cutting one line after another.
#[derive(Debug, Default)]
pub(crate) struct Splitter {
    spans: Vec<(u32, u32)>,
    unquoted: Vec<u8>,
}

impl Splitter {
    #[inline]
    pub fn split<'a>(&'a mut self, line: &'a [u8], dialect: Dialect) -> Result<Row<'a>, Cause> {
        if line.len() > MAX_FIELDS
            && line.iter().filter(|&&byte| [b'\t', b' ', dialect.delimiter.byte()].contains(&byte)).count()
                >= MAX_FIELDS
        {
            return Err(format!("the line has more than {MAX_FIELDS} fields, which is the limit"));
        }
        let mut delimiter = dialect.delimiter;
        let (has_quote, has_tab) = self.cut(line, delimiter.byte());
        if dialect.mixed && delimiter.is_blank() && has_tab != (delimiter == Delimiter::Tab) {
            delimiter = if line.trim_ascii().contains(&b'\t') { Delimiter::Tab } else { Delimiter::Space };
            self.cut(line, delimiter.byte());
        }
        let merges = delimiter == Delimiter::Space || (delimiter == Delimiter::Tab && dialect.aligned);
        let text = if has_quote && dialect.quotes {
            self.cut_quoted(line, delimiter)?;
            &self.unquoted
        } else {
            line
        };
        if merges {
            self.spans.retain(|(start, end)| start < end);
        }
        let is_empty = |&mut (start, end): &mut (u32, u32)| text[start as usize..end as usize].trim_ascii().is_empty();
        while self.spans.pop_if(is_empty).is_some() {}
        Ok(Row { text, spans: &self.spans, needs_check: has_quote || (has_tab && delimiter != Delimiter::Tab) })
    }

    /// Cuts at every separator, looking at eight bytes at a time, and tells whether the line has a quote, and a tab.
    #[inline]
    fn cut(&mut self, line: &[u8], separator: u8) -> (bool, bool) {
        self.spans.clear();
        let (words, tail) = line.as_chunks();
        let tail = match line.last_chunk() {
            Some(last) => u64::from_le_bytes(*last) >> 8 >> (56 - 8 * tail.len()),
            None => tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let (mut start, mut offset, mut quotes, mut tabs) = (0, 0, 0, 0);
        let mut scan = |word: u64| {
            quotes |= matches_in(word, b'"');
            tabs |= matches_in(word, b'\t');
            let mut found = matches_in(word, separator);
            while found != 0 {
                let end = offset + found.trailing_zeros() / 8;
                self.spans.push((start, end));
                (start, found) = (end + 1, found & (found - 1));
            }
            offset += 8;
        };
        words.iter().for_each(|word| scan(u64::from_le_bytes(*word)));
        scan(tail);
        self.spans.push((start, line.len() as u32));
        (quotes != 0, tabs != 0)
    }

    fn cut_quoted(&mut self, line: &[u8], delimiter: Delimiter) -> Result<(), Cause> {
        self.spans.clear();
        self.unquoted.clear();
        let separator = delimiter.byte();
        let unpadded = |text| if separator == b' ' { text } else { without_spaces(text) };
        let (mut rest, mut may_close) = (Some(line), true);
        while let Some(text) = rest {
            let start = self.unquoted.len();
            let inside = unpadded(text).strip_prefix(b"\"").filter(|_| may_close);
            let after = inside.map(|inside| unquote(inside, &mut self.unquoted).map(unpadded));
            rest = match after {
                Some(Some([])) => None,
                Some(Some([next, rest @ ..])) if *next == separator => Some(rest),
                // Free text between tabs has stray quotes; one that runs to the end of the line is a cell cut short.
                Some(None) if !delimiter.is_blank() || !text.contains(&separator) => {
                    return Err(format!("the quote in {} is not closed", quoted(text)));
                }
                // The quotes are part of the text.
                _ => {
                    may_close &= after != Some(None);
                    let end = memchr::memchr(separator, text);
                    self.unquoted.truncate(start);
                    self.unquoted.extend_from_slice(&text[..end.unwrap_or(text.len())]);
                    end.map(|end| &text[end + 1..])
                }
            };
            self.spans.push((start as u32, self.unquoted.len() as u32));
        }
        Ok(())
    }
}

pub(crate) fn without_spaces(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| byte == b' ').count()..]
}

/// Copies a quoted field's content, and gives what follows its closing quote, if it has one.
pub(crate) fn unquote<'a>(mut inside: &'a [u8], content: &mut Vec<u8>) -> Option<&'a [u8]> {
    loop {
        let quote = memchr::memchr(b'"', inside)?;
        content.extend_from_slice(&inside[..quote]);
        let Some(rest) = inside[quote + 1..].strip_prefix(b"\"") else { return Some(&inside[quote + 1..]) };
        content.push(b'"');
        inside = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(line: &str, delimiter: Delimiter) -> Result<Vec<String>, Cause> {
        let dialect = Dialect { delimiter, quotes: true, mixed: true, aligned: false };
        let mut splitter = Splitter::default();
        let row = splitter.split(line.as_bytes(), dialect)?;
        Ok(row.iter().map(|field| String::from_utf8_lossy(field).into_owned()).collect())
    }

    #[test]
    fn fields_of_every_length_are_cut_as_a_plain_split_cuts_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let line: String = (0..random.usize(..30)).map(|_| random.choice([',', '-', '+', '¬']).unwrap()).collect();
            let line = line + "x";
            assert_eq!(split(&line, Delimiter::Comma).unwrap(), line.split(',').collect::<Vec<_>>());
        }
    }

    #[test]
    fn the_first_end_in_a_word_is_the_one_that_a_plain_search_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for separator in b"\t ,;|".repeat(5000) {
            let word = [(); 8].map(|()| if random.u8(..16) == 0 { separator } else { random.u8(..) });
            let first = word.iter().position(|&byte| byte <= b' ' || byte == separator);
            assert_eq!(first_end_in(u64::from_le_bytes(word), separator), first, "{word:?}");
        }
    }

    #[test]
    fn quotes_hold_delimiters_and_are_otherwise_text() {
        assert_eq!(split(r#""a,b", "c""d" ,5"e,,"#, Delimiter::Comma).unwrap(), ["a,b", "c\"d", "5\"e"]);
        assert_eq!(split(r#" "a b"   "c" 1"#, Delimiter::Space).unwrap(), ["a b", "c", "1"]);
        assert_eq!(split("\"a\"b\t\"c\t1", Delimiter::Tab).unwrap(), ["\"a\"b", "\"c", "1"]);
        assert!(split("a,\"b", Delimiter::Comma).unwrap_err().contains("not closed"));
    }
}
