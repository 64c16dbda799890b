//! The ways of reading a file, in parallel, in shares and as a stream, must agree.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::stream::LabelledEdge;
use super::*;
use crate::error::Result;
use crate::formats::{Bytes, ReadOptions, UpdateLine, UpdateParser};
use crate::graph::Graph;
use crate::progress::Progress;

/// Each label's first position and each pair's largest weight.
#[derive(Debug, Default)]
struct Union(BTreeMap<Vec<u8>, u64>, BTreeMap<[Vec<u8>; 2], f64>);

impl Union {
    fn node(&mut self, label: &[u8], arrival: u64) {
        self.0.entry(label.to_vec()).and_modify(|first| *first = arrival.min(*first)).or_insert(arrival);
    }

    fn edge(&mut self, a: &[u8], b: &[u8], weight: f64) {
        if a != b && weight > 0.0 {
            let held = self.1.entry([a.min(b).to_vec(), a.max(b).to_vec()]).or_default();
            *held = held.max(weight);
        }
    }

    fn add(&mut self, Graph { labels, network }: Graph) {
        labels.iter().zip(&network.arrival).for_each(|(label, &arrival)| self.node(label, arrival));
        network.edges.entries().for_each(|(a, b, weight)| self.edge(&labels[a as usize], &labels[b as usize], weight));
    }

    fn order(&self) -> Vec<&Vec<u8>> {
        let by_arrival: BTreeMap<_, _> = self.0.iter().map(|(label, arrival)| (arrival, label)).collect();
        assert_eq!(by_arrival.len(), self.0.len());
        by_arrival.into_values().collect()
    }

    fn is_like(&self, other: &Self) -> bool {
        self.1 == other.1 && self.order() == other.order()
    }
}

fn whole(paths: &[PathBuf], threads: usize) -> Result<Union> {
    let mut union = Union::default();
    union.add(read_graph(paths, &ReadOptions::default(), threads, &Progress::default())?.0);
    Ok(union)
}

fn shared(paths: &[PathBuf], count: usize) -> Result<Union> {
    let (options, mut union) = (ReadOptions::default(), Union::default());
    assert!(can_share(paths, &options)?);
    for index in 0..count {
        union.add(read_share(paths, &options, (index, count), 2, &Progress::default(), None)?.0);
    }
    Ok(union)
}

fn streamed(paths: &[PathBuf]) -> Result<Union> {
    let mut union = Union::default();
    stream_edges(paths, &ReadOptions::default(), &crate::graph::Threads::new(3), &Progress::default(), |batches| {
        for LabelledEdge { a, b, weight, arrival, .. } in batches.iter().flat_map(|batch| batch.iter()) {
            union.node(a, arrival);
            union.node(b, arrival + 1);
            union.edge(a, b, weight);
        }
        Ok(())
    })?;
    Ok(union)
}

/// Two files with titles and headers, all kinds of line end, and labels of all lengths; and their graph.
fn write_files(folder: &tempfile::TempDir, lines: usize) -> (Vec<PathBuf>, Union) {
    let (mut random, mut expected, mut position) = (fastrand::Rng::with_seed(lines as u64), Union::default(), 0..);
    let paths = vec![folder.path().join("1"), folder.path().join("2")];
    for (path, separator) in paths.iter().zip(["\t", ","]) {
        let mut text = format!("\u{feff}A title\r\n\r\nsource{separator}target{separator}weight\n");
        for _ in 0..lines {
            let [a, b] = [(); 2].map(|()| random.usize(..lines / 2)).map(|id| format!("{}{id}", "xé".repeat(id % 9)));
            let (weight, end) = (f64::from(random.u8(..)) / 8.0, ["\n", "\r\n", "\r", "\n# note\n"][random.usize(..4)]);
            text += &format!("{a}{separator}{b}{separator}{weight}{end}");
            [&a, &b].iter().zip(&mut position).for_each(|(label, place)| expected.node(label.as_bytes(), place));
            expected.edge(a.as_bytes(), b.as_bytes(), weight);
        }
        std::fs::write(path, text.trim_end()).unwrap();
    }
    (paths, expected)
}

#[test]
fn threads_shares_and_streams_give_the_same_graph_and_order_of_arrival() {
    let folder = tempfile::tempdir().unwrap();
    for (lines, shares) in [(4, 150), (9000, 3)] {
        let (paths, expected) = write_files(&folder, lines);
        for found in [whole(&paths, 1), whole(&paths, 4), shared(&paths, shares), streamed(&paths)] {
            assert!(found.unwrap().is_like(&expected), "{lines} lines");
        }
    }
}

#[test]
fn every_way_of_reading_blames_the_first_bad_line() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [folder.path().join("bad")];
    let text = ["abcdefghijkl b 1\r\n".repeat(20_000), "a b -1\r\n".repeat(30_000)].concat();
    std::fs::write(&paths[0], text).unwrap();
    for outcome in [whole(&paths, 4), shared(&paths, 5), streamed(&paths)] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains("bad, line 20001: weight \"-1\""), "{message}");
    }
}

#[test]
fn cells_may_span_lines_and_blocks() {
    let (mut random, mut expected) = (fastrand::Rng::with_seed(4), Union::default());
    let mut text = String::from("from,to,note,weight\n");
    for row in 0..3000 {
        let [a, b] = [row, random.u64(..3000)].map(|id| format!("n{id}"));
        text += &format!("{a},{b},\"{}\",2\r\n", "x,y,\"\"z\"\",9\r\n".repeat(random.usize(..30)));
        expected.node(a.as_bytes(), 2 * row);
        expected.node(b.as_bytes(), 2 * row + 1);
        expected.edge(a.as_bytes(), b.as_bytes(), 2.0);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let paths = [file.path().to_owned()];
    std::fs::write(&file, &text).unwrap();
    assert!(
        [whole(&paths, 3), shared(&paths, 3), streamed(&paths)]
            .into_iter()
            .all(|found| found.unwrap().is_like(&expected))
    );
    let blame = format!("line {}: the quote", text.lines().count() + 1);
    std::fs::write(&file, text + "a,b,\"open\nc,d,,1\n").unwrap();
    assert!(whole(&paths, 3).unwrap_err().to_string().contains(&blame));
}

#[test]
fn update_lines_are_parsed_or_refused_with_a_cause() {
    let options = ReadOptions::default();
    let parse = |line: &str| Box::leak(Box::new(UpdateParser::new(&options))).parse(line.as_bytes());
    assert_eq!(parse("- \"a a\" \"b\""), Ok(Some(UpdateLine::RemoveEdge(b"a a", b"b"))));
    assert_eq!(parse("\"+\",\"a,1\",b c,2"), Ok(Some(UpdateLine::Add(b"a,1", b"b c", 2.0))));
    assert_eq!(
        [parse("-;a;;"), parse("commit;;;")],
        [Ok(Some(UpdateLine::RemoveNode(b"a"))), Ok(Some(UpdateLine::Commit))]
    );
    assert_eq!(parse("a b\r\n"), Ok(Some(UpdateLine::Add(b"a", b"b", 1.0))));
    assert_eq!(parse("+\ta a\tb\t2"), Ok(Some(UpdateLine::Add(b"a a", b"b", 2.0))));
    assert_eq!(parse("= a b 0.5"), Ok(Some(UpdateLine::Set(b"a", b"b", 0.5))));
    assert_eq!(parse("- a b"), Ok(Some(UpdateLine::RemoveEdge(b"a", b"b"))));
    assert_eq!(parse("- a a\tb"), Ok(Some(UpdateLine::RemoveEdge(b"a a", b"b"))));
    assert_eq!(parse("a\t\tb\t2"), Ok(Some(UpdateLine::Add(b"a", b"b", 2.0))));
    assert_eq!(parse("- a"), Ok(Some(UpdateLine::RemoveNode(b"a"))));
    assert_eq!([parse(" commit "), parse("# a b"), parse("")], [Ok(Some(UpdateLine::Commit)), Ok(None), Ok(None)]);
    for bad in [
        "a",
        "+ a",
        "= a b",
        "-",
        "- a b c",
        "a b 98.5 200",
        "a b nan",
        "+ a b -1",
        "a\0 b",
        "-\t\tb",
        "-,,b",
        "a\t\t0.5",
        "\tb\t0.5",
    ] {
        assert!(parse(bad).is_err(), "{bad}");
    }
}

#[test]
fn a_pipeline_file_may_give_columns_as_numbers() {
    let options: ReadOptions = toml::from_str("columns = [2, 'prey']\nweight = 5").unwrap();
    assert_eq!((options.columns.join(","), options.weight.as_deref()), ("2,prey".into(), Some("5")));
    assert_eq!(serde_json::from_str::<ReadOptions>(&serde_json::to_string(&options).unwrap()).unwrap(), options);
}

#[test]
fn an_update_file_may_mix_a_table_with_verbs() {
    let read = |text: &'static str| {
        let mut updates = Vec::new();
        let bytes = Bytes::new("body", text.as_bytes())?;
        read_updates(bytes, &ReadOptions::default(), None, &mut |update| {
            updates.push(format!("{update:?}"));
            Ok(())
        })?;
        Result::<_>::Ok(updates)
    };
    let expected = [UpdateLine::Add(b"a", b"b", 2.0), UpdateLine::Commit, UpdateLine::RemoveNode(b"a")];
    for text in ["from,to,weight\na,b,2\ncommit\n- a", "+ a b 2\ncommit\n-\ta\n", "a b 2\r\ncommit\r\n- a\r\n"] {
        assert_eq!(read(text).unwrap(), expected.map(|update| format!("{update:?}")));
    }
    assert!(read("commit\na b\n= a b\n").unwrap_err().to_string().starts_with("body, line 3"));
}
