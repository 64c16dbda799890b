//! Recognises a graph file: by its `signature` if it has one, or else as delimited text, from its first rows.
//!
//! For delimited text, `sample` finds the delimiter, `header` the header, and `columns` the format and where
//! its labels and weights are. The result is a [`Table`], which parses the rows.
//! Only the first rows are seen. What is ambiguous there is refused or warned of, never guessed silently.

mod columns;
mod header;
mod names;
mod sample;
pub(super) mod signature;

use self::columns::Columns;
use self::names::Names;
use self::sample::{Sample, SampleRow, is_numeric, notation};
use super::graphs::table::{Ends, Table, Weight};
use super::text::cause::{Cause, quoted};
use super::{Decimal, Delimiter, Format, ReadOptions};

pub(crate) struct Detected {
    pub table: Table,
    pub format: Format,
    /// The lines before the data.
    pub header_lines: usize,
    /// What was decided, in words.
    pub details: Vec<String>,
    pub warnings: Vec<String>,
}

/// Recognises the table whose first lines are `head`.
pub(crate) fn detect(head: &[u8], options: &ReadOptions) -> Result<Detected, Cause> {
    let sample = Sample::of(head, options);
    let heading = header::find(&sample, options);
    let (above, rows) = sample.rows.split_at(heading.rows);
    let mut header = heading.header.map(|row| row.fields);
    // A comment such as "# FromNodeId ToNodeId" says nothing that the rows do not.
    let is_plain =
        |names: &Names| names.0.len() <= 3 && names.ends() == Some((0, 1)) && names.find(&["evalue"]).is_none();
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
    let weight = columns.weight(format, ends)?;
    let delimiter = sample.dialect.delimiter;
    let decimal = options.decimal.or_else(|| notation(weight_fields(&weight, rows), delimiter));
    let is_checked = repeated.is_some() && matches!(format, Format::Table | Format::String | Format::Cytoscape);
    let width = header.as_ref().filter(|_| is_checked).map_or(usize::MAX, Vec::len);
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
    let warnings = if options.format == Some(Format::Abc) { Vec::new() } else { warnings(&table, &columns)? };
    let header_lines = above.last().map_or(sample.preamble, |row| row.index + 1);
    Ok(Detected { table, format, header_lines, details, warnings })
}

/// Whether each row starts with its number and the header does not, as R writes tables.
fn has_row_names(names: usize, rows: &[SampleRow]) -> bool {
    let numbers: foldhash::HashSet<&[u8]> = rows.iter().map(|row| row.get(0)).collect();
    let is_numbered = |row: &SampleRow| row.fields.len() == names + 1 && row.get(0).iter().all(u8::is_ascii_digit);
    rows.first().is_some_and(|row| row.get(0) == b"1") && rows.iter().all(is_numbered) && numbers.len() == rows.len()
}

fn weight_fields<'a>(weight: &Weight, rows: &'a [SampleRow]) -> impl Iterator<Item = &'a [u8]> {
    let columns = match weight {
        Weight::Third { .. } => [Some(2), None, None, None],
        Weight::Required(column) | Weight::Sparse(column) => [Some(*column), None, None, None],
        Weight::Hits(hits) => hits.columns,
        _ => [None; 4],
    };
    rows.iter().flat_map(move |row| columns.into_iter().flatten().map(|column| row.get(column)))
}

fn describe(table: &Table, columns: &Columns) -> impl Iterator<Item = String> {
    let ends = match table.ends {
        Ends::Columns(a, b) | Ends::Interactors(a, b) if (a, b) != (0, 1) => Some(vec![a, b]),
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

/// Warnings about a table that can be read, but perhaps not as it was meant.
fn warnings(table: &Table, columns: &Columns) -> Result<Vec<String>, Cause> {
    let (rows, mut warnings) = (columns.rows, Vec::new());
    if let Weight::Required(column) = table.weight
        && columns.names.0.get(column).is_some_and(|name| name.contains("distance") || name == "dist")
    {
        warnings.push(format!("{} sounds like a distance, but weights are similarities", columns.titles([column])));
    }
    if !matches!(table.weight, Weight::Third { .. }) || rows.is_empty() {
        return Ok(warnings);
    }
    let all = |holds: &dyn Fn(&SampleRow) -> bool| rows.iter().all(holds);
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
