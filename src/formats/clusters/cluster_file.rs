//! Clusters as any tool writes them: a cluster a line, a table, JSON, or mcl's native matrix.

mod lines;

use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use super::sheet::{HEADER_ROWS, Numbering, Sheet, cells, column_named, is_missing};
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::formats::graphs::mci::labels_from;
use crate::formats::native::{Matrix, is_binary, is_text};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::lines::Text;
use crate::graph::{Groups, Labels, Memberships, Threads};

const NODE_COLUMNS: &[&str] =
    &["node", "node_id", "label", "member", "vertex", "orf", "gene", "gene_id", "protein", "protein_id", "name", "id"];
const CLUSTER_COLUMNS: &[&str] =
    &["cluster", "cluster_id", "community", "module", "family", "complex", "group", "membership", "modularity_class"];

/// Reads a file of clusters or of reference sets. Of `options`, only the encoding and the tab file count.
/// `nodes` are the labels that it is expected to hold, if any are known.
pub(crate) fn read_clusters(
    path: &Path,
    options: &ReadOptions,
    nodes: Option<&Labels>,
    warnings: &mut Vec<String>,
) -> Result<Groups> {
    let bytes = Bytes::open(path)?;
    if is_binary(&bytes.head) {
        return native(&bytes.name.clone(), bytes.into_reader(), options, nodes, warnings);
    }
    let sheet = Sheet::read_table(Text::new(bytes, options.encoding.as_deref())?, warnings)?;
    if sheet.rows().take(HEADER_ROWS).any(|(_, row)| is_text(row)) {
        return native(&sheet.name, &sheet.text()[..], options, nodes, warnings);
    }
    parse(&sheet, nodes, warnings)
}

fn parse(sheet: &Sheet, nodes: Option<&Labels>, warnings: &mut Vec<String>) -> Result<Groups> {
    let mut start = sheet.rows().flat_map(|(_, row)| row).filter(|byte| !byte.is_ascii_whitespace());
    if (start.next(), start.next()) == (Some(&b'{'), Some(&b'"')) {
        return json(sheet);
    }
    let separator = sheet.separator();
    let header = sheet.rows().take(HEADER_ROWS).find_map(|(line, row)| {
        let header = cells(row, separator);
        Some((line, [column_named(&header, NODE_COLUMNS)?, column_named(&header, CLUSTER_COLUMNS)?]))
    });
    match header {
        Some((line, columns)) => table(sheet, separator, line, columns),
        None => Ok(lines::read(sheet, separator, nodes, warnings)),
    }
}

fn table(sheet: &Sheet, separator: u8, header_line: u64, [node, cluster]: [usize; 2]) -> Result<Groups> {
    let (mut memberships, mut ids) = (Memberships::default(), Numbering::default());
    let mut rows =
        sheet.rows().skip_while(|&(line, _)| line < header_line).map(|(line, row)| (line, cells(row, separator)));
    let header = rows.next().map(|(_, header)| header).unwrap_or_default();
    // Tables that were joined end to end repeat their header.
    for (line, row) in rows.filter(|(_, row)| *row != header && row.iter().any(|cell| !cell.is_empty())) {
        let (Some(label), Some(id)) = (row.get(node).filter(|label| !label.is_empty()), row.get(cluster)) else {
            let cause = format!("expected a node in column {} and its cluster in column {}", node + 1, cluster + 1);
            return Err(sheet.error(line, cause));
        };
        // scikit-learn puts unclustered points in cluster -1.
        if !is_missing(id) && **id != *b"-1" {
            memberships.add(ids.number(id), unguarded(label));
        }
    }
    Ok(Groups { sets: memberships.build(ids.names.len()), ids: ids.names })
}

/// Undoes [`write_cell`](crate::formats::write_cell).
fn unguarded(cell: &[u8]) -> &[u8] {
    match cell {
        [b'\'', b'=' | b'+' | b'-' | b'@' | b'"' | b'\'', ..] => &cell[1..],
        _ => cell,
    }
}

fn json(sheet: &Sheet) -> Result<Groups> {
    #[derive(Deserialize)]
    struct File {
        clusters: Vec<Cluster>,
    }
    #[derive(Deserialize)]
    struct Cluster {
        id: Option<serde_json::Value>,
        members: Vec<String>,
    }

    let file: File = serde_json::from_slice(&sheet.text()).map_err(|error| {
        sheet.error(error.line() as u64, format!(r#"expected {{"clusters":[{{"members":["a","b"]}}]}}: {error}"#))
    })?;
    let (mut memberships, mut ids) = (Memberships::default(), Vec::new());
    for (Cluster { id, members }, number) in
        file.clusters.into_iter().zip(1u64..).filter(|(set, _)| !set.members.is_empty())
    {
        members.iter().for_each(|member| memberships.add(ids.len(), member.as_bytes()));
        let id = id.unwrap_or(number.into());
        ids.push(id.as_str().map_or_else(|| id.to_string(), str::to_owned));
    }
    Ok(Groups { sets: memberships.build(ids.len()), ids })
}

/// A native matrix holds numbers. They are named by a tab file if there is one; else they are the labels,
/// unless the graph has other labels, which `--output-format mci` numbers in byte order.
fn native(
    name: &str,
    input: impl Read,
    options: &ReadOptions,
    nodes: Option<&Labels>,
    warnings: &mut Vec<String>,
) -> Result<Groups> {
    let matrix = Matrix::read(&Threads::new(1), input, name, warnings)?;
    let tab = options.tab.as_deref().map(|path| labels_from(path, &matrix, options, warnings)).transpose()?;
    let Matrix { rows, columns, entries } = matrix;
    let is_numbered = |nodes: &Labels| rows.ids().all(|id| nodes.position(id.to_string().as_bytes()).is_some());
    let ranked = nodes.filter(|nodes| tab.is_none() && nodes.len() == rows.len() && !is_numbered(nodes));
    if ranked.is_some() {
        warnings.push(format!(
            "{name} has numbers for nodes, which are taken to follow the byte order of the labels, as flowclust \
             writes them; if mcl wrote it, name its tab file with --tab"
        ));
    }

    let (mut memberships, mut ids) = (Memberships::default(), Vec::new());
    for column in (0..entries.len()).filter(|&column| !entries.targets(column).is_empty()) {
        for &row in entries.targets(column) {
            match tab.as_ref().or(ranked) {
                Some(labels) => memberships.add(ids.len(), &labels[row as usize]),
                None => memberships.add(ids.len(), rows.id(row).to_string().as_bytes()),
            }
        }
        ids.push(columns.id(column as u32).to_string());
    }
    Ok(Groups { sets: memberships.build(ids.len()), ids })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Clustering;

    fn read(text: &str) -> Result<(Groups, Vec<String>)> {
        let mut warnings = Vec::new();
        Ok((parse(&Sheet::of(text), None, &mut warnings)?, warnings))
    }

    #[test]
    fn every_layout_gives_the_same_sets_under_its_own_ids() {
        let layouts = [
            ("a\tb\tc\nd\n", "2"),
            ("# made by hand\r\n\r\nc b  a a\r\nd", "2"),
            ("a,\"b\",c\n,,\nd,,\n", "2"),
            ("```\na\tb\tc\nd\n```\n", "2"),
            ("# saved today\n{\n\"clusters\":[{\"members\":[\"a\",\"b\",\"c\"]},{\"members\":[\"d\"]}]}", "2"),
            ("OG1: a b c\nOG2: d\n", "OG2"),
            ("node\tcluster\tscore\na\t7\t1\nd\t3\t1\nb\t7\t1\nc\t7\t1\ne\tNA\t0\n", "3"),
            ("My clusters\nCluster ID;Gene\nx;a\nx;b\nx;c\ny;d\n;\n", "y"),
            (r#" { "clusters": [{"id": 4, "members": ["a", "b", "c"]}, {"id": "k", "members": ["d"]}]}"#, "k"),
        ];
        for (text, id) in layouts {
            let (groups, warnings) = read(text).unwrap();
            assert_eq!(
                (&groups.sets, &*groups.id(1), warnings.len()),
                (&Clustering::of_letters("abc d"), id, 0),
                "{text}"
            );
        }
    }

    #[test]
    fn odd_labels_stay_labels() {
        let labels = |text| read(text).unwrap().0.sets.labels.iter().collect::<Vec<_>>().join(&b'|');
        assert_eq!(labels("#1\ta b\n#N/A\n{x}\tc,d\n"), b"#1|#N/A|a b|c,d|{x}");
        assert_eq!(labels("node\tcluster\n'=1+1\t1\n'a\t1\n"), b"'a|=1+1");
    }

    #[test]
    fn a_title_is_left_out_or_warned_of() {
        let (groups, warnings) = read("My clusters\t\t\nSaved on Monday\n\na\tb\tc\nd\n").unwrap();
        assert_eq!(groups.sets, Clustering::of_letters("abc d"));
        assert!(warnings[0].starts_with("test, line 1: \"My clusters\" was taken for a title"), "{warnings:?}");
        let (groups, warnings) = read("Clusters of run 7\np1 p2 p3 p4 p5 p6\np7 p8 p9 p10\n").unwrap();
        assert!(groups.sets.len() == 3 && warnings[0].contains("may be a title"), "{warnings:?}");
        let (nodes, mut warnings) = (Clustering::of_letters("abcd").labels, Vec::new());
        parse(&Sheet::of("Clusters\na\tb\tc\nd\n"), Some(&nodes), &mut warnings).unwrap();
        assert!(warnings[0].contains("may be a title"), "{warnings:?}");
        let (groups, warnings) = read("heat shock\nb\tcold shock\n").unwrap();
        assert_eq!((groups.sets.len(), warnings.len()), (2, 0));
    }

    #[test]
    fn doubtful_and_damaged_files_are_named() {
        assert!(read("a\t1\nb\t1\nc\t2\nd\t2\n").unwrap().1[0].contains("'node' and 'cluster'"));
        assert!(read("node\tcluster\na\t1\nb\n").unwrap_err().to_string().starts_with("test, line 3: expected a node"));
        assert!(read("{\"clusters\":[\n{\"members\":7}]}").unwrap_err().to_string().starts_with("test, line 2"));
    }
}
