//! Whether a table's weights are similarities.

use super::advice::{Distances, conversion};
use super::direction::{Direction, are_self_pairs_lowest};
use crate::formats::ReadOptions;
use crate::formats::detect::columns::Columns;
use crate::formats::detect::meanings::Meaning;
use crate::formats::detect::sample::SampleRow;
use crate::formats::graphs::table::Ends;
use crate::formats::text::cause::Cause;
use crate::formats::text::numbers::number;

/// Checks the weights in `column`, and gives any warning. `more_rows` gives all the rows that can be seen.
pub fn check(
    columns: &Columns,
    ends: Ends,
    column: usize,
    more_rows: &dyn Fn() -> Vec<SampleRow>,
) -> Result<Option<String>, Cause> {
    let (options, title) = (columns.options, columns.titles([column]));
    let is_chosen = options.weight.is_some() || options.columns.len() == 3;
    // The direction of one edge's weight cannot matter.
    let verdict = |cause: String| if is_chosen || columns.rows.len() < 2 { Ok(Some(cause)) } else { Err(cause) };
    let sample = columns.pairs(columns.rows, ends, column);
    let has_low_loops = are_self_pairs_lowest(&sample);
    let direction =
        if has_low_loops { Direction::of(&columns.pairs(&more_rows(), ends, column)) } else { Direction::of(&sample) };
    let most = columns.values(column).fold(0.0, f64::max);
    let seen = || Distances::of(&columns.pairs(&more_rows(), ends, column));
    if options.is_inverted() {
        let has_high_loops =
            sample.iter().any(|(a, b, _)| a == b) && sample.iter().all(|&(a, b, value)| a != b || value == most);
        let is_wrong = has_high_loops && direction == Direction::Similarities;
        return Ok(
            is_wrong.then(|| format!("self pairs score highest in {title}, so it seems to hold similarities already"))
        );
    }
    let is_negative = |column: usize| columns.values(column).all(|value| value < 0.0);
    if columns.header.is_some() && options.threshold.is_none() && sample.len() > 2 && is_negative(column) {
        return Err(format!(
            "all the first values of {title} are negative, but weights are similarities of at least 0; \
             choose another column with --weight, or if later ones are positive, say --threshold 0"
        ));
    }
    let is_named = columns.names.0.get(column).is_some_and(|name| Meaning::of(name) != Meaning::Unknown);
    let meaning = if is_mash(columns, column) { Meaning::Distance } else { columns.meaning(column) };
    let override_hint = format!("if it does hold similarities, name it with --weight {}", columns.spelled(column));
    let hint = if is_chosen { String::new() } else { format!(" ({override_hint})") };
    match meaning {
        // Without a name or self pairs to tell, the whole file's weights draw a warning of their own.
        Meaning::EValue if !is_named && !has_low_loops => Ok(None),
        Meaning::EValue | Meaning::PValue if most <= 1.0 || meaning == Meaning::EValue => verdict(format!(
            "{title} seems to hold p-values or E-values, but a larger weight means more alike; give `{}`{hint}",
            conversion(meaning, options)
        )),
        Meaning::Distance if is_mash(columns, column) && options.threshold.is_none() => verdict(format!(
            "{title} holds Mash distances, but a larger weight means more alike; give `--distance --threshold 0.95` \
             to join pairs up to a distance of 0.05"
        )),
        Meaning::Distance => verdict(distances(&title, seen(), options) + &hint),
        // The length of an alignment may well be meant.
        Meaning::Incidental if !is_chosen && columns.names.0.get(column).is_some_and(|name| name.contains("len")) => {
            Ok(Some(format!("{title} is read as the weight, so longer means more alike; if not, say --weight none")))
        }
        Meaning::Incidental if !is_chosen && is_named => {
            verdict(format!("{title} is no measure of similarity; give `--weight none`{hint}"))
        }
        _ if direction == Direction::Distances => {
            verdict(format!("self pairs are 0, so {}{hint}", distances(&title, seen(), options)))
        }
        _ if direction == Direction::PerhapsDistances => Ok(Some(perhaps_distances(&title, seen(), options))),
        _ if columns.names.0.get(column).is_some_and(|name| name == "p") && !is_chosen && most <= 1.0 => {
            Ok(Some(format!("{title} is read as a similarity; if it holds p-values, give `--neg-log10`")))
        }
        Meaning::Unknown if !is_chosen && has_years(columns, column) => {
            Ok(Some(format!("{title} is read as the weight, but may hold years; if so, give `--weight none`")))
        }
        _ => Ok(None),
    }
}

fn has_years(columns: &Columns, column: usize) -> bool {
    columns.values(column).all(|value| value.fract() == 0.0 && (1900.0..2100.0).contains(&value))
        && columns.values(column).count() > 2
        && columns.distinct(&[column]) > 2
}

pub fn distances(what: &str, seen: Distances, options: &ReadOptions) -> String {
    let meaning = if seen.need_limit(options) {
        "the largest in the first rows, or the distance at which pairs are unrelated"
    } else {
        "after which a --threshold applies to 1 - d"
    };
    let flags = seen.conversion(options);
    format!("{what} seems to hold distances, but a larger weight means more alike; give `{flags}`, {meaning}")
}

pub fn perhaps_distances(what: &str, seen: Distances, options: &ReadOptions) -> String {
    format!("{what} is read as similarities, but may hold distances; if so, give `{}`", seen.conversion(options))
}

/// Mash ends each row with the hashes that are shared, as in `681/1000`.
pub fn is_mash(columns: &Columns, column: usize) -> bool {
    let is_ratio =
        |field: &[u8]| field.splitn(2, |&byte| byte == b'/').filter(|part| number(part, None).is_some()).count() == 2;
    column == 2
        && !columns.rows.is_empty()
        && columns.rows.iter().all(|row| row.fields.len() == 5 && is_ratio(row.get(4)))
}
