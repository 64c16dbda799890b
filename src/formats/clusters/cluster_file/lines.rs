//! A cluster a line, perhaps after its name, and perhaps under a title.

use memchr::memmem;

use super::known::Known;
use super::table::is_total;
use crate::formats::clusters::sheet::{Cells, HEADER_ROWS, Sheet, cells, is_missing};
use crate::formats::text::cause::quoted;
use crate::formats::text::fields::simplified;
use crate::formats::text::numbers::number;
use crate::graph::{Clustering, Groups, Memberships};

/// Fewer labels than this say nothing of how labels are spelled.
const TELLING_LABELS: usize = 10;
const SAMPLE_ROWS: usize = 2000;
const TITLE_WORDS: [&str; 8] =
    ["clusters", "clustering", "families", "complexes", "modules", "communities", "groups", "results"];

/// What stands before the members on each line.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Margin {
    None,
    /// A name that ends in a colon, as OrthoFinder, OrthoMCL and Roary write it.
    Colon,
    /// A name, and in GMT a description or elsewhere a size.
    Cells(usize),
}

/// Whether each line has a name, a description and members, as in a GMT file.
pub(super) fn is_gmt(sheet: &Sheet) -> bool {
    let rows = || sheet.rows().take(SAMPLE_ROWS).map(|(_, row)| cells(row, b'\t'));
    let is_described =
        |row: Cells| row.len() > 2 && (row[1].starts_with(b"http") || is_missing(&row[1]) || row[1] == row[0]);
    let is_named = [".gmt", ".gmt.gz"].iter().any(|ending| sheet.name.to_lowercase().ends_with(ending));
    let names: foldhash::HashSet<Vec<u8>> = rows().map(|row| row[0].to_vec()).collect();
    is_named || (rows().next().is_some() && rows().all(is_described) && names.len() == rows().count())
}

pub(super) fn read(sheet: &Sheet, separator: u8, known: Known, warnings: &mut Vec<String>) -> Groups {
    let is_gmt = is_gmt(sheet);
    // A spreadsheet may have saved a GMT file with commas.
    let split = |(line, row)| (line, if is_gmt { cells(row, separator) } else { labels_in(row, separator, known) });
    let rows = sheet.rows().map(split).filter(|(_, labels)| labels.iter().any(|label| !label.is_empty()));
    let title = if is_gmt { 0 } else { title_rows(rows.clone(), separator, known) };
    if let Some((line, labels)) = rows.clone().take(title).next() {
        let title = quoted(&labels.join(&b' '));
        warnings.push(format!("{}, line {line}: {title} was taken for a title, and left out", sheet.name));
    }
    let last = sheet.rows().last().map(split);
    let total = last
        .filter(|(_, labels)| is_total(labels, known) && (labels.len() > 1 || labels[0].contains(&b' ')))
        .map(|(line, _)| line);
    warnings.extend(total.map(|line| format!("{}, line {line}: this was taken for a total, and left out", sheet.name)));
    let rows = rows.skip(title).filter(|&(line, _)| Some(line) != total);
    let margin = if is_gmt { Margin::Cells(2) } else { margin(rows.clone().map(|(_, labels)| labels), known) };
    if let Some((_, first)) = rows.clone().next().filter(|_| !is_gmt && matches!(margin, Margin::Cells(_))) {
        warnings.push(format!(
            "{}: the first cell of each line, such as {}, was taken for a name",
            sheet.name,
            quoted(&first[0])
        ));
    }

    let (mut memberships, mut ids, mut widths) = (Memberships::default(), Vec::new(), Vec::new());
    for (_, labels) in rows.clone() {
        let (name, first, rest) = match margin {
            Margin::None => (None, &[][..], &labels[..]),
            Margin::Colon => {
                let (name, first) = after_colon(&labels[0]).unwrap_or_default();
                (Some(name), first, &labels[1..])
            }
            Margin::Cells(count) => (Some(&*labels[0]), &[][..], labels.get(count..).unwrap_or_default()),
        };
        let members = [first].into_iter().chain(rest.iter().map(|label| &**label)).filter(|label| !label.is_empty());
        if let count @ 1.. = members.inspect(|member| memberships.add(widths.len(), member)).count() {
            ids.extend(name.map(|name| String::from_utf8_lossy(name).into_owned()));
            widths.push(count);
        }
    }
    let sets = memberships.build(widths.len());
    let is_even = widths.len() > 3 && widths.iter().all(|&width| width == widths[0]);
    let first = rows.clone().next().filter(|_| margin == Margin::None);
    let is_measure = |label: &[u8]| label.contains(&b'.') && number(label, None).is_some() && !known.has(label);
    let has_measures = || {
        let is_mixed = |labels: &Cells| {
            labels.iter().any(|label| is_measure(label)) && labels.iter().any(|label| known.has(label))
        };
        rows.clone().all(|(_, labels)| is_mixed(&labels))
    };
    let do_repeat = 10 * sets.labels.len() < 9 * sets.clusters.items.len();
    if first.is_some() && is_even && (do_repeat || has_measures()) {
        let sign = if do_repeat { "labels repeat" } else { "a fraction among them" };
        warnings.push(format!(
            "{} was read as a cluster a line, but every line has {} fields and {sign}; if it is a table, \
             give it a first line that names its columns 'node' and 'cluster'",
            sheet.name, widths[0]
        ));
    } else if first.is_some()
        && widths.len() > 3
        && widths.iter().all(|&width| width == 1)
        && 2 * sets.labels.len() <= widths.len()
    {
        warnings.push(format!(
            "{} has one label on each line, and they repeat; if they are clusters, put each node's label before its own",
            sheet.name
        ));
    } else if let Some((line, _)) = first.filter(|_| is_first_unlike_rest(&sets, known)) {
        warnings.push(format!(
            "{}, line {line}: this was read as a cluster, but may be a title; if so, put '# ' before it",
            sheet.name
        ));
    }
    Groups { sets, ids }
}

fn labels_in<'a>(row: &'a [u8], separator: u8, known: Known) -> Cells<'a> {
    // A file of singletons has no tab either, and its labels may hold spaces or commas.
    if separator != b'\t' && known.has(row.trim_ascii()) {
        return vec![row.trim_ascii().into()];
    }
    let mut labels = cells(row, separator);
    labels.retain(|label| !label.is_empty());
    labels
}

/// The name and the first member in `name: member`, or in `name:` alone.
fn after_colon(cell: &[u8]) -> Option<(&[u8], &[u8])> {
    let colon = cell.strip_suffix(b":").map(<[u8]>::len).or_else(|| memmem::find(cell, b": "))?;
    Some((&cell[..colon], cell[colon + 1..].trim_ascii()))
}

fn margin<'a>(rows: impl Iterator<Item = Cells<'a>> + Clone, known: Known) -> Margin {
    let has_colon = |label: &[u8]| after_colon(label).is_some() && !known.has(label);
    if rows.clone().all(|labels| {
        has_colon(&labels[0]) && (labels[0].ends_with(b":") || !labels[1..].iter().any(|label| has_colon(label)))
    }) {
        return Margin::Colon;
    }
    let sample: Vec<Cells> = rows.clone().take(SAMPLE_ROWS).collect();
    let members = |from: usize| sample.iter().flat_map(move |row| row.iter().skip(from));
    let has_sizes = || sample.iter().all(|row| row.len() > 2 && *row[1] == *(row.len() - 2).to_string().as_bytes());
    let stem = |label: &[u8]| label.iter().take_while(|byte| !byte.is_ascii_digit()).copied().collect::<Vec<u8>>();
    let is_unknown = |column: usize| sample.iter().all(|row| row.len() > column + 1 && !known.has(&row[column]));
    if sample.len() < 2 || !is_unknown(0) || rows.clone().any(|row| row.len() < 2) {
        return Margin::None;
    }
    let is_described = is_unknown(1)
        && (has_sizes()
            || sample.iter().all(|row| row[1].contains(&b' ')) && !members(2).any(|label| label.contains(&b' ')));
    let from = 1 + usize::from(is_described);
    // Members that the other file lacks would not all come first by chance, unless they are of one species.
    let missed = members(from).filter(|label| !known.has(label)).count() as f64 / members(from).count() as f64;
    let is_chance = missed.max(0.05).powi(sample.len() as i32) > 0.01;
    let first = stem(&sample[0][0]);
    let is_word = first.is_empty()
        || ["clu", "og", "group", "module", "comm", "complex", "fam", "set"]
            .iter()
            .any(|word| simplified(&first).starts_with(word));
    let is_series =
        is_word && sample.iter().all(|row| stem(&row[0]) == first) && !members(from).any(|label| stem(label) == first);
    let counts = sample
        .iter()
        .zip(&sample[1..])
        .all(|(a, b)| serial(&a[0]).zip(serial(&b[0])).is_some_and(|(a, b)| a.checked_add(1) == Some(b)));
    if !is_chance || (is_series && counts) || (is_described && has_sizes()) {
        Margin::Cells(from)
    } else {
        Margin::None
    }
}

/// The number that a name ends in.
fn serial(name: &[u8]) -> Option<u64> {
    std::str::from_utf8(&name[name.iter().position(u8::is_ascii_digit)?..]).ok()?.parse().ok()
}

/// How many rows at the top are words, and not labels.
fn title_rows<'a>(rows: impl Iterator<Item = (u64, Cells<'a>)> + Clone, separator: u8, known: Known) -> usize {
    let is_alone = |labels: &Cells<'_>| labels.len() == 1 || separator == b' ';
    let is_strange = |labels: &Cells<'_>| is_alone(labels) && !labels.iter().any(|label| known.has(label));
    let is_phrase = |labels: &Cells<'_>| matches!(&labels[..], [only] if only.contains(&b' ') && !only.contains(&b':'));
    let has_title_word = |labels: &Cells<'_>| {
        labels
            .iter()
            .flat_map(|label| label.split(|&byte| byte == b' '))
            .any(|word| TITLE_WORDS.contains(&&*simplified(word)))
    };
    let top: Vec<(u64, Cells)> = rows.clone().take(HEADER_ROWS + 2).collect();
    let strange = top.iter().take(HEADER_ROWS).take_while(|(_, labels)| is_strange(labels)).count();
    let has_no_spaces = |from: usize| {
        rows.clone()
            .skip(from)
            .all(|(_, labels)| labels.iter().all(|label| !label.contains(&b' ') || after_colon(label).is_some()))
    };
    let phrases = top[..strange]
        .iter()
        .take_while(|(_, labels)| is_phrase(labels) || labels.len() == 1 && labels[0].contains(&b' '))
        .count();
    let worded = top[..strange].iter().take_while(|(_, labels)| has_title_word(labels)).count();
    // A gap sets a title off, unless there is one after every cluster.
    let is_gap = |after: usize| top.get(after + 1).map(|(next, _)| *next > top[after].0 + 1);
    let has_words =
        |labels: &Cells<'_>| labels.iter().any(|label| label.len() > 1 && label.iter().all(u8::is_ascii_alphabetic));
    let is_set_off = |&last: &usize| {
        is_gap(last) == Some(true)
            && is_gap(last + 1) == Some(false)
            && top[..=last].iter().all(|(_, labels)| is_phrase(labels) || has_words(labels))
    };
    let are_rest_unlike = |from: usize| {
        top[from..]
            .iter()
            .flat_map(|(_, labels)| labels)
            .all(|label| known.has(label) || label.iter().any(u8::is_ascii_digit))
    };
    let set_off = (0..strange.min(3)).find(is_set_off).map(|last| last + 1).filter(|&count| are_rest_unlike(count));
    let phrases = Some(phrases).filter(|&count| {
        count > 0 && (has_no_spaces(count) || top[count..].iter().all(|(_, labels)| known.has(&labels[0])))
    });
    [phrases, Some(worded), set_off].into_iter().flatten().filter(|&count| count < top.len()).max().unwrap_or(0)
}

/// Whether all labels are nodes, or all have digits, but for most of the first cluster's.
fn is_first_unlike_rest(sets: &Clustering, known: Known) -> bool {
    let Some(first) = sets.iter().next().map(Vec::from_iter).filter(|_| sets.len() > 1) else { return false };
    let stands_out = |is_usual: &dyn Fn(&[u8]) -> bool| {
        2 * first.iter().filter(|label| is_usual(label)).count() < first.len()
            && sets.iter().skip(1).flatten().all(is_usual)
    };
    let has_many = sets.iter().skip(1).flatten().nth(TELLING_LABELS - 1).is_some();
    stands_out(&|label| known.has(label))
        || (has_many && stands_out(&|label| label.iter().any(u8::is_ascii_digit) || known.has(label)))
}
