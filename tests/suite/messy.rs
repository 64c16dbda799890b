//! Files as people save them give the clean file's result, or a message that names the cause.

use std::io::Read;

use crate::formats::{MARKET, NATIVE, assert_refused, inspect, samples, shape, triangles};
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

fn cluster(content: impl AsRef<[u8]>, flags: &str) -> Run {
    Run::of(&mut Scratch::new().command(&format!("mcl - --quiet {flags}")), content.as_ref())
}

#[track_caller]
fn assert_warned(content: impl AsRef<[u8]>, words: &[&str]) {
    cluster(content, "").assert_refused(0, &[&["warning"], words].concat());
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_text_format_survives_every_way_of_saving() {
    for text in samples().into_iter().map(|(_, text, _)| text).chain([MARKET.into(), NATIVE.into()]) {
        let clean = shape(&inspect(&text, ""));
        let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
        for saved in [
            utf16(&marked, u16::to_be_bytes),
            utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
            utf16(&text, u16::to_le_bytes),
            marked.into(),
            (windows + "\x1a").into(),
            text.replace('\n', "\r").into(),
            text.trim_end().into(),
            format!("\n{}", text.replace('\n', " \n\n  \n")).into(),
        ] {
            let inspection = inspect(&saved, "");
            assert_eq!(shape(&inspection), clean, "{}", String::from_utf8_lossy(&saved));
            assert_eq!(inspection["warnings"].to_string(), "[]");
        }
    }
}

#[test]
fn tables_from_spreadsheets_and_scripts_give_the_clean_result() {
    let comma = |w: &str| if w == "1" { "1,0" } else { "0,1" };
    let numbered = |head, separator| {
        let rows = TRIANGLES.lines().zip(1..).map(|(line, number)| format!("\"{number}\" {line}\n"));
        (String::from(head) + &rows.collect::<String>()).replace(' ', separator)
    };
    for text in [
        triangles("protein1 protein2 combined_score\n", |a, b, w| format!("{a} {b} {w}")),
        triangles("Yeast network,,\n,,\nfirst,second,strength\n", |a, b, w| format!("{a},{b},{w}")) + ",,\n",
        triangles("Table 1\nExported on Monday\n\nleft\tright\tz\n", |a, b, w| format!("{a}\t{b}\t{w}\t")),
        triangles("My yeast network\nGeneA GeneB Score\n", |a, b, w| format!("  {a}   {b}  {w} ")),
        triangles("My network\n\n", |a, b, w| format!("{a}\t\t{b}\t{w}")),
        triangles("sep=;\nKnoten 1;Knoten 2;Gewicht\n", |a, b, w| format!("{a};{b};{}", w.replace('.', ","))),
        triangles("", |a, b, w| format!("{a}\t{b}\t{}", comma(w))),
        triangles("Export\t\t\t\n#node1\tnode2\tnote\tscore\n", |a, b, w| format!("{a}\t{b}\t\"5 prime\t{w}")),
        triangles("# made from the hits of one run of a search and scaled to one by hand\n", |a, b, w| {
            format!("{a} {b} {w}")
        }),
        triangles("", |a, b, w| format!("{a} {b} {}", comma(w))),
        triangles("", |a, b, w| format!("\"{a}\",\"{b}\",\"{}\"", comma(w))),
        triangles("", |a, b, w| format!("{a}, {b}, +00{w}")),
        triangles("", |a, b, w| format!("{a} | {b} | {w}")),
        triangles("% sym weighted\n% 7 6 6\n", |a, b, w| format!("{a} {b} {w}")),
        triangles("```\n", |a, b, w| format!("{a}\t{b}\t{}", if w == "1" { "1,000.0" } else { "100" })) + "```\n",
        triangles("", |a, b, w| format!("source,target,weight\n{a},{b},{w}")),
        triangles("from,to,\"a\nnote\",weight\n", |a, b, w| format!("{a},{b},\"x,y,3\r\n\r\n# \"\"z\"\"\",{w}")),
        triangles("from\tto\tweight\tnote\n", |a, b, w| format!("{a}\t{b}\t{w}\t\"seen\ntwice\"")),
        triangles("", |a, b, w| format!("{a} {b} {{'weight': np.float64({w})}}")),
        triangles("", |a, b, w| format!("{a} {b} {{\"colour\": 2, \"weight\": {w}}}")),
        TRIANGLES.replacen(' ', "\t", 6),
        numbered("\"V1\" \"V2\" \"V3\"\n", " "),
        numbered(" V1 V2 V3\n", ","),
    ] {
        let inspection = inspect(&text, "");
        let [nodes, edges, min, max] = shape(&inspection);
        assert_eq!([nodes, edges, min / max], [6.0, 7.0, 0.1], "{text}");
        assert_eq!(inspection["warnings"].to_string(), "[]", "{text}");
    }
}

#[test]
fn a_first_row_that_could_be_an_edge_is_one() {
    for (text, nodes) in [
        ("gene1 gene2\ngene3 gene4\n", 4.0),
        ("node1 node2 0.5\nx y 1\n", 4.0),
        ("source target\nsource b\n", 3.0),
        ("a b\r\nb c\r\nc a\r\n", 3.0),
        ("source target\na b\n", 2.0),
        ("u v\n1 2\n2 3\n3 1\n", 3.0),
        ("a hub 1\nb hub 2\nc hub 3\n", 4.0),
        ("ARG5,6 b 1\nb c 1\n", 3.0),
        ("heat shock 70,b\nb,c d\n", 3.0),
        ("sp|P1|X sp|P2|Y\n", 2.0),
        ("a annotated GO:0005575\nb annotated GO:0003674\n", 4.0),
    ] {
        assert_eq!(shape(&inspect(text, ""))[0], nodes, "{text}");
    }
    assert_eq!(shape(&inspect("source target\na b\n", "--header no"))[0], 4.0);
    assert_eq!(shape(&inspect("left right\na b\n", "--header yes"))[0], 2.0);
    assert_eq!(shape(&inspect("left right\na b\n", "--skip-lines 1"))[0], 2.0);
}

#[test]
fn bad_weights_are_refused_with_file_and_line() {
    let scratch = Scratch::new();
    for bad in ["inf", "nan", "1e400", "0,5", "abc", "-1", "2.5abc", "0x10"] {
        scratch.write("last.abc", TRIANGLES.replace("0.1", bad)).write("first.abc", format!("c d {bad}\n{TRIANGLES}"));
        scratch.run("mcl last.abc").assert_refused(1, &["last.abc", "line 7", bad]);
        scratch.run("mcl first.abc").assert_refused(1, &["first.abc", "line 1", bad]);
    }
    assert_refused("a b abc\n", "", &["line 1", "abc"]);
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    for (text, flag, settled, weight) in [
        ("a\tb\t1,234\n", "--decimal", "--decimal point", 1234.0),
        ("x y z\na b 2\n", "--header yes", "--header yes", 2.0),
        ("a;b;1,234\n", "--decimal", "--decimal comma", 1.234),
        ("a b 1\nb c 1\nc d 2,5\n", "--decimal comma", "--decimal comma", 2.5),
        ("a b up\nc d down\n", "--weight none", "--weight none", 1.0),
        ("a pp b:5\n", "--weight suffix", "--weight suffix", 5.0),
        ("Network\na b 3\nb c 3\n", "--skip-lines", "--skip-lines 1", 3.0),
    ] {
        assert_refused(text, "", &[flag]);
        assert_eq!(shape(&inspect(text, settled))[3], weight, "{text}");
    }
    assert_refused("source,target,weight\na,b,0,5\n", "", &["line 2", "4 fields"]);
    assert_refused("source,target,weight\na,b,1\nb,c,\n", "", &["line 3", "missing"]);
    assert_refused("a\tb\t1\nTotal\t\t7\n", "", &["line 2", "label is missing"]);
    assert_refused("\"a\tb\",c\nc,d\nd,e\n", "", &["line 1", "tab"]);
    assert_refused("a\tb\t2\nb\tc\t2\nc\td\t\n", "", &["line 3", "missing"]);
    assert_refused("a\t\"two\nlines\"\t2\nb\tc\t2\n", "", &["line 1", "line break"]);
    assert_refused("a,b,2\nb,c,\"2\nc,d,2\n", "", &["line 2", "not closed"]);
    assert_refused("a b {'weight': 2}\n", "--weight wieght", &["key wieght"]);
    assert_refused("a b 1\nb c \x1b[2J\n", "", &["line 2", "\\u{1b}[2J"]);
    assert_refused("target,weight\nb,2\n", "", &["lacks two columns"]);
    assert_warned("a b 1 5\nb c 1 7\n", &["column 4", "--weight"]);
    assert_warned("a\tb 2\nb\tc 3\n", &["may be a weight"]);
    assert_warned(format!("My network\n{TRIANGLES}"), &["--skip-lines"]);
}

#[test]
fn labels_are_exact_text_in_any_code_page() {
    let exact = cluster(format!("{TRIANGLES}007 7 1\nz z 1\n"), "");
    assert_eq!((exact.stdout, exact.stderr), (format!("{TRIANGLE_CLUSTERS}007\t7\nz\n"), String::new()));
    let western = cluster(b"caf\xc3\xa9 x\nx caf\xe9\n", "");
    assert!(
        western.stdout == "café\tx\n" && western.stderr.contains("line 2") && western.stderr.contains("--encoding")
    );
    assert_eq!(cluster(b"\xe3\xe5\xed x\n", "--encoding windows-1251").success(), "x\tген\n");
    assert_eq!(shape(&inspect(b"caf\xc3\xa9 caf\xe9\n", "--encoding bytes"))[0], 2.0);
    assert_refused(b"a b\n\xe9 c\n", "--encoding utf-8", &["line 2", "UTF-8"]);
    assert_refused(b"\xff\xfea\0 \0b\0c", "", &["cut short"]);
}

#[test]
fn weights_and_labels_that_look_wrong_draw_a_warning() {
    assert_warned(
        "a b 0.0\nb c 1e-180\na c 1e-170\nd e 0.0\ne f 1e-150\nd f 1e-160\nc d 1e-3\n",
        &["E-values", "--neg-log10"],
    );
    assert_warned("a b 1082040961\nb c 1082155839\n", &["timestamps"]);
    assert_warned("from,to,distance\na,b,3\n", &["distance"]);
    assert_warned("#N/A\tb\nc\t#N/A\n# note\nc\td\n", &["#N/A", "2 row"]);
    assert_warned("2-Sep b\nOct-04 2.31E+13\n", &["2-Sep", "Oct-04", "2.31E+13"]);
    for scale in ["e-300", "e-40", "e9", "e300"] {
        let run = cluster(TRIANGLES.replace('\n', &format!("{scale}\n")), "");
        assert_eq!((&run.stdout[..], &run.stderr[..]), (TRIANGLE_CLUSTERS, ""));
    }
}

#[test]
fn an_input_with_no_edges_says_how_many_were_read_and_kept() {
    let scratch = Scratch::new();
    scratch.write("empty", "").write("t", TRIANGLES);
    scratch.run("mcl empty").assert_refused(0, &["read 0 edges", "kept 0"]);
    scratch.run("mcl t --threshold 5 --quiet").assert_refused(0, &["read 7 edges", "kept 0"]);
}

#[test]
fn sif_with_weights_equals_its_three_column_form() {
    let (sif, plain) = ("g1 pp g2:0.9\ng2 pp g3:0.7\n", "g1 g2 0.9\ng2 g3 0.7\n");
    assert_eq!(shape(&inspect(sif, "")), shape(&inspect(plain, "")));
    assert_eq!(cluster(sif, "").success(), cluster(plain, "").success());
}

#[test]
fn transforms_apply_in_their_order() {
    let lines = "a b 4\nb a 1\na b 1\na c 3\na d 3\na e 2\ne f 0.5\n";
    for (flags, expected) in [
        ("--scale 2 --ceiling 7 --threshold 4", [4.0, 4.0, 7.0]),
        ("--repeats min --threshold 0.6", [4.0, 1.0, 3.0]),
        ("--repeats sum", [5.0, 0.5, 6.0]),
        ("--repeats mean --threshold 1", [4.0, 2.0, 3.0]),
        ("--repeats first", [5.0, 0.5, 4.0]),
        ("--repeats last", [5.0, 0.5, 3.0]),
        ("--knn 1", [1.0, 4.0, 4.0]),
        ("--knn 2", [4.0, 0.5, 4.0]),
        ("--knn 1 --knn-ends either", [5.0, 0.5, 4.0]),
    ] {
        assert_eq!(shape(&inspect(lines, flags))[1..], expected, "{flags}");
    }
    let evalues = "a b 0\nb c 1e-20\nc d 5\n";
    assert_eq!(shape(&inspect(evalues, "--neg-log10 --ceiling 200")), [4.0, 2.0, 20.0, 200.0]);
    assert!((shape(&inspect(evalues, "--neg-log"))[2] - 46.0517).abs() < 1e-4);
    for flags in ["--scale 0", "--ceiling nan", "--knn 0", "--knn-ends either", "--columns 1", "--encoding morse"] {
        cluster(lines, flags).assert_refused(2, &[flags.split(' ').next().unwrap()]);
    }
}

#[test]
fn outsized_input_is_refused_early() {
    let scratch = Scratch::new();
    let mut command = scratch.command("inspect -");
    let mut child = command.stdin(std::process::Stdio::piped()).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let mut line = std::io::repeat(b'x').take(10_000_000_000);
    assert!(std::io::copy(&mut line, &mut child.stdin.take().unwrap()).is_err());
    assert!(10_000_000_000 - line.limit() < 20_000_000, "the line was read far past its limit");
    assert!(String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr).contains("line 1: the line is longer"));

    let huge = (1u64 << 60).to_string();
    assert_refused(MARKET.replace("4 4", &format!("{huge} {huge}")), "", &["line 3", &huge, "limit"]);
    assert_refused(MARKET.replace("4 4 3", "999999999 999999999 999999999"), "", &["promises"]);
    assert_refused(NATIVE.replace("3x3", &format!("{huge}x{huge}")), "", &[&huge]);
    assert_refused(format!("graph [ {}", "a [ ".repeat(100_000)), "", &["nested", "limit"]);
    assert_refused(format!("a b\n{} c\n", "x".repeat(70_000)), "", &["line 2", "limit"]);
}
