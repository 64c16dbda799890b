//! Recognises a graph file: by its `signature` if it has one, or else as delimited text, from its first rows.
//!
//! For delimited text, `sample` finds the delimiter, `header` the header, and `columns` the format and where
//! its labels and weights are. The result is a [`Table`], which parses the rows.
//! Rows of numbers may instead be a `matrix`, or with `--correlate` an `expression` table.
//! Only the first rows are seen. `check` holds each guess against them: what is ambiguous there is refused or warned
//! of, never guessed silently.

mod check;
mod columns;
pub(super) mod expression;
mod header;
pub(super) mod matrix;
mod meanings;
mod names;
mod sample;
pub(super) mod signature;

use self::columns::{Columns, Kind};
use self::meanings::Meaning;
use self::names::Names;
use self::sample::{SAMPLE_ROWS, Sample, SampleRow, is_numeric, notation};
use super::graphs::blast::Field;
use super::graphs::table::{Ends, Table, Weight};
use super::text::cause::{Cause, quoted};
use super::text::fields::named;
use super::{Decimal, Delimiter, Format, ReadOptions};

/// The rows that are looked at if the first ones raise a doubt.
const MORE_ROWS: usize = 5000;

/// What delimited text holds.
pub(crate) enum Content {
    Edges(Detected),
    Matrix(matrix::Detected),
    Expression(expression::Detected),
}

pub(crate) struct Detected {
    pub table: Table,
    pub format: Format,
    /// The lines before the data.
    pub header_lines: usize,
    /// What was decided, in words.
    pub details: Vec<String>,
    pub warnings: Vec<String>,
}

/// Recognises the text whose first lines are `head`; `is_whole` says whether they are all.
pub(crate) fn detect(head: &[u8], is_whole: bool, options: &ReadOptions) -> Result<Content, Cause> {
    let sample = Sample::of(head, SAMPLE_ROWS, options);
    if options.correlate.is_some() {
        return expression::detect(&sample, options).map(Content::Expression);
    }
    let may_be_matrix = options.format.map_or(options.columns.is_empty(), |format| format == Format::Matrix);
    if may_be_matrix && let Some(found) = matrix::detect(&sample, is_whole && sample.rows.len() < SAMPLE_ROWS, options)?
    {
        return Ok(Content::Matrix(found));
    }
    let more_rows = |skipped| Sample::of(head, MORE_ROWS, options).rows.into_iter().skip(skipped).collect();
    edges(&sample, &more_rows, options).map(Content::Edges)
}

/// Chooses the weights among the attributes of a graph's first edges, and gives any warning.
/// Each row holds an edge's two ends, and then its value for each of `attributes`.
pub(crate) fn weight_among(
    attributes: &[&str],
    rows: Vec<Vec<Vec<u8>>>,
    options: &ReadOptions,
) -> Result<(Option<String>, Option<String>), Cause> {
    let header: Vec<Vec<u8>> = ["", ""].iter().chain(attributes).map(|&name| name.into()).collect();
    let row =
        |fields: Vec<Vec<u8>>| SampleRow { index: 0, width: fields.len(), fields, is_phrase: false, ends_empty: false };
    let rows: Vec<SampleRow> = rows.into_iter().map(row).collect();
    let columns = Columns { header: Some(&header), names: Names::of(&header), rows: &rows, options };
    // Programs that draw graphs add measures of their own, such as EdgeBetweenness.
    let is_own = |column: &usize| columns.names.0[*column].contains("betweenness");
    let measures: Vec<usize> = columns.measures(&[0, 1]).into_iter().filter(|column| !is_own(column)).collect();
    let scores: Vec<usize> =
        measures.iter().copied().filter(|&column| columns.names.0[column].ends_with("score")).collect();
    let column = match (options.weight.as_deref(), columns.names.weight(), &scores[..], &measures[..]) {
        (Some("none"), ..) | (None, None, _, []) => return Ok((None, None)),
        (Some(name), ..) => named(attributes, name).map(|place| place + 2).ok_or_else(|| {
            format!("the first edges have no attribute {name}; they have: {}", columns.titles(2..header.len()))
        })?,
        (None, Some(column), ..) | (None, _, &[column], _) | (None, _, _, &[column]) => column,
        _ => return Err(columns.ask_for_weight(Ends::Columns(0, 1), measures)),
    };
    let warning = check::weights::check(&columns, Ends::Columns(0, 1), column, &|| rows.clone())?;
    Ok((Some(attributes[column - 2].to_owned()), warning))
}

/// `more_rows` gives all the rows that can be seen, after so many.
fn edges(
    sample: &Sample,
    more_rows: &dyn Fn(usize) -> Vec<SampleRow>,
    options: &ReadOptions,
) -> Result<Detected, Cause> {
    let heading = header::find(sample, options);
    let (above, rows) = sample.rows.split_at(heading.rows);
    let mut header = heading.header.map(|row| row.fields);
    // A comment such as "# FromNodeId ToNodeId" says nothing that the rows do not.
    let is_plain = |names: &Names| names.0.len() <= 3 && names.ends() == Some((0, 1)) && !names.has_inverse_third();
    let is_asked_for = !options.columns.is_empty() || options.weight.is_some();
    header.take_if(|header| heading.commented && !is_asked_for && is_plain(&Names::of(header)));
    let repeated = header.clone().filter(|_| !heading.commented);
    if let Some(header) = header.as_mut().filter(|header| has_row_names(header.len(), rows)) {
        header.insert(0, Vec::new());
    }

    let names = header.as_ref().map_or(Names(Vec::new()), Names::of);
    let columns = Columns { header: header.as_ref(), names, rows, options };
    let is_blast_log =
        sample.comments.iter().any(|(_, text)| text.starts_with(b" BLAST") || text.starts_with(b" DIAMOND"));
    let format = options
        .format
        .unwrap_or_else(|| if is_blast_log && rows.is_empty() { Format::Blast } else { columns.format() });
    let ends = columns.ends(format)?;
    let is_guessed =
        options.columns.is_empty() && options.format != Some(Format::Abc) && columns.named_ends().is_none();
    let mut warnings = Vec::new();
    if let Ends::Columns(a, b) = ends
        && is_guessed
        && (matches!(format, Format::Table | Format::String) || (format == Format::Blast && header.is_some()))
    {
        warnings.extend(check::nodes::check(&columns, (a, b))?);
    }
    if matches!(ends, Ends::Fan { .. }) && options.format.is_none() {
        check::nodes::check_targets(&columns)?;
    }
    let weight = columns.weight(format, ends, &|numeric| columns.ask_for_weight(ends, numeric))?;
    let delimiter = sample.dialect.delimiter;
    let decimal = options.decimal.or_else(|| notation(weight_fields(&weight, rows), delimiter));
    let is_checked = repeated.is_some() && matches!(format, Format::Table | Format::String | Format::Cytoscape);
    // One name may stand above both ends, as MUMmer's [TAGS] does.
    let reach = if let Ends::Columns(a, b) = ends { a.max(b) + 1 } else { 0 };
    let width = header.as_ref().filter(|_| is_checked).map_or(usize::MAX, |header| header.len().max(reach));
    let table = Table {
        dialect: sample.dialect,
        decimal,
        ends,
        weight,
        negation: columns.negation(format),
        header: repeated,
        width,
    };

    let mut details = vec![delimiter.plural().to_owned()];
    details.extend(above.last().map(|_| match (&table.header, above.len()) {
        (Some(_), 1) => "a header".into(),
        (Some(_), _) => "a title and a header".into(),
        (None, _) => "a title".into(),
    }));
    details.extend(describe(&table, &columns));
    if options.format != Some(Format::Abc) {
        warnings.extend(check_weights(&table, &columns, &|| more_rows(heading.rows))?);
        warnings.extend(self::warnings(&table, &columns)?);
        warnings.extend(
            header::doubt(table.header.as_ref(), rows).filter(|_| options.header.is_none() && format == Format::Table),
        );
    }
    let header_lines = above.last().map_or(sample.preamble, |row| row.index + 1);
    Ok(Detected { table, format, header_lines, details, warnings })
}

/// Whether each row starts with its number and the header does not, as R writes tables.
fn has_row_names(names: usize, rows: &[SampleRow]) -> bool {
    let numbers: foldhash::HashSet<&[u8]> = rows.iter().map(|row| row.get(0)).collect();
    let is_numbered = |row: &SampleRow| row.fields.len() == names + 1 && row.get(0).iter().all(u8::is_ascii_digit);
    // A table that was filtered or sorted keeps its old numbers.
    let has_labels = |row: &SampleRow| [1, 2].iter().all(|&column| !sample::is_number(row.get(column)));
    rows.first().is_some_and(|row| row.get(0) == b"1" || has_labels(row))
        && rows.iter().all(is_numbered)
        && numbers.len() == rows.len()
}

fn weight_fields<'a>(weight: &Weight, rows: &'a [SampleRow]) -> impl Iterator<Item = &'a [u8]> {
    let columns = match weight {
        Weight::Third { .. } => [Some(2), None, None, None],
        Weight::Required(column) | Weight::Sparse(column) => [Some(*column), None, None, None],
        Weight::Hits(hits) => {
            [Field::Identity, Field::Length, Field::Evalue, Field::Bitscore].map(|field| hits.column(field))
        }
        _ => [None; 4],
    };
    rows.iter().flat_map(move |row| columns.into_iter().flatten().map(|column| row.get(column)))
}

fn describe(table: &Table, columns: &Columns) -> impl Iterator<Item = String> {
    let ends = match table.ends {
        Ends::Columns(a, b) | Ends::Interactors(a, b) | Ends::Identifiers(a, b) if (a, b) != (0, 1) => Some(vec![a, b]),
        Ends::EdgeName(column) => Some(vec![column]),
        _ => None,
    };
    let weight = match &table.weight {
        Weight::Third { .. } if columns.width() > 2 => Some("weights".into()),
        Weight::Required(column) | Weight::Sparse(column) => {
            Some(format!("weights from {}", columns.titles([*column])))
        }
        Weight::Confidence(..) | Weight::Dictionary(_) => Some("weights".into()),
        Weight::Hits(hits) => Some(hits.describe()),
        _ if table.ends == (Ends::Fan { weighted: true }) => Some("weights".into()),
        _ => Some("no weights".into()),
    };
    let decimal = (table.decimal == Some(Decimal::Comma)).then(|| "decimal commas".into());
    [ends.map(|ends| format!("nodes from {}", columns.titles(ends))), weight, decimal].into_iter().flatten()
}

fn check_weights(
    table: &Table,
    columns: &Columns,
    more_rows: &dyn Fn() -> Vec<SampleRow>,
) -> Result<Vec<String>, Cause> {
    let column = match (&table.weight, table.ends) {
        (Weight::Hits(hits), _) => return check::hits::check(columns, table.ends, hits),
        (Weight::Required(column), _) => *column,
        (Weight::Third { .. }, _) => {
            check::hits::check_third_column(columns)?;
            check::segments::check(columns)?;
            2
        }
        (Weight::None, Ends::EdgeName(_)) if columns.options.weight.is_none() => {
            let unused = columns.measures(&[]).into_iter().find(|&column| columns.meaning(column) < Meaning::Unknown);
            return unused.map_or(Ok(Vec::new()), |column| Err(columns.ask_for_weight(table.ends, vec![column])));
        }
        _ => return Ok(Vec::new()),
    };
    check::weights::check(columns, table.ends, column, more_rows).map(Vec::from_iter)
}

/// Warnings about a table that can be read, but perhaps not as it was meant.
fn warnings(table: &Table, columns: &Columns) -> Result<Vec<String>, Cause> {
    let (rows, mut warnings) = (columns.rows, Vec::new());
    if !matches!(table.weight, Weight::Third { .. }) || rows.is_empty() {
        return Ok(warnings);
    }
    let all = |holds: &dyn Fn(&SampleRow) -> bool| rows.iter().all(holds);
    let widths: foldhash::HashSet<usize> = rows.iter().map(|row| row.width).collect();
    let is_list = |row: &SampleRow| row.fields.iter().all(|field| !field.contains(&b'.') || !sample::is_number(field));
    let has_labels_after = columns.kind(2) == Kind::Text && columns.shared(0, 2) + columns.shared(1, 2) > 0;
    if all(&is_list)
        && ((widths.len() > 2 && columns.width() > 4 && columns.kind(2) == columns.kind(3))
            || has_labels_after && columns.width() > 3 && widths.len() > 1)
    {
        return Err(
            "its rows seem to be lists of nodes, as in an adjacency list or a file of clusters, which cannot be \
                    read as a graph; write an edge a line, or if the first two columns are one, say --columns 1,2"
                .into(),
        );
    }
    if columns.width() > 2
        && all(&|row| !row.get(2).is_empty() && !row.get(2).iter().any(u8::is_ascii_digit))
        && rows.len() > 1
        && !is_numeric(rows, 2)
    {
        return Err(format!(
            "the third column holds text such as {}, not weights; say --weight none, --columns or --format sif",
            quoted(rows[0].get(2))
        ));
    }
    if let Some(column) = (3..columns.width()).find(|&column| rows.iter().any(|row| sample::is_number(row.get(column))))
        && !check::weights::is_mash(columns, 2)
    {
        let hint = if table.dialect.delimiter == Delimiter::Comma { ", and quote decimal commas" } else { "" };
        warnings.push(format!(
            "column {} has numbers too, but weights come from column 3; choose with --weight{hint}",
            column + 1
        ));
    }
    let ends_in_number = |label: &[u8]| {
        label.rsplit(|&byte| byte == b' ').next().is_some_and(sample::is_number) && label.contains(&b' ')
    };
    if all(&|row| row.fields.len() == 2 && ends_in_number(row.get(1)) && !row.get(0).contains(&b' ')) {
        warnings.push(format!(
            "labels such as {} end in a number that may be a weight; see --delimiter",
            quoted(rows[0].get(1))
        ));
    }
    if let [first, second, rest @ ..] = rows
        && !rest.is_empty()
        && first.fields.len() != second.fields.len()
        && rest.iter().all(|row| row.fields.len() == second.fields.len())
        && !header::recurs(rows, 0)
    {
        warnings.push(
            "the first row is unlike the others, but is read as an edge; if it is a title, see --skip-lines".into(),
        );
    }
    Ok(warnings)
}
