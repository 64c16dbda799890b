//! Clusters as any tool writes them: a cluster a line, a table, JSON, mcl's native matrix, or another tool's own form.
//!
//! Many layouts look alike, and the labels that the file is expected to hold tell them apart best.

mod cdhit;
mod columns;
mod header;
mod known;
mod lines;
mod mothur;
mod table;

use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use self::known::Known;
use super::sheet::{HEADER_ROWS, Sheet};
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::formats::graphs::mci::labels_from;
use crate::formats::native::{Matrix, is_binary, is_text};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::fields::named;
use crate::formats::text::lines::Text;
use crate::graph::{Groups, Labels, Memberships, Threads};

/// A file of clusters or of reference sets, which has been read but not yet understood.
pub(crate) struct ClusterFile {
    content: Content,
    warnings: Vec<String>,
}

enum Content {
    Native(Groups),
    Text(Sheet),
}

/// What a cluster file was taken to hold.
#[derive(Debug, Default)]
pub(crate) struct Clusters {
    pub groups: Groups,
    /// Which columns were read, if it is a table.
    pub note: Option<String>,
    /// Whether the members' column is the one that the user named.
    pub is_column_chosen: bool,
    pub warnings: Vec<String>,
}

impl ClusterFile {
    /// Of `options`, only the encoding and the tab file count. `nodes` are the graph's labels, if it is known.
    pub fn open(path: &Path, options: &ReadOptions, nodes: Option<&Labels>) -> Result<Self> {
        let (bytes, mut warnings) = (Bytes::open(path)?, Vec::new());
        let content = if is_binary(&bytes.head) {
            Content::Native(native(&bytes.name.clone(), &mut bytes.into_reader(), options, nodes, &mut warnings)?)
        } else {
            let sheet = Sheet::read_table(Text::new(bytes, options.encoding.as_deref())?, &mut warnings)?;
            if sheet.rows().take(HEADER_ROWS).any(|(_, row)| is_text(row)) {
                Content::Native(native(&sheet.name, &mut &sheet.text()[..], options, nodes, &mut warnings)?)
            } else {
                Content::Text(sheet)
            }
        };
        Ok(Self { content, warnings })
    }

    /// `expected` are the labels that it should hold, if any are known, and `member_column` is a name in its header.
    pub fn clusters(&self, expected: Option<&Labels>, member_column: Option<&str>) -> Result<Clusters> {
        let mut clusters = match &self.content {
            Content::Native(groups) => Clusters { groups: groups.clone(), ..Clusters::default() },
            Content::Text(sheet) => parse(sheet, Known(expected), member_column)?,
        };
        clusters.warnings.splice(..0, self.warnings.iter().cloned());
        Ok(clusters)
    }
}

fn parse(sheet: &Sheet, known: Known, member_column: Option<&str>) -> Result<Clusters> {
    let (separator, mut clusters) = (sheet.separator(), Clusters::default());
    let start = sheet.rows().flat_map(|(_, row)| row).filter(|byte| !byte.is_ascii_whitespace());
    let start: Vec<u8> = start.take(2).copied().collect();
    let table = || columns::detect(sheet, separator, known, member_column).filter(|_| !lines::is_gmt(sheet));
    // JSON below a note is refused as JSON, not read as labels.
    let has_object = sheet.rows().take(HEADER_ROWS).any(|(_, row)| row.starts_with(b"{\"clusters\""));
    clusters.groups = if has_object || start == b"{\"" || start == b"[[" {
        json(sheet, start == b"[[")?
    } else if let Some(groups) = cdhit::read(sheet).or_else(|| mothur::read(sheet)) {
        groups?
    } else if let Some(found) = table() {
        let note = format!("{}: {}", sheet.name, found.layout.describe(&found.names));
        clusters.warnings.extend(found.doubt.map(|doubt| format!("{note}; {doubt}")));
        clusters.note = Some(note);
        clusters.is_column_chosen = member_column.is_some_and(|name| named(&found.names, name).is_some());
        found.layout.read(sheet, separator, known, &mut clusters.warnings)?
    } else {
        lines::read(sheet, separator, known, &mut clusters.warnings)
    };
    Ok(clusters)
}

/// `is_bare` says that the file is just a list of lists of labels.
fn json(sheet: &Sheet, is_bare: bool) -> Result<Groups> {
    #[derive(Deserialize)]
    struct File {
        clusters: Vec<Cluster>,
    }
    #[derive(Deserialize)]
    struct Cluster {
        id: Option<serde_json::Value>,
        members: Vec<String>,
    }

    let text = sheet.text();
    let bare = |lists: Vec<Vec<String>>| File {
        clusters: lists.into_iter().map(|members| Cluster { id: None, members }).collect(),
    };
    let file = if is_bare { serde_json::from_slice(&text).map(bare) } else { serde_json::from_slice(&text) };
    let file: File = file.map_err(|error| {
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
    input: &mut dyn Read,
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
        parse(&Sheet::of(text), Known(None), None).map(|clusters| (clusters.groups, clusters.warnings))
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
    fn a_stray_tab_does_not_hide_a_table_with_commas() {
        let (groups, _) = read("node,cluster,note\na,1,\nb,1,x\ty\nc,1,\nd,2,\n").unwrap();
        assert_eq!(groups.sets, Clustering::of_letters("abc d"));
        assert_eq!(read("a,1\tb,1\nc,2\nd,2\ne,3\nf,3\n").unwrap().0.sets.len(), 5);
    }

    #[test]
    fn the_finest_of_several_clusterings_is_read_wherever_it_stands() {
        let rows = "\na,1,1_1\nb,1,1_1\nc,1,1_2\nd,2,2_1\n";
        let table = format!("genome,primary_cluster,secondary_cluster{rows}");
        let reversed: String = table.lines().map(|row| Vec::from_iter(row.rsplit(',')).join(",") + "\n").collect();
        for text in [table, reversed] {
            let (groups, warnings) = read(&text).unwrap();
            assert_eq!(groups.sets, Clustering::of_letters("ab c d"));
            assert!(warnings[0].contains("name it 'cluster'"), "{warnings:?}");
        }
        let (groups, warnings) = read(&format!("genome,cluster,secondary_cluster{rows}")).unwrap();
        assert_eq!((groups.sets, warnings.len()), (Clustering::of_letters("abc d"), 0));
    }

    #[test]
    fn a_title_is_left_out_or_warned_of() {
        let (groups, warnings) = read("My clusters\t\t\nSaved on Monday\n\na\tb\tc\nd\n").unwrap();
        assert_eq!(groups.sets, Clustering::of_letters("abc d"));
        assert!(warnings[0].starts_with("test, line 1: \"My clusters\" was taken for a title"), "{warnings:?}");
        let (groups, warnings) = read("Clusters of run 7\np1 p2 p3 p4 p5 p6\np7 p8 p9 p10\n").unwrap();
        assert!(groups.sets.len() == 2 && warnings[0].contains("taken for a title"), "{warnings:?}");
        let (groups, warnings) = read("Saved on Monday\np1 p2 p3 p4 p5 p6\np7 p8 p9 p10\n").unwrap();
        assert!(groups.sets.len() == 3 && warnings[0].contains("may be a title"), "{warnings:?}");
        let nodes = Clustering::of_letters("abcd").labels;
        let with_nodes = |text| parse(&Sheet::of(text), Known(Some(&nodes)), None).unwrap();
        assert_eq!(with_nodes("Clusters\na\tb\tc\nd\n").groups.sets, Clustering::of_letters("abc d"));
        assert!(with_nodes("Yeast\na\tb\tc\nd\n").warnings[0].contains("may be a title"));
        let (groups, warnings) = read("heat shock\nb\tcold shock\n").unwrap();
        assert_eq!((groups.sets.len(), warnings.len()), (2, 0));
    }

    #[test]
    fn doubtful_and_damaged_files_are_named() {
        assert_eq!(read("a\t1\nb\t1\nc\t2\nd\t2\n").unwrap().0.sets, Clustering::of_letters("ab cd"));
        assert!(read("a\tb\nb\tc\nc\ta\nd\ta\n").unwrap().1[0].contains("'node' and 'cluster'"));
        assert!(read("node\tcluster\na\t1\nb\n").unwrap_err().to_string().starts_with("test, line 3: expected a node"));
        assert!(read("// saved\n{\"clusters\": []}").unwrap_err().to_string().starts_with("test, line 1: expected {"));
        assert!(read("{\"clusters\":[\n{\"members\":7}]}").unwrap_err().to_string().starts_with("test, line 2"));
    }
}
