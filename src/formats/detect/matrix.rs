//! Recognises a dense or triangular matrix: rows of numbers whose labels, lengths or symmetry show that their columns
//! are the same nodes as they are.

use super::check::advice::Distances;
use super::check::direction::Direction;
use super::check::weights::{distances, perhaps_distances};
use super::names::Names;
use super::sample::{SAMPLE_FIELDS, Sample, SampleRow, TITLE_ROWS, any_number, is_number, notation};
use crate::formats::graphs::matrix::{Header, Layout, Shape};
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::fields::{Dialect, is_missing, simplified};
use crate::formats::{Delimiter, Format, ReadOptions};

/// The corner of the matrix whose values are looked at.
const CORNER: usize = 32;

pub(crate) struct Detected {
    pub layout: Layout,
    /// The lines before the header or the first row.
    pub title_lines: usize,
    pub details: Vec<String>,
    pub warning: Option<String>,
}

/// One way to take the sample for a matrix.
#[derive(Clone, Copy)]
struct Guess<'a> {
    header: Option<&'a SampleRow>,
    rows: &'a [SampleRow],
    /// The number of nodes, if a line of its own gives it, as in PHYLIP.
    count: Option<usize>,
    has_labels: bool,
    shape: Shape,
    size: Option<usize>,
}

/// `is_whole` says whether the sample ends where the file does.
pub(super) fn detect(sample: &Sample, is_whole: bool, options: &ReadOptions) -> Result<Option<Detected>, Cause> {
    let is_asked_for = options.format == Some(Format::Matrix);
    // Clustal starts each row with its number and a colon.
    let is_numbered =
        sample.rows.iter().zip(1..).all(|(row, number)| row.width > 2 && row.get(0) == format!("{number}:").as_bytes());
    let unnumbered = |row: &SampleRow| SampleRow { fields: row.fields[1..].to_vec(), width: row.width - 1, ..*row };
    let stripped: Vec<SampleRow> = sample.rows.iter().filter(|_| is_numbered).map(unnumbered).collect();
    let rejoined = with_whole_first_label(sample);
    let rows = if is_numbered { &stripped } else { rejoined.as_ref().unwrap_or(&sample.rows) };
    let mut guesses = guesses(rows, options).into_iter();
    let guess = guesses.clone().find(|guess| guess.is_evident(is_whole)).or_else(|| guesses.find(|_| is_asked_for));
    let Some(guess) = guess else {
        let cause = "a matrix has rows of numbers, each perhaps after a label, that form a square or a triangle";
        return if is_asked_for && !rows.is_empty() { Err(format!("{cause}; see --skip-lines")) } else { Ok(None) };
    };
    // A damaged row looks like a title, but the count includes it.
    let is_counted = |count| count == rows.len() - 1 && count > guess.rows.len();
    if is_whole && guess.header.is_none() && count_in(&rows[0]).is_some_and(is_counted) {
        let label = quoted(rows[rows.len() - guess.rows.len() - 1].get(0));
        return Err(format!("the row {label} is counted in the matrix, but does not hold the numbers that it should"));
    }
    let cells = guess.rows.iter().take(CORNER).flat_map(|row| row.fields.iter().skip(guess.has_labels.into()));
    let decimal = options.decimal.or_else(|| notation(cells.map(Vec::as_slice), sample.dialect.delimiter));
    let header = match guess.header {
        None => Header::None,
        Some(_) if guess.has_labels && !guess.has_own_labels() => Header::Unused,
        Some(header) => Header::Labels { corner: Some(header.width) > guess.size },
    };
    let Guess { has_labels, shape, size, .. } = guess;
    // A label may hold spaces even in a row with no tab.
    let layout = Layout {
        dialect: Dialect { mixed: false, ..sample.dialect },
        decimal,
        header,
        is_numbered,
        has_labels,
        shape,
        size,
    };
    let details = [
        sample.dialect.delimiter.plural(),
        match shape {
            Shape::Full => "dense",
            Shape::Lower { .. } => "lower triangle",
            Shape::Upper { .. } => "upper triangle",
        },
        if has_labels || header != Header::None { "labels" } else { "nodes numbered from 1" },
    ];
    let title_lines = guess.header.unwrap_or(&guess.rows[0]).index;
    Ok(Some(Detected { layout, title_lines, details: details.map(Into::into).into(), warning: guess.check(options)? }))
}

/// The first row of a lower triangle has no tab, so the sample has cut its label at spaces.
fn with_whole_first_label(sample: &Sample) -> Option<Vec<SampleRow>> {
    let rows = &sample.rows;
    let is_apex = |&place: &usize| {
        let is_label = rows[place].is_phrase || place > 0 && count_in(&rows[place - 1]).is_some();
        is_label && count_in(&rows[place]).is_none() && rows[place + 1].width == 2 && rows[place + 2].width == 3
    };
    let mut places = 0..rows.len().saturating_sub(2).min(TITLE_ROWS);
    let place = places.find(is_apex).filter(|_| sample.dialect.delimiter == Delimiter::Tab)?;
    let mut rows = rows.clone();
    (rows[place].fields, rows[place].width) = (vec![rows[place].fields.join(&b' ')], 1);
    Some(rows)
}

fn is_value(cell: &[u8]) -> bool {
    is_number(cell) || is_missing(cell)
}

/// Each reading whose rows have the lengths of a square or a triangle, the likelier first.
fn guesses<'a>(rows: &'a [SampleRow], options: &ReadOptions) -> Vec<Guess<'a>> {
    let holds_values = |row: &SampleRow| row.fields.iter().skip(1).take(CORNER).all(|cell| is_value(cell));
    let is_body = |start: &usize| {
        let body = &rows[*start..];
        let faulty: Vec<&SampleRow> = body.iter().filter(|row| !holds_values(row)).collect();
        // One bad cell is for the reader to name.
        let has_one_fault =
            |row: &SampleRow| row.width > 4 && row.fields[1..].iter().filter(|cell| !is_value(cell)).count() == 1;
        matches!(faulty[..], [row] if has_one_fault(row) && body.len() > 3)
            || (body.iter().take(2).all(holds_values) && 10 * faulty.len() <= body.len())
    };
    let mut found = Vec::new();
    for start in (0..rows.len().min(TITLE_ROWS)).filter(is_body).take(4) {
        let (above, body) = (start.checked_sub(1).map(|above| &rows[above]), &rows[start..]);
        // Rows of numbers may be passed over only as a count or a header.
        if rows[..start.saturating_sub(1)].iter().any(|row| row.width > 2 && holds_values(row)) {
            break;
        }
        let count = above.and_then(count_in);
        // Some words above a triangle are its first label, unless it has a diagonal or stands apart.
        if let (None, [first, rest @ ..]) = (count, body)
            && first.is_phrase
            && first.width == 1
            && rest.len() > 1
            && (first.index + 1 < rest[0].index || ends_on_diagonal(rest))
        {
            continue;
        }
        let header = above.filter(|header| count.is_none() && options.header != Some(false) && header.width > 1);
        let header =
            header.filter(|header| options.header == Some(true) || !holds_values(header) || is_numbering(header, body));
        // A label alone is no title, but the first row of a lower triangle.
        let is_title = above.is_none_or(|above| {
            count.is_some()
                || !holds_values(above)
                || above.width == 1 && (body[0].width > 2 || above.is_phrase || above.index + 1 < body[0].index)
        });
        let is_texts =
            2 * body.iter().filter(|row| !is_number(row.get(0)) && !row.get(0).is_empty()).count() > body.len();
        for has_labels in [true, false].into_iter().filter(|&has_labels| has_labels || !is_texts) {
            let has_ids = !has_labels || is_texts || body.iter().all(|row| row.get(0).iter().all(u8::is_ascii_digit));
            found
                .extend(header.filter(|_| has_ids).and_then(|header| Guess::new(Some(header), body, None, has_labels)));
            if is_title && options.header != Some(true) && (has_labels == is_texts || count.is_some() && has_ids) {
                found.extend(Guess::new(None, body, count, has_labels));
            }
        }
    }
    found.sort_by_key(|guess| (guess.header.is_none() && guess.count.is_none(), guess.count.is_none()));
    found
}

/// The number on a line such as `6` or `6 6`.
fn count_in(row: &SampleRow) -> Option<usize> {
    let is_count = row.width == 1 || (row.width == 2 && (row.get(0) == row.get(1) || row.get(0).is_empty()));
    std::str::from_utf8(row.fields.last()?).ok()?.parse().ok().filter(|&count| is_count && count > 1)
}

/// Whether a row of numbers names the columns: it counts from 0 or 1, or it repeats the first column.
fn is_numbering(header: &SampleRow, body: &[SampleRow]) -> bool {
    let counts_from =
        |first: usize| header.fields.iter().zip(first..).all(|(cell, n)| *cell == n.to_string().as_bytes());
    let repeats = |skip: usize| header.fields.iter().skip(skip).zip(body).all(|(cell, row)| cell == row.get(0));
    let has_corner = !is_number(header.get(0));
    header.width > 3 && (repeats(has_corner.into()) || counts_from(0) || counts_from(1))
}

/// Whether the rows of a lower triangle end as a diagonal does: all in one value, or mostly in their highest.
fn ends_on_diagonal(rows: &[SampleRow]) -> bool {
    let rows = &rows[..rows.len().min(CORNER)];
    let last = |row: &SampleRow| row.fields.last().and_then(|cell| any_number(cell));
    let is_highest = |row: &&SampleRow| row.fields.iter().rev().skip(1).all(|cell| any_number(cell) < last(row));
    rows.iter().all(|row| last(row) == last(&rows[0])) || 4 * rows.iter().filter(is_highest).count() > 3 * rows.len()
}

impl<'a> Guess<'a> {
    fn new(
        header: Option<&'a SampleRow>,
        rows: &'a [SampleRow],
        count: Option<usize>,
        has_labels: bool,
    ) -> Option<Self> {
        let lengths: Vec<usize> = rows.iter().map(|row| row.width - usize::from(has_labels)).collect();
        let (first, longest) = (*lengths.first()?, *lengths.iter().max()?);
        let follows =
            |length: &dyn Fn(usize) -> Option<usize>| (0..rows.len()).all(|row| Some(lengths[row]) == length(row));
        let is_cornered = |header: &SampleRow| {
            let is_first_row = is_same(header.get(0), rows[0].get(0));
            has_labels && (header.get(0).is_empty() || (!is_first_row && header.width != longest))
        };
        let stated = count.or(header.map(|header| header.width - usize::from(is_cornered(header))));
        let (shape, size) = if rows.len() > 1 && first <= 1 && follows(&|row| Some(first + row)) {
            let diagonal = first == 1 && (has_labels || stated == Some(rows.len()) || ends_on_diagonal(rows));
            (Shape::Lower { diagonal }, stated)
        } else if rows.len() > 1 && follows(&|row| first.checked_sub(row)) {
            let diagonal = stated.map_or_else(
                || rows.iter().all(|row| row.get(has_labels.into()) == rows[0].get(has_labels.into())),
                |size| size == first,
            );
            (Shape::Upper { diagonal }, Some(first + usize::from(!diagonal)))
        } else {
            (Shape::Full, Some(stated.unwrap_or(longest)))
        };
        // Empty cells at the ends of rows do not count, and the reader refuses rows that are truly short.
        let fits = match shape {
            Shape::Full => {
                Some(longest) == size || (count.is_none() && stated > Some(longest) && stated == Some(rows.len()))
            }
            _ => stated.is_none() || stated == size,
        };
        (fits && rows.len() > 1 && size.is_none_or(|size| size > 1)).then_some(Self {
            header,
            rows,
            count,
            has_labels,
            shape,
            size,
        })
    }

    fn column_labels(&self) -> &[Vec<u8>] {
        self.header.map_or(&[], |header| &header.fields[usize::from(Some(header.width) > self.size)..])
    }

    fn value(&self, row: usize, column: usize) -> Option<f64> {
        let columns = self.shape.columns(row, self.size.unwrap_or(0));
        let place = columns.contains(&column).then(|| column - columns.start + usize::from(self.has_labels))?;
        let row = row.checked_sub(self.shape.lacks_first_row(self.has_labels).into())?;
        any_number(self.rows.get(row)?.get(place)).filter(|value| value.is_finite())
    }

    fn corner(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let size = self.rows.len().min(CORNER);
        (0..size).flat_map(move |row| (0..size).map(move |column| (row, column)))
    }

    /// Whether the values mirror each other, or one half is empty.
    fn is_symmetric(&self) -> bool {
        let sides =
            || self.corner().filter(|(row, column)| row < column).map(|(i, j)| (self.value(i, j), self.value(j, i)));
        let is_mirrored =
            |(a, b): (Option<f64>, Option<f64>)| a.zip(b).is_none_or(|(a, b)| (a - b).abs() <= 1e-4 * a.abs());
        sides().all(is_mirrored) && sides().any(|(a, b)| a.or(b).is_some_and(|value| value != 0.0))
    }

    /// Whether the header names the columns as the rows are named, in any order, or names other nodes.
    /// It does not if it only numbers them, or is the rows' labels as R mangles them.
    fn has_own_labels(&self) -> bool {
        let (labels, mut pairs) = (self.column_labels(), self.column_labels().iter().zip(self.rows));
        let is_plain = |label: &[u8]| label.iter().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(byte));
        // R leaves plain names alone, and so the rows that are not seen may differ even if those seen do not.
        let is_safe = labels.len() <= self.rows.len() && Some(labels.len()) == self.size
            || !labels.iter().all(|label| is_plain(label));
        if pairs.clone().all(|(label, row)| label == row.get(0)) {
            return is_safe;
        }
        !pairs.all(|(label, row)| is_same(label, row.get(0))) && (self.rows_among_columns() || !self.is_symmetric())
    }

    fn rows_among_columns(&self) -> bool {
        let (labels, rows) = (self.column_labels(), &self.rows[..self.rows.len().min(CORNER)]);
        let named = rows.iter().filter(|row| labels.iter().any(|label| is_same(label, row.get(0)))).count();
        self.has_labels && named > 1 && 5 * named >= 4 * rows.len().min(labels.len())
    }

    fn is_evident(&self, is_whole: bool) -> bool {
        let rows = self.rows.len();
        let is_texts = self.has_labels && !is_number(self.rows[0].get(0));
        // A count may also stand above as many edges, of two or three numbers each.
        let is_counted = |count| (count == rows || (count > rows && rows > 2)) && (is_texts || count > 3);
        if self.rows_among_columns() || self.count.is_some_and(is_counted) {
            return true;
        }
        let is_edge_list = self.header.is_some_and(|header| Names::of(&header.fields).ends().is_some());
        if is_edge_list || self.size.is_some_and(|size| rows > size) || rows < 3 {
            return false;
        }
        let (size, is_square) = (self.size.unwrap_or(rows), !is_whole || self.size.is_none_or(|size| size == rows));
        let is_fractional = self
            .corner()
            .any(|(row, column)| column < 2 && self.value(row, column).is_some_and(|value| value.fract() != 0.0));
        let diagonal =
            self.value(0, 0).filter(|&first| (0..rows.min(CORNER)).all(|row| self.value(row, row) == Some(first)));
        let has_other_values = self.corner().any(|(row, column)| self.value(row, column) != diagonal);
        match self.shape {
            Shape::Lower { .. } => is_texts || is_fractional || rows > 3,
            Shape::Upper { .. } => is_square && (is_texts || is_fractional) && rows > 3,
            // Three rows of three whole numbers are as likely to be edges.
            Shape::Full if size == 3 && !is_texts && !is_fractional && self.header.is_none() => false,
            Shape::Full if self.is_symmetric() && (is_square || rows > 3) => true,
            Shape::Full
                if !self.has_labels
                    && self.header.is_none()
                    && size > 32
                    && self.corner().all(|(row, column)| self.value(row, column) == Some(0.0)) =>
            {
                is_square
            }
            Shape::Full => is_square && size > 3 && diagonal.is_some() && has_other_values,
        }
    }

    /// All that is seen of the values. The corner may hold only one cluster.
    fn distances(&self) -> Distances {
        let (rows, columns) = (0..=self.rows.len(), 0..SAMPLE_FIELDS);
        let cells = rows.flat_map(|row| columns.clone().map(move |column| (row, column)));
        let values: Vec<f64> =
            cells.filter(|(row, column)| row != column).filter_map(|(row, column)| self.value(row, column)).collect();
        let size = self.size.unwrap_or(self.rows.len()).min(self.rows.len());
        Distances::new(&values, size > 4 && 20 * values.len() >= 9 * size * (size - 1))
    }

    /// Whether the values are similarities.
    fn check(&self, options: &ReadOptions) -> Result<Option<String>, Cause> {
        let numbers: Vec<[u8; 1]> = (0..CORNER as u8).map(|number| [number]).collect();
        let is_named = self.has_labels && self.header.is_some() && self.has_own_labels();
        let label = |place: usize, own: Option<&'a [u8]>| own.filter(|_| is_named).unwrap_or(&numbers[place]);
        let columns =
            self.header.map_or(&[][..], |header| &header.fields[usize::from(Some(header.width) > self.size)..]);
        let pair = |(row, column): (usize, usize)| {
            let (a, b) =
                (label(row, Some(self.rows[row].get(0))), label(column, columns.get(column).map(Vec::as_slice)));
            Some((a, b, self.value(row, column)?))
        };
        let pairs: Vec<_> = self.corner().filter_map(pair).collect();
        let has_diagonal = pairs.iter().any(|(a, b, _)| a == b);
        let is_sure = options.format.is_none();
        Ok(match Direction::of(&pairs) {
            Direction::Similarities
                if options.is_inverted() && pairs.iter().any(|&(a, b, value)| a == b && value > 0.0) =>
            {
                Some("the diagonal is highest, so the matrix seems to hold similarities already".into())
            }
            _ if options.is_inverted() || options.weight.is_some() => None,
            direction @ (Direction::Distances | Direction::PerhapsDistances) => {
                let cause = distances("the matrix", self.distances(), options);
                if is_sure && (direction == Direction::Distances || !has_diagonal) {
                    return Err(format!("{cause} (if it does hold similarities, say --format matrix)"));
                }
                Some(cause)
            }
            Direction::Unknown if is_sure && !has_diagonal && self.count.is_some() => {
                Some(perhaps_distances("the matrix", self.distances(), options))
            }
            _ if self.shape.lacks_first_row(self.has_labels) && self.size.is_none() => {
                Some("the triangle seems to have no diagonal, so its first row is read as node 2".into())
            }
            _ => None,
        })
    }
}

/// Whether a column's label is a row's, as it is or as R makes a name of it.
fn is_same(column: &[u8], row: &[u8]) -> bool {
    let mangled = || {
        [column, column.strip_prefix(b"X").unwrap_or(column)].iter().any(|label| simplified(label) == simplified(row))
    };
    !row.is_empty() && (column == row || mangled())
}
