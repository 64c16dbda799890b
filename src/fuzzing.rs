//! What the targets in `fuzz/` run. Any bytes must give a result or an error, and a result must be sound.

use std::io::{self, Cursor};
use std::sync::Arc;

use crate::blocks::checkpoint::{Checkpoint, Folder, StateFile};
use crate::blocks::{Columns, Request, SliceChunk};
use crate::engine::Task;
use crate::formats::{
    Bytes, ClusterFile, Correlation, Decimal, Delimiter, FollowedFile, Format, KnnEnds, ReadOptions, Repeats,
    UpdateLine, UpdateParser, can_share, read_graph, read_share, read_updates, stream_edges,
};
use crate::graph::{Components, GraphBuilder, Lists, Network, NodeId, Output, Threads};
use crate::load::{Dealt, Parcel};
use crate::operators::Nodes;
use crate::progress::Progress;
use crate::runtime::JobFingerprint;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, encoded};
use crate::store::{Cluster, Component, Updates};

/// The last byte chooses the options, and the rest is the file.
fn with_options(data: &[u8]) -> (&[u8], ReadOptions) {
    let (&choice, file) = data.split_last().unwrap_or((&0, &[]));
    let mut options = ReadOptions::default();
    match choice {
        1..=11 => options.format = Some(<Format as clap::ValueEnum>::value_variants()[usize::from(choice) - 1]),
        12 => options.columns = vec!["3".into(), "a".into(), "2".into()],
        13 => options.weight = Some("score".into()),
        14 => (options.header, options.delimiter) = (Some(true), Some(Delimiter::Comma)),
        15 => (options.decimal, options.skip_lines) = (Some(Decimal::Comma), Some(1)),
        16 => (options.neg_log10, options.scale, options.threshold) = (true, Some(1e307), Some(1.0)),
        17 => (options.repeats, options.knn, options.knn_ends) = (Repeats::Mean, Some(1), KnnEnds::Either),
        18 => options.encoding = Some("shift_jis".into()),
        19 => (options.weight, options.max_evalue) = (Some("bitscore-per-length".into()), Some(1.0)),
        20..=23 => options.format = Some(<Format as clap::ValueEnum>::value_variants()[usize::from(choice) - 9]),
        24 => (options.correlate, options.threshold) = (Some(Correlation::Pearson), Some(0.5)),
        25 => (options.correlate, options.knn) = (Some(Correlation::Spearman), Some(1)),
        26 => options.distance = true,
        27 => (options.min_coverage, options.threshold) = (Some(50.0), Some(0.0)),
        28 => (options.distance, options.distance_limit) = (true, Some(20.0)),
        _ => {}
    }
    (file, options)
}

/// Reads a graph file whole, as a stream and in shares, which must agree.
pub fn graph(data: &[u8]) {
    let (content, options) = with_options(data);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let (paths, progress) = ([file.path().to_owned()], Progress::default());
    let Ok((graph, report)) = read_graph(&paths, &options, 1, &progress) else { return };
    assert!(graph.labels.iter().is_sorted_by(|a, b| a < b));
    assert!(graph.labels.iter().all(|label| !label.is_empty() && !label.contains(&b'\t') && !label.contains(&b'\n')));
    assert!(graph.network.edges.entries().all(|(a, b, weight)| a < b && weight > 0.0 && weight.is_finite()));
    if !options.is_line_by_line() {
        return;
    }
    let mut builder = GraphBuilder::new();
    stream_edges(&paths, &options, &Threads::new(1), &progress, |batches| {
        batches.iter().flat_map(|batch| batch.iter()).try_for_each(|edge| builder.add_edge(edge.a, edge.b, edge.weight))
    })
    .unwrap();
    let streamed = builder.build();
    assert!(streamed.labels == graph.labels && streamed.network.edges == graph.network.edges);
    if can_share(&paths, &options).unwrap() {
        let read = |index| read_share(&paths, &options, (index, 2), 1, &progress, None).unwrap().1.counts.read;
        assert_eq!(read(0) + read(1), report.counts.read);
    }
}

/// Reads update lines as a socket does, as a followed file and as a whole one.
pub fn updates(data: &[u8]) {
    let (content, options) = with_options(data);
    let check = |update: UpdateLine<'_>| {
        if let UpdateLine::Add(a, b, weight) | UpdateLine::Set(a, b, weight) = update {
            assert!(weight.is_finite() && weight >= 0.0);
            assert!([a, b].iter().all(|label| !label.is_empty() && !label.contains(&b'\t')));
        }
        Ok(())
    };
    let (mut parser, mut followed) = (UpdateParser::new(&options), FollowedFile::recognise("file", content, &options));
    for (line, number) in content.split_inclusive(|&byte| byte == b'\n').zip(1..) {
        parser.parse(line).ok().flatten().map(check);
        let mut take = |update: UpdateLine| check(update).map_err(|error: crate::Error| error.to_string());
        let _ = followed.as_mut().map(|followed| followed.parse(number, line, &mut take));
    }
    let _ = Bytes::new("body", Cursor::new(content.to_vec()))
        .and_then(|bytes| read_updates(bytes, &options, None, &mut { check }));
}

/// Reads a workbook whose parts are the input's, cut at each `|`. So they get past the archive's checksums.
pub fn workbook(data: &[u8]) {
    let names = ["xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/s.xml", "xl/1.xml"];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, part) in names.into_iter().zip(data.splitn(names.len(), |&byte| byte == b'|')) {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        io::Write::write_all(&mut archive, part).unwrap();
    }
    graph(&[archive.finish().unwrap().into_inner(), vec![0]].concat());
}

/// Reads a file of clusters, with no labels expected and with some.
pub fn clusters(data: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    let Ok(file) = ClusterFile::open(file.path(), &ReadOptions::default(), None) else { return };
    let labels = ["1", "a", "b", "geneA1", "geneA2", "geneB1"].iter().map(|label| label.bytes()).collect();
    for (expected, column) in [(None, None), (Some(&labels), None), (None, Some("x"))] {
        if let Ok(read) = file.clusters(expected, column) {
            assert!(read.groups.sets.clusters.iter().all(|members| !members.is_empty()));
        }
    }
}

/// A record that decodes must encode to bytes that decode to the same record.
fn round_trip<T: Wire>(bytes: &[u8]) -> Option<T> {
    let record = T::decode(&mut Decoder::new(bytes)).ok()?;
    let again = encoded(&record);
    assert_eq!(encoded(&T::decode(&mut Decoder::new(&again)).unwrap()), again);
    Some(record)
}

/// Lengths are small numbers in eight bytes, which chance seldom makes. So each byte may stand for a whole number.
fn widened(data: &[u8]) -> Vec<u8> {
    let number = |&byte: &u8| match byte {
        ..0xc0 => u64::from(byte % 0x60),
        0xc0..0xf0 => u64::from(byte & 3) | u64::from(byte >> 2 & 3) << 32,
        0xf0..0xf8 => f64::from(byte - 0xf0).to_bits(),
        _ => u64::MAX >> (8 * (0xff - byte)),
    };
    data.iter().map(number).flat_map(u64::to_ne_bytes).collect()
}

/// Decodes the records that cross between processes or are stored.
pub fn wire(data: &[u8]) {
    for bytes in [data, &widened(data)] {
        round_trip::<Network>(bytes).map(|network| Components::of(Arc::new(network)));
        round_trip::<Output>(bytes).inspect(|found| Output::default().merge(found));
        round_trip::<Columns>(bytes);
        round_trip::<Request>(bytes);
        round_trip::<Parcel>(bytes).inspect(|parcel| parcel.list(&mut |_, _, _| ()));
        round_trip::<Dealt>(bytes);
        round_trip::<SliceChunk>(bytes);
        round_trip::<Nodes>(bytes);
        round_trip::<Task>(bytes);
        round_trip::<Cluster>(bytes);
        round_trip::<Component>(bytes);
        round_trip::<Updates>(bytes);
    }
}

/// Any bytes as a record, so that they get past the checksum.
struct Raw(Vec<u8>);

impl Wire for Raw {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.0.as_chunks().0.iter().try_for_each(|word| out.number(u64::from_ne_bytes(*word)))
    }

    fn decode(_: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Err(Malformed("it is only written"))
    }
}

/// Writes a journal and a state file of arbitrary records, damages them as the first eight bytes say, and reads them.
pub fn checkpoint(data: &[u8]) {
    let Some((damage, records)) = data.split_first_chunk::<8>() else { return };
    let records = || records.split(|&byte| byte == b'|').take(4).map(|record| Raw(widened(record)));
    let path = tempfile::tempdir().unwrap();
    let open = || {
        Checkpoint::open(&Folder::claim(path.path(), JobFingerprint::default().with("job", 1), false, drop)?, "graph")
    };
    let written = open().unwrap();
    let mut journal = written.start_journal(0).unwrap();
    records().for_each(|record| journal.append(&record).unwrap());
    written.save(StateFile::whole(0, 1), records().map(Ok)).unwrap();

    let [cut, changes @ ..] = damage;
    for file in path.path().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let mut bytes = std::fs::read(&file).unwrap();
        for &[place, flip] in changes.as_chunks::<2>().0 {
            bytes.get_mut(usize::from(place)).map(|byte| *byte ^= flip);
        }
        bytes.truncate(bytes.len().saturating_sub(usize::from(*cut)));
        std::fs::write(file, bytes).unwrap();
    }
    let Ok(stored) = open() else { return };
    let mut all = Output::default();
    let _ = stored.read_journals(|(_, found): (Vec<NodeId>, Output)| all.merge(&found));
    let _ = stored.restore(0, |_: ((Vec<NodeId>, Lists<NodeId>), Vec<f32>)| Ok(()));
}
