//! Whether a table with no header has a place on a genome where its weight would be, as lists of the segments that
//! pairs of individuals share have.

use crate::formats::detect::columns::{Columns, Kind};
use crate::formats::detect::sample::SampleRow;
use crate::formats::text::cause::Cause;

/// Where the last of some segments ends: beyond any protein, and before the Unix times of an edge's start and end.
const POSITIONS: std::ops::Range<f64> = 1e5..6.3e8;
/// A length is looked for among this many columns.
const SEARCHED: usize = 16;

/// Checks a table whose third column was taken for the weight.
pub fn check(columns: &Columns) -> Result<(), Cause> {
    let is_chromosome = match columns.kind(2) {
        Kind::Whole => columns.values(2).all(|value| (1.0..100.0).contains(&value)),
        kind => kind == Kind::Text,
    };
    if columns.rows.len() < 3 || !is_chromosome || !is_span(columns, 3) {
        return Ok(());
    }
    let later = columns.measures(&[0, 1, 2, 3, 4]);
    let advice = match (later.iter().find(|&&column| is_length(columns, column)), &later[..]) {
        (Some(column), _) => format!("give `--weight {} --repeats sum` to add up their lengths", column + 1),
        (None, []) => "give `--weight none --repeats sum` to count them".into(),
        (None, _) => format!("give --repeats sum and choose among {} with --weight", columns.titles(later.clone())),
    };
    Err(format!(
        "it seems to hold segments that pairs share, with a chromosome in column 3 and positions after it; {advice} \
         (if column 3 does hold similarities, name it with --weight 3)"
    ))
}

/// Whether `start` and the column after it hold the two ends of stretches of a genome.
fn is_span(columns: &Columns, start: usize) -> bool {
    let is_ordered = |row: &SampleRow| {
        let ends = columns.value(row, start).zip(columns.value(row, start + 1));
        ends.is_some_and(|(start, end)| start.fract() == 0.0 && end.fract() == 0.0 && 0.0 <= start && start < end)
    };
    // The sizes of two nodes would go with the nodes.
    let is_of_node = |end: usize| {
        let nodes = columns.distinct(&[end]);
        nodes < columns.rows.len() && columns.distinct(&[end, start + end]) == nodes
    };
    columns.rows.iter().all(is_ordered)
        && POSITIONS.contains(&columns.values(start + 1).fold(0.0, f64::max))
        && !(is_of_node(0) && is_of_node(1))
}

/// Whether a column is, apart from rounding, the difference of two neighbouring ones before it.
fn is_length(columns: &Columns, column: usize) -> bool {
    let is_between = |row: &SampleRow, start: usize| {
        let [start, end, length] = [start, start + 1, column].map(|column| columns.value(row, column));
        start.zip(end).zip(length).is_some_and(|((start, end), length)| (end - start - length).abs() <= 2e-3 * end)
    };
    column < SEARCHED && (3..column - 1).any(|start| columns.rows.iter().all(|row| is_between(row, start)))
}
