//! Whether the columns of a table of hits hold what their places say, and whether its cut-offs are on their scale.

use crate::formats::detect::columns::Columns;
use crate::formats::detect::sample::SampleRow;
use crate::formats::graphs::blast::{Field, Hits};
use crate::formats::graphs::table::Ends;
use crate::formats::text::cause::Cause;

/// Checks a table that was taken for BLAST's, and gives any warnings.
pub fn check(columns: &Columns, ends: Ends, hits: &Hits) -> Result<Vec<String>, Cause> {
    let (options, mut warnings) = (columns.options, Vec::new());
    if let (Ends::Columns(a, b), Some(evalue)) = (ends, hits.column(Field::Evalue).filter(|_| hits.uses(Field::Evalue)))
    {
        match check_evalues(columns, (a, b), evalue, hits.column(Field::Bitscore)) {
            Err(cause) if options.format.is_some() => warnings.push(cause),
            outcome => outcome?,
        }
    }
    let is_logged = hits.is_logged() && options.scale.is_none();
    if let Some(threshold) = options.threshold.filter(|&threshold| is_logged && threshold > 0.0 && threshold <= 0.1) {
        warnings.push(format!(
            "--threshold {threshold:e} applies to -log10 of the E-value; to cut by E-value, give `--max-evalue {threshold:e}`"
        ));
    }
    if let Some(least) = options.min_identity.filter(|&least| least > 0.0 && least < 1.0 && !hits.has_fractions()) {
        warnings.push(as_percentage("--min-identity", least));
    }
    if let Some(least) = options.min_coverage.filter(|&least| least > 0.0 && least <= 1.0) {
        warnings.push(as_percentage("--min-coverage", least));
    }
    let is_idle =
        |most| hits.column(Field::Evalue).is_some_and(|column| columns.values(column).all(|value| value <= most));
    if let Some(most) =
        options.max_evalue.filter(|&most| most > 10.0 && most <= 300.0 && most.fract() == 0.0 && is_idle(most))
    {
        warnings.push(format!("--max-evalue {most} drops none of the first hits; for an exponent, write 1e-{most}"));
    }
    Ok(warnings)
}

fn as_percentage(flag: &str, fraction: f64) -> String {
    format!(
        "{flag} is in percent, so {fraction} drops next to nothing; you may mean `{flag} {}`",
        (fraction * 1e8).round() / 1e6
    )
}

fn check_evalues(columns: &Columns, (a, b): (usize, usize), evalue: usize, bits: Option<usize>) -> Result<(), Cause> {
    let (title, count) = (columns.titles([evalue]), columns.values(evalue).count());
    let with_weight =
        |column| format!("--columns {},{},{}", columns.spelled(a), columns.spelled(b), columns.spelled(column));
    if count > 0 && columns.values(evalue).all(|value| value < 0.0) {
        return Err("the hits have no E-values, as VSEARCH writes them; give `--weight identity`".into());
    }
    if columns.has_evalues(evalue) {
        return Ok(());
    }
    if let Some(other) = (0..columns.width()).find(|&column| columns.header.is_none() && columns.has_evalues(column)) {
        return Err(format!(
            "the hits' columns are not the standard twelve: the E-values seem to be in {}, not {title}; \
             give `{} --neg-log10 --ceiling 200`",
            columns.titles([other]),
            with_weight(other)
        ));
    }
    if count > 2 && columns.values(evalue).all(|value| value > 10.0) {
        return Err(format!(
            "{title} should hold E-values, but all are above 10; name the weight's column with --columns"
        ));
    }
    let scores = |row: &SampleRow| columns.value(row, evalue).zip(columns.value(row, bits?));
    let scores: Vec<(f64, f64)> = columns.rows.iter().filter_map(scores).collect();
    let slopes = scores
        .iter()
        .flat_map(|x| scores.iter().map(move |y| (x.0 - y.0).signum() * (x.1 - y.1) * f64::from(x.0 != y.0)));
    let (rising, falling) =
        slopes.fold((0, 0), |(up, down), slope| (up + usize::from(slope > 0.0), down + usize::from(slope < 0.0)));
    if rising >= 20 && rising > 4 * falling {
        return Err(format!(
            "{title} rises with the bit score, so it is no E-value but a score, such as Foldseek's TM-score; give `{}`",
            with_weight(evalue)
        ));
    }
    Ok(())
}

/// Checks a wide table with no header, whose third column was taken for the weight.
pub fn check_third_column(columns: &Columns) -> Result<(), Cause> {
    let rows = columns.rows;
    let Some(evalue) = (3..columns.width()).find(|&column| columns.has_evalues(column)) else { return Ok(()) };
    let is_whole = columns.values(2).all(|value| value.fract() == 0.0 && value > 1.0);
    let is_of_node =
        |end: usize| columns.distinct(&[end]) < rows.len() && columns.distinct(&[end, 2]) == columns.distinct(&[end]);
    if is_whole && (is_of_node(0) || is_of_node(1)) {
        return Err(format!(
            "it seems to be hits with chosen columns: column 3 is a length or a position, and column {0} has E-values; \
             give `--columns 1,2,{0} --neg-log10 --ceiling 200`, or another --weight",
            evalue + 1
        ));
    }
    Ok(())
}
