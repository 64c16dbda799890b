//! Each graph format is recognised, and gives the graph that its plain edge list gives.

use std::io::Write;

use serde_json::Value;

use crate::compat::shell;
use crate::support::{PROGRAM, Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, data};

/// What `inspect` says of a file that must be readable.
#[track_caller]
pub fn inspect(content: impl AsRef<[u8]>, flags: &str) -> Value {
    let run =
        Run::of(&mut Scratch::new().command(&format!("inspect - --json --no-forecast {flags}")), content.as_ref());
    serde_json::from_str(&run.success()).unwrap()
}

/// Nodes, edges, and the least and greatest weight.
pub fn shape(inspection: &Value) -> [f64; 4] {
    let Value::Object(all) = inspection else { panic!("{inspection}") };
    [&all["nodes"], &all["edges"], &all["weights"]["min"], &all["weights"]["max"]].map(|x| x.as_f64().unwrap_or(0.0))
}

#[track_caller]
pub fn assert_refused(content: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    Run::of(&mut Scratch::new().command(&format!("inspect - {flags}")), content.as_ref()).assert_refused(1, words);
}

/// The two triangles, each edge written by `row`.
pub fn triangles(head: &str, row: impl Fn(&str, &str, &str) -> String) -> String {
    let rows = TRIANGLES.lines().map(|line| line.split(' ').collect::<Vec<_>>()).map(|f| row(f[0], f[1], f[2]) + "\n");
    head.to_owned() + &rows.collect::<String>()
}

fn hit(a: &str, b: &str, evalue: &str) -> String {
    format!("{a}\t{b}\t80.5\t200\t3\t0\t1\t200\t1\t200\t{evalue}\t 300")
}

/// The two triangles in each text format that has labels, with its name and its least and greatest weight.
pub fn samples() -> Vec<(&'static str, String, [f64; 2])> {
    let evalue = |weight: &str| if weight == "1" { "1e-100" } else { "1e-10" };
    let gml_nodes: String = ('a'..='f').map(|name| format!("node [ id {} label \"{name}\" ]\n", name as u8)).collect();
    let gml_edge = |a: &str, b: &str, w: &str| {
        format!("edge [ source {} target {} graphics [ w 3 ] weight {w} ]", a.as_bytes()[0], b.as_bytes()[0])
    };
    let biogrid = "#BioGRID Interaction ID\tBioGRID ID Interactor A\tBioGRID ID Interactor B\t\
                   Official Symbol Interactor A\tOfficial Symbol Interactor B\tScore\n";
    let mitab =
        |a: &str, b: &str, _: &str| format!("{a}|x:1\t{b}\t-\t-\t-\t-\tpsi-mi:\"MI:0018\"(y){}", "\t-".repeat(8));
    let fields = "# BLASTP 2.12.0+\n# Fields: query acc.ver, subject acc.ver, bit score, evalue\n";
    let (given, none) = ([0.1, 1.0], [1.0, 1.0]);
    vec![
        ("table", TRIANGLES.into(), given),
        ("table", triangles("Source,Target,Type,Weight\n", |a, b, w| format!("{a},{b},Undirected,{w}")), given),
        ("table", triangles("w;to;from\n", |a, b, w| format!("{};{b};{a}", w.replace('.', ","))), given),
        ("table", triangles("", |a, b, w| format!("{a} {b} {{'colour': 2, 'weight': {w}}}")), given),
        ("blast", triangles("", |a, b, w| hit(a, b, evalue(w))), [10.0, 100.0]),
        ("blast", triangles(fields, |a, b, w| format!("{a}\t{b}\t7\t{}", evalue(w))), [10.0, 100.0]),
        ("string", triangles("protein1 protein2 fusion combined_score\n", |a, b, w| format!("{a} {b} 0 {w}")), given),
        (
            "string",
            triangles("#node1\tnode2\thomology\tcombined_score\n", |a, b, w| format!("{a}\t{b}\t0\t{w}")),
            given,
        ),
        ("biogrid", triangles(biogrid, |a, b, _| format!("7\t8\t9\t{a}\t{b}\t-0.2")), none),
        ("mitab", triangles("", mitab), none),
        ("sif", "a pp b c\nb pd c\nd pp e f\ne pp f\nc pp d\nf\n".into(), none),
        ("sif", triangles("", |a, b, w| format!("{a}\tbinds to\t{b}:{w}")), given),
        ("sif", triangles("", |a, b, w| format!("{a} pp {b} {w}")), given),
        ("cytoscape", triangles("SUID,name,weight\n", |a, b, w| format!("5,\"{a} (pp) {b}\",{w}")), given),
        ("gml", triangles(&format!("Creator \"x [\"\ngraph\n[\n{gml_nodes}"), gml_edge) + "]\n", given),
    ]
}

pub const MARKET: &str = "%%MatrixMarket matrix coordinate real general\n% note\n4 4 3\n1 2 0.5\n2 1 2\n03 2 1e-1\n";
pub const NATIVE: &str = "(mclheader\nmcltype matrix\ndimensions 3x3\n)\n(mclmatrix\nbegin\n0 1:2 $\n1 0:0.5 $\n)\n";

#[test]
fn each_format_is_detected_and_clusters_as_its_edge_list_does() {
    for (format, text, [min, max]) in samples() {
        let inspection = inspect(&text, "");
        assert_eq!((&inspection["format"], shape(&inspection)), (&format.into(), [6.0, 7.0, min, max]), "{text}");
        assert_eq!(shape(&inspect(&text, &format!("--format {format}"))), shape(&inspection));
        let run = Run::of(&mut Scratch::new().command("mcl - --quiet"), text.as_bytes());
        assert_eq!((&run.stdout[..], &run.stderr[..]), (TRIANGLE_CLUSTERS, ""), "{text}");
    }
}

#[test]
fn hits_are_weighed_and_cut_off_as_asked() {
    let short = hit("c", "d", "e-20").replace("80.5\t200", "30\t50").replace(" 300", "40");
    let hits =
        [hit("z", "z", "0.0"), hit("a", "b", "0.0"), hit("b", "a", "1e-50"), short, hit("e", "f", "3")].join("\n");
    for (flags, expected) in [
        ("", [7.0, 2.0, 20.0, 200.0]),
        ("--neg-log10", [7.0, 2.0, 20.0, 324.0]),
        ("--weight bitscore", [7.0, 3.0, 40.0, 300.0]),
        ("--weight bitscore-per-length", [7.0, 3.0, 0.8, 1.5]),
        ("--weight identity --max-evalue 1", [7.0, 2.0, 30.0, 80.5]),
        ("--min-identity 50", [7.0, 1.0, 200.0, 200.0]),
        ("--min-bitscore 50 --weight none", [7.0, 2.0, 1.0, 1.0]),
        ("--columns 1,2,4", [7.0, 3.0, 50.0, 200.0]),
    ] {
        assert_eq!(shape(&inspect(&hits, flags)), expected, "{flags}");
    }
    assert_refused(format!("{hits}\na\tc\t80.5\t20"), "", &["line 6", "12 fields"]);
    Scratch::new().write("g", TRIANGLES).run("inspect g --max-evalue 1").assert_refused(2, &["--max-evalue"]);
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let table = "id,left,right,Co-expression,text mining\n1,a,b,0.5,3\n2,b,c,0.25,4\n";
    assert_refused(table, "", &["--weight"]);
    assert_eq!(shape(&inspect(table, "--columns left,right,coexpression")), [3.0, 2.0, 0.25, 0.5]);
    assert_eq!(shape(&inspect(table, "--columns 2,3 --weight 5")), [3.0, 2.0, 3.0, 4.0]);
    assert_eq!(shape(&inspect(table, "--columns 2,3")), [3.0, 2.0, 1.0, 1.0]);
    assert_refused(table, "--columns left,middle", &["no column middle", "\"right\""]);
    let mitab = |a, score| format!("{a}\tb{}\tMI:1{}\t{score}\n", "\t-".repeat(4), "\t-".repeat(7));
    let mitab = mitab("a", "author:high|intact-miscore:0.56") + &mitab("c", "-") + &mitab("-", "-");
    assert_eq!(shape(&inspect(mitab, "--weight intact-miscore")), [3.0, 1.0, 0.56, 0.56]);
}

#[test]
fn pairs_that_mitab_marks_as_negative_are_no_edges() {
    let row = |b, negative| format!("a\t{b}{}\tMI:1{}\t{negative}\n", "\t-".repeat(4), "\t-".repeat(28));
    assert_eq!(shape(&inspect(row("b", "false") + &row("c", "true") + &row("d", "-"), "")), [4.0, 2.0, 1.0, 1.0]);
}

#[test]
fn a_native_clustering_is_recognised_after_a_long_comment_or_a_byte_order_mark() {
    let matrix = NATIVE.replace("3x3", "3x2").replace("0 1:2 $\n1 0:0.5 $", "0 0 2 $\n1 1 $");
    let scratch = Scratch::new();
    scratch.write("lines", "x\tz\ny\n").write("tab", "\u{feff}0\tx\r\n1\ty\r\n2\tz\r\n");
    let same = scratch.run("compare lines lines --json").success();
    for head in ["\u{feff}".into(), format!("# cline: mcl {}\n", "folder/".repeat(100))] {
        assert_eq!(scratch.write("m", head + &matrix).run("compare m lines --tab tab --json").success(), same);
    }
}

#[test]
fn output_goes_where_the_shell_would_send_it() {
    let scratch = Scratch::new();
    scratch.write("g", TRIANGLES);
    let script = format!(
        "ln -s later link; {PROGRAM} mcl g -q -o link; test -L link
         echo kept > log; {PROGRAM} mcl g -q -o /dev/stderr 2>> log; cat later log"
    );
    assert_eq!(shell(&scratch, &script).success(), format!("{TRIANGLE_CLUSTERS}kept\n{TRIANGLE_CLUSTERS}"));
    scratch.run("mcl absent -o folder/").assert_refused(1, &["cannot write folder/"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_process_that_is_killed_while_it_writes_leaves_no_file() {
    let scratch = Scratch::new();
    let mut command = scratch.command("compat mcxdeblast --m9 --line-mode=abc --out=edges -");
    let mut child = command.stdin(std::process::Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so the program is at work once this is taken.
    let hits = (hit("a", "b", "1e-9") + "\n").repeat(30_000);
    child.stdin.as_mut().unwrap().write_all(hits.as_bytes()).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn matrices_keep_their_isolated_nodes_and_must_be_whole() {
    assert_eq!(shape(&inspect(MARKET, "")), [4.0, 2.0, 0.1, 2.0]);
    assert_refused(MARKET.replace("4 4 3", "4 4 5"), "", &["promises 5 entries"]);
    assert_refused(MARKET.replace("03 2", "5 2"), "", &["line 6", "from 1 to 4"]);
    assert_refused(MARKET.replace("4 4", "4 5"), "", &["line 3", "square"]);
    assert_refused(MARKET.replace("real", "complex"), "", &["line 1"]);
    assert_eq!(shape(&inspect(NATIVE, "")), [3.0, 1.0, 2.0, 2.0]);
    assert_refused(NATIVE.replace(":2", ":-2"), "", &["negative"]);
    let scratch = Scratch::new();
    scratch.write("m", NATIVE).write("tab", "0\tx\n1\ty y\n2\tz\n").write("short", "0\tx\n");
    assert_eq!(scratch.run("mcl m --tab tab").success(), "x\ty y\nz\n");
    scratch.run("mcl m --tab short").assert_refused(1, &["short", "node 1"]);
}

#[test]
fn gml_names_nodes_by_label_unless_labels_repeat() {
    let gml = "graph [ edge [ source 1 target 2 ]\nnode [ id 1 label \"R&amp;D &#233;\" ] node [ id 2 label \"x\" ] ]";
    let cluster = |text: &str| Run::of(&mut Scratch::new().command("mcl - -q"), text.as_bytes());
    assert_eq!(cluster(gml).success(), "R&D é\tx\n");
    let repeated = cluster(&gml.replace("R&amp;D &#233;", "x"));
    assert!(repeated.stdout == "1\t2\n" && repeated.stderr.contains("named by id"), "{repeated:?}");
    assert_refused(gml.replace("target 2", "target 3"), "", &["line 1", "no node has the id \"3\""]);
    assert_refused(&gml[..gml.len() - 1], "", &["line 2", "cut short"]);
}

pub fn packed(text: &[u8]) -> [(&'static str, Vec<u8>); 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    for packer in [&mut gzip as &mut dyn Write, &mut bzip2, &mut xz] {
        packer.write_all(text).unwrap();
    }
    let zstd = zstd::encode_all(text, 1).unwrap();
    [("gzip", gzip.finish().unwrap()), ("bzip2", bzip2.finish().unwrap()), ("xz", xz.finish().unwrap()), ("zstd", zstd)]
}

#[test]
fn archives_are_unpacked_to_their_end_or_refused() {
    let (first, second) = TRIANGLES.as_bytes().split_at(15);
    for ((kind, first), (_, second)) in packed(first).into_iter().zip(packed(second)) {
        let whole = [&first[..], &second].concat();
        let inspection = inspect(&whole, "");
        assert!(shape(&inspection) == [6.0, 7.0, 0.1, 1.0] && inspection["detected"].to_string().contains(kind));
        for length in (4..whole.len()).filter(|&length| length != first.len()).rev().step_by(3) {
            assert_refused(&whole[..length], "", &["standard input"]);
        }
        assert_refused(&whole[..whole.len() - 1], "", &[kind, "truncated"]);
    }
}

#[test]
fn zstd_may_use_its_longest_window() {
    // The mark, no flags, a window of 2 GiB, and a last block that is stored as it is.
    let block = (TRIANGLES.len() << 3 | 1).to_le_bytes();
    let packed = [&[0x28, 0xb5, 0x2f, 0xfd, 0, (31 - 10) << 3], &block[..3], TRIANGLES.as_bytes()].concat();
    assert_eq!(shape(&inspect(packed, "")), [6.0, 7.0, 0.1, 1.0]);
}

#[test]
fn files_in_different_formats_form_one_graph_and_one_line_says_so() {
    let scratch = Scratch::new();
    scratch.write("1", "a,b\nb,c\nc,a\nb,a\n").write("2", "d pp e f\ne pp f\n");
    let run = scratch.run("mcl 1 2");
    let summary = "edge list (commas, no weights) and SIF network (spaces, no weights): read 7 edges, kept 6 between 6";
    assert!(run.stdout == TRIANGLE_CLUSTERS && run.stderr.contains(summary), "{run:?}");
}

#[test]
fn other_kinds_of_file_are_refused_by_name() {
    for (content, word) in [
        (&b"PK\x03\x04 a b"[..], "zip"),
        (b"<?xml version=\"1.0\"?>\n<graphml>", "XML"),
        (b"{\"nodes\": [1, 2]}", "JSON"),
        (b">sp|P1 kinase\nMKV\n", "sequences"),
        (b"a b\n+ 1 2\ncommit\n", "update lines"),
        (b"a b\nc\0 d\n", "line 2"),
    ] {
        assert_refused(content, "", &[word]);
    }
}

/// The counts come from `tests/count_formats.py`, which shares no code with the readers.
#[test]
#[ignore = "needs the shared data"]
fn real_files_are_read_with_no_flags_to_independent_counts() {
    let script = crate::support::project("tests/count_formats.py");
    let counts = Run::of(std::process::Command::new("python3").arg(script).arg(data("formats")), b"").success();
    assert_eq!(counts.lines().count(), 19);
    for line in counts.lines() {
        let (file, expected) = line.split_once(' ').unwrap();
        let inspection = inspect(std::fs::read(data("formats").join(file)).unwrap(), "");
        assert_eq!(format!("{} {}", inspection["nodes"], inspection["edges"]), expected, "{file}");
        let warnings = inspection["warnings"].to_string();
        if file.contains("damaged") {
            assert!(["#N/A", "243", "43374"].iter().all(|word| warnings.contains(word)), "{warnings}");
        } else {
            assert_eq!(warnings, "[]", "{file}");
        }
    }
}
