//! A cluster a line.

use crate::formats::clusters::sheet::{Cells, HEADER_ROWS, Sheet, cells};
use crate::formats::text::cause::quoted;
use crate::graph::{Clustering, Groups, Labels, Memberships};

/// Fewer labels than this say nothing of how labels are spelled.
const TELLING_LABELS: usize = 10;

pub(super) fn read(sheet: &Sheet, separator: u8, nodes: Option<&Labels>, warnings: &mut Vec<String>) -> Groups {
    let is_node = |label: &[u8]| nodes.is_some_and(|nodes| nodes.position(label).is_some());
    let split = |(line, row)| (line, labels_in(row, separator, is_node));
    let rows = sheet.rows().map(split).filter(|(_, labels)| !labels.is_empty());
    let title = title_rows(rows.clone().map(|(_, labels)| labels), is_node);
    if let Some((line, labels)) = rows.clone().take(title).next() {
        warnings.push(format!(
            "{}, line {line}: {} was taken for a title, and left out",
            sheet.name,
            quoted(&labels[0])
        ));
    }
    let rows = rows.skip(title);
    // OrthoFinder and OrthoMCL begin each line with a name and a colon.
    let are_named = rows.clone().all(|(_, labels)| labels[0].ends_with(b":"));

    let (mut memberships, mut ids, mut widths) = (Memberships::default(), Vec::new(), Vec::new());
    for (_, labels) in rows.clone() {
        if let (name, members @ [_, ..]) = labels.split_at(are_named.into()) {
            ids.extend(name.iter().map(|name| String::from_utf8_lossy(name).trim_end_matches(':').to_owned()));
            members.iter().for_each(|member| memberships.add(widths.len(), member));
            widths.push(members.len());
        }
    }
    let sets = memberships.build(widths.len());
    let is_even = widths.len() > 3 && widths.iter().all(|&width| width == widths[0]);
    if is_even && 10 * sets.labels.len() < 9 * sets.clusters.items.len() {
        warnings.push(format!(
            "{} was read as a cluster a line, but every line has {} fields and labels repeat; if it is a table, \
             give it a first line that names its columns 'node' and 'cluster'",
            sheet.name, widths[0]
        ));
    } else if let Some((line, _)) = rows.clone().next().filter(|_| !are_named && is_first_unlike_rest(&sets, is_node)) {
        warnings.push(format!(
            "{}, line {line}: this was read as a cluster, but may be a title; if so, put '# ' before it",
            sheet.name
        ));
    }
    Groups { sets, ids }
}

fn labels_in(row: &[u8], separator: u8, is_node: impl Fn(&[u8]) -> bool) -> Cells<'_> {
    // A file of singletons has no tab either, and its labels may hold spaces or commas.
    if separator != b'\t' && is_node(row.trim_ascii()) {
        return vec![row.trim_ascii().into()];
    }
    let mut labels = cells(row, separator);
    labels.retain(|label| !label.is_empty());
    labels
}

/// How many rows at the top are each a phrase alone, above labels that have no spaces.
fn title_rows<'a>(rows: impl Iterator<Item = Cells<'a>> + Clone, is_node: impl Fn(&[u8]) -> bool) -> usize {
    let is_phrase = |labels: &Cells<'_>| matches!(&labels[..], [only] if only.contains(&b' ') && !is_node(only));
    let count = rows.clone().take(HEADER_ROWS).take_while(is_phrase).count();
    let mut below = rows.skip(count).flatten().peekable();
    if count > 0 && below.peek().is_some() && below.all(|label| !label.contains(&b' ')) { count } else { 0 }
}

/// Whether all labels are nodes, or all have digits, but for most of the first cluster's.
fn is_first_unlike_rest(sets: &Clustering, is_node: impl Fn(&[u8]) -> bool) -> bool {
    let Some(first) = sets.iter().next().map(Vec::from_iter).filter(|_| sets.len() > 1) else { return false };
    let stands_out = |is_usual: &dyn Fn(&[u8]) -> bool| {
        2 * first.iter().filter(|label| is_usual(label)).count() < first.len()
            && sets.iter().skip(1).flatten().all(is_usual)
    };
    let has_many = sets.iter().skip(1).flatten().nth(TELLING_LABELS - 1).is_some();
    stands_out(&is_node) || (has_many && stands_out(&|label| label.iter().any(u8::is_ascii_digit) || is_node(label)))
}
