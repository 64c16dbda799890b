//! Reads a row of delimited text. Most formats are such a table, and differ only in where ends and weights are.

use memchr::memmem;

use super::blast::Hits;
use super::fast_path::FastPath;
use super::sink::{AnyIntake, check_label};
use super::weights::Transform;
use crate::formats::Decimal;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::fields::{Dialect, Row, Splitter, is_skipped};

#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub dialect: Dialect,
    pub decimal: Option<Decimal>,
    pub ends: Ends,
    pub weight: Weight,
    /// A row that has `true` in this column is dropped.
    pub negation: Option<usize>,
    /// The header's fields. Joined files repeat them.
    pub header: Option<Vec<Vec<u8>>>,
    /// A longer row has a delimiter within a field, so its columns cannot be trusted.
    pub width: usize,
}

/// Where a row's nodes are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ends {
    Columns(usize, usize),
    /// The first name of each `|`-separated list; `-` is no partner.
    Interactors(usize, usize),
    /// The same for MITAB's `database:id(description)`, whose parts may be quoted.
    Identifiers(usize, usize),
    /// Cytoscape's name for an edge: `A (type) B`.
    EdgeName(usize),
    /// SIF: a source, a type and any number of targets, each of which may end in `:weight`.
    Fan {
        weighted: bool,
    },
}

/// Where a row's weight is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Weight {
    None,
    /// Column 3; a row that stops before it has weight 1. Where weights are `usual`, an empty cell is a fault.
    Third {
        usual: bool,
    },
    Required(usize),
    /// A row that has `-` here is dropped.
    Sparse(usize),
    /// MITAB's list of `name:value`, and the name with its colon. A row without it is dropped.
    Confidence(usize, Vec<u8>),
    /// NetworkX's `{'weight': 0.5}`, and the key with its quotes and colon.
    Dictionary(Vec<u8>),
    Hits(Hits),
}

impl Table {
    /// The fast path, if it reads a plain line as [`Self::parse_line`] would.
    pub fn plain(&self, transform: &Transform) -> Option<FastPath> {
        let needs_weight = match self.weight {
            Weight::Third { .. } => transform.absent().is_err(),
            Weight::Required(2) => true,
            _ => return None,
        };
        let fits = self.ends == Ends::Columns(0, 1)
            && self.decimal != Some(Decimal::Comma)
            && self.width >= 3
            && self.negation.is_none();
        fits.then(|| FastPath { separator: self.dialect.delimiter.byte(), needs_weight })
    }

    #[inline]
    pub fn parse_line(&self, line: &[u8], splitter: &mut Splitter, intake: &mut AnyIntake) -> Result<(), Cause> {
        if is_skipped(line) {
            return Ok(());
        }
        let row = splitter.split(line, self.dialect)?;
        // A spreadsheet quotes a comment that holds its delimiter.
        let is_quoted_comment = || line.starts_with(b"\"#") && row.len() == 1;
        if row.len() == 0 || is_quoted_comment() || self.header.as_ref().is_some_and(|header| row.iter().eq(header)) {
            return Ok(());
        }
        if row.len() > self.width {
            let (found, width) = (row.len(), self.width);
            return Err(format!("{found} fields, but the header has {width}; quote a field that holds a delimiter"));
        }
        let (a, b) = match self.ends {
            Ends::Columns(a, b) => (row.get(a), row.get(b)),
            Ends::Interactors(a, b) | Ends::Identifiers(a, b) => {
                match [a, b].map(|column| self.first_of(row.get(column))) {
                    [b"-", b"-"] => return Ok(()),
                    [b"-", lone] | [lone, b"-"] => return intake.node(lone),
                    [a, b] => (a, b),
                }
            }
            Ends::EdgeName(column) => ends_in_name(row.get(column))
                .ok_or_else(|| format!("{} is not an edge's name, such as \"A (pp) B\"", quoted(row.get(column))))?,
            Ends::Fan { weighted } => return self.fan(row, weighted, intake),
        };
        if a.is_empty() || b.is_empty() {
            return self.missing_end(line, row);
        }
        if row.needs_check {
            check_label(a).and(check_label(b))?;
        }
        if b == b"*" && matches!(self.weight, Weight::Hits(_)) {
            // DIAMOND's row for a query with no hit.
            return intake.node(a);
        }
        let is_negated = self.negation.is_some_and(|column| row.get(column).eq_ignore_ascii_case(b"true"));
        intake.edge(a, b, self.weigh(line, row, &intake.transform)?.filter(|_| !is_negated))
    }

    fn first_of<'a>(&self, list: &'a [u8]) -> &'a [u8] {
        if let Ends::Interactors(..) = self.ends {
            return before_any(list, b"|");
        }
        let first = outside_quotes(list, b'|').next().unwrap_or_default().trim_ascii();
        let bare = outside_quotes(first, b'(').next().unwrap_or_default().trim_ascii();
        if first.ends_with(b")") && bare.contains(&b':') && !bare.ends_with(b":") { bare } else { first }
    }

    #[cold]
    fn missing_end(&self, line: &[u8], row: Row) -> Result<(), Cause> {
        if row.len() > 1 {
            return Err(format!("a label is missing in {}; see --columns and --skip-lines", quoted(line)));
        }
        let delimiters = self.dialect.delimiter.plural();
        Err(format!("expected two labels between {delimiters}, not {}; see --delimiter and --skip-lines", quoted(line)))
    }

    /// None if the row is dropped.
    #[inline]
    fn weigh(&self, line: &[u8], row: Row, transform: &Transform) -> Result<Option<f64>, Cause> {
        let field = match &self.weight {
            Weight::None => return transform.absent().map(Some),
            Weight::Third { usual } if row.len() <= 2 && !(*usual && self.ends_in_empty_cell(line)) => {
                return transform.absent().map(Some);
            }
            Weight::Third { .. } => Some(row.get(2)),
            Weight::Required(column) => Some(row.get(*column)),
            Weight::Sparse(column) => Some(row.get(*column)).filter(|field| field != b"-"),
            Weight::Confidence(column, name) => {
                let value = outside_quotes(row.get(*column), b'|').find_map(|item| item.strip_prefix(&name[..]));
                value.map(|value| before_any(value.strip_prefix(b"\"").unwrap_or(value), b"(\""))
            }
            Weight::Dictionary(key) => match memmem::find(line, key) {
                Some(start) => Some(without_numpy_type(before_any(&line[start + key.len()..], b",}"))),
                None => return transform.absent().map(Some),
            },
            Weight::Hits(hits) => return hits.weigh(row, self.decimal),
        };
        field.map(|field| transform.read(field, self.decimal)).transpose()
    }

    fn ends_in_empty_cell(&self, line: &[u8]) -> bool {
        line.last().is_some_and(|&last| last != b' ' && last == self.dialect.delimiter.byte())
    }

    fn fan(&self, row: Row, weighted: bool, intake: &mut AnyIntake) -> Result<(), Cause> {
        if row.needs_check {
            row.iter().filter(|field| !field.is_empty()).try_for_each(check_label)?;
        }
        match row.len() {
            1 => intake.node(row.get(0)),
            2 => Err("expected a node alone, or a node, a type of interaction and its targets".into()),
            _ => row.iter().skip(2).filter(|target| !target.is_empty()).try_for_each(|target| {
                match weight_suffix(target).filter(|_| weighted) {
                    Some((target, suffix)) => {
                        intake.edge(row.get(0), target, Some(intake.transform.read(suffix, self.decimal)?))
                    }
                    None => intake.edge(row.get(0), target, Some(intake.transform.absent()?)),
                }
            }),
        }
    }
}

fn before_any<'a>(text: &'a [u8], stops: &[u8]) -> &'a [u8] {
    text[..text.iter().position(|byte| stops.contains(byte)).unwrap_or(text.len())].trim_ascii()
}

/// The number in `np.float64(0.5)`, as NumPy 2 prints it.
fn without_numpy_type(value: &[u8]) -> &[u8] {
    let call = value.strip_prefix(b"np.").and_then(|call| call.strip_suffix(b")"));
    call.and_then(|call| call.split(|&byte| byte == b'(').nth(1)).unwrap_or(value)
}

/// The parts of `text` between the separators that are not within quotes.
fn outside_quotes(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.split(move |&byte| {
        is_quoted ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\';
        byte == separator && !is_quoted
    })
}

/// The parts of `target:weight`.
pub(crate) fn weight_suffix(target: &[u8]) -> Option<(&[u8], &[u8])> {
    memchr::memrchr(b':', target).map(|colon| (&target[..colon], &target[colon + 1..]))
}

/// The ends in `A (type) B`. A name in which they could be cut in two ways gives none.
pub(crate) fn ends_in_name(name: &[u8]) -> Option<(&[u8], &[u8])> {
    let (open, close) = (memmem::find(name, b" (")?, memmem::rfind(name, b") ")?);
    let kind = name.get(open + 2..close)?;
    (!kind.contains(&b')')).then(|| (&name[..open], &name[close + 2..]))
}
