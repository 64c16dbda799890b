//! `flowclust mcl`, as its users run it.

use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::*;

const PATH: &str = "a b 1\nb c 1\nc d 1\nd e 1\n";

fn cluster(graph: &str, flags: &str) -> Run {
    Run::of(&mut Scratch::new().command(&format!("mcl - {flags}")), graph.as_bytes())
}

fn pairs(edges: &str) -> String {
    edges.split(' ').map(|edge| edge.replace('-', " ") + "\n").collect()
}

fn stats(scratch: &Scratch) -> Value {
    serde_json::from_str(&scratch.read("stats.json")).unwrap()
}

#[test]
fn the_lectures_examples_come_out_right() {
    let twelve = "1-2 1-6 1-7 1-10 2-3 2-5 3-4 3-5 4-8 4-9 4-11 5-7 5-8 6-10 7-10 8-9 8-11 9-11 9-12 11-12";
    assert_eq!(cluster(&pairs(twelve), "").success(), "11\t12\t4\t8\t9\n1\t10\t6\t7\n2\t3\t5\n");
    let seven = "1-2 1-3 1-4 2-3 2-4 3-4 2-5 5-6 5-7 6-7";
    assert_eq!(cluster(&pairs(seven), "").success(), "1\t2\t3\t4\n5\t6\t7\n");
    assert_eq!(cluster(&pairs("1-2 1-3 1-4 2-4"), "").success(), "1\t2\t3\t4\n");
}

#[test]
fn bytes_do_not_depend_on_threads_lines_or_processor() {
    let symmetric = text_of(&project("tests/fixtures/symmetric-300.abc.gz"));
    for graph in [symmetric, planted_graph(1, 20, 15, 200)] {
        let expected = cluster(&graph, "--threads 1").success();
        let mut random = fastrand::Rng::with_seed(2);
        for threads in [2, 3, 8] {
            let mut lines: Vec<Vec<&str>> = graph.lines().map(|line| line.split_whitespace().collect()).collect();
            lines.extend_from_within(..100);
            lines.iter_mut().filter(|_| random.bool()).for_each(|fields| fields.swap(0, 1));
            random.shuffle(&mut lines);
            let mixed: String = lines.iter().map(|fields| fields.join("\t") + "\n").collect();
            assert!(cluster(&mixed, &format!("--threads {threads}")).success() == expected, "{threads} threads");
        }
        let scratch = Scratch::new();
        let portable =
            Run::of(scratch.command("mcl - --stats stats.json").env("FLOWCLUST_SIMD", "portable"), graph.as_bytes());
        assert!(portable.success() == expected);
        assert_eq!(stats(&scratch)["simd"], "portable");
    }
}

#[test]
fn a_node_drawn_equally_is_settled_as_asked() {
    let reversed: String = PATH.lines().rev().map(|line| format!("{line}\n")).collect();
    assert_eq!(cluster(PATH, "").success(), "a\tb\tc\nd\te\n");
    assert_eq!(cluster(&reversed, "").success(), "a\tb\tc\nd\te\n");
    assert_eq!(cluster(&reversed, "--ties input-order").success(), "c\td\te\na\tb\n");
    assert_eq!(cluster(PATH, "--overlap keep").success(), "a\tb\tc\nc\td\te\n");
    assert_eq!(cluster(PATH, "--overlap split").success(), "a\tb\nd\te\nc\n");

    let note = cluster(PATH, "").stderr;
    assert!(note.contains("such as c") && note.contains("no action is needed"), "{note}");
    assert_eq!(cluster(PATH, "--quiet").stderr, "");
}

#[test]
fn weights_of_any_scale_give_the_same_clusters() {
    for scale in ["e-300", "e-40", "e40", "e300"] {
        let graph = TRIANGLES.replace('\n', &format!("{scale}\n"));
        assert_eq!(cluster(&graph, "").success(), TRIANGLE_CLUSTERS, "{scale}");
    }
}

#[test]
fn writes_four_formats() {
    let graph = "b a\n=SUM(1) =SUM(1)\n";
    let written = |format: &str| cluster(graph, &format!("--output-format {format}")).success();
    assert_eq!(written("lines"), "a\tb\n=SUM(1)\n");
    assert_eq!(written("table"), "node\tcluster\na\t1\nb\t1\n'=SUM(1)\t2\n");
    assert_eq!(written("mci"), "(mclheader\nmcltype matrix\ndimensions 3x2\n)\n(mclmatrix\nbegin\n0 1 2 $\n1 0 $\n)\n");
    let clusters =
        serde_json::json!([{"id": 1, "size": 2, "members": ["a", "b"]}, {"id": 2, "size": 1, "members": ["=SUM(1)"]}]);
    assert_eq!(serde_json::from_str::<Value>(&written("json")).unwrap()["clusters"], clusters);
}

#[test]
fn statistics_hold_the_counts_and_settings() {
    let scratch = Scratch::new();
    scratch.write("t.abc", TRIANGLES).run("mcl t.abc -I 3 --scheme 1 -S 9 --stats stats.json").success();
    let stats = stats(&scratch);
    assert_eq!([&stats["nodes"], &stats["edges"], &stats["clusters"], &stats["bytes_sent"]], [6, 7, 2, 0]);
    assert_eq!([&stats["settings"]["prune"], &stats["settings"]["select"]], [3000, 9]);
    assert_eq!((&stats["converged"], &stats["settings"]["inflation"]), (&true.into(), &3.0.into()));
    for positive in
        [&stats["iterations"], &stats["products"], &stats["peak_memory_bytes"], &stats["seconds"]["cluster"]]
    {
        assert!(positive.as_f64().unwrap() > 0.0, "{stats}");
    }
}

#[test]
fn says_when_a_run_is_empty_unconverged_or_oscillating() {
    for (graph, flags, warning) in [
        ("", "", "empty"),
        (TRIANGLES, "--max-iterations 1", "had not converged at the limit of 1"),
        ("a b\n", "--no-loops --expansion 3", "oscillates"),
    ] {
        let run = cluster(graph, &format!("--quiet {flags}"));
        assert!(run.status == Some(0) && run.stderr.contains(warning), "{run:?}");
    }
}

#[test]
fn bad_usage_is_refused_by_name() {
    for (flags, name) in [
        ("-I 100", "inflation"),
        ("-I nan", "inflation"),
        ("--expansion 1", "expansion"),
        ("--scheme 8", "scheme"),
        ("--threads 0", "threads"),
        ("--no-such-flag", "--no-such-flag"),
    ] {
        cluster(TRIANGLES, flags).assert_refused(2, &[name]);
    }
    Run::of(Scratch::new().command("mcl -").env("FLOWCLUST_SIMD", "mmx"), b"").assert_refused(2, &["FLOWCLUST_SIMD"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::new();
    scratch.write("pairs.abc", String::from_iter((0..3000).map(|pair| format!("a{pair:040} b{pair:040}\n"))));
    let mut child = scratch.command("mcl pairs.abc -q").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn a_failed_write_is_an_error_and_leaves_the_old_output() {
    let scratch = Scratch::new();
    scratch.write("g.abc", planted_graph(3, 100, 6, 0)).write("out", "old");
    // A limit on file size fails the write part-way, as a full disk does.
    let script = format!("trap '' XFSZ; ulimit -f 1; exec {PROGRAM} mcl g.abc -o out");
    Run::of(Command::new("sh").args(["-c", &script]).current_dir(scratch.path("")), b"")
        .assert_refused(1, &["cannot write out"]);
    assert_eq!(scratch.read("out"), "old");
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);
    scratch.run("mcl g.abc -o no/such/folder").assert_refused(1, &["cannot write no/such/folder"]);
}

#[test]
#[ignore = "needs an optimised build"]
fn a_star_of_50000_leaves_stays_under_200_mb() {
    let scratch = Scratch::new();
    scratch.write("star.abc", String::from_iter((0..50_000).map(|leaf| format!("hub {leaf}\n"))));
    assert_eq!(scratch.run("mcl star.abc --threads 2 --stats stats.json").success().lines().count(), 1);
    assert!(stats(&scratch)["peak_memory_bytes"].as_u64().unwrap() < 200_000_000);
}

/// Asserts that each of mcl's stored outputs whose name `chosen` accepts is our partition too.
fn assert_equals_stored(chosen: fn(&str) -> bool) {
    let files =
        std::fs::read_dir(data("expected/mcl")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<String> = files.filter(|name| chosen(name)).collect();
    assert!(!names.is_empty());
    for name in names {
        let (graph, inflation) = name.strip_suffix(".txt.gz").unwrap().rsplit_once(".I").unwrap();
        let mut forms = ["abc", "abc.gz"].map(|ending| data("graphs").join(format!("{graph}.{ending}"))).into_iter();
        let mut command = Scratch::new().command(&format!("mcl -I {inflation} --ties input-order"));
        let ours = Run::of(command.current_dir(data("")).arg(forms.find(|path| path.exists()).unwrap()), b"").success();
        assert!(partition(&ours) == partition(&text_of(&data("expected/mcl").join(&name))), "{name}");
    }
}

#[test]
#[ignore = "needs the data folder"]
fn equals_mcls_stored_clusters() {
    assert_equals_stored(|name| !name.starts_with("com-dblp"));
}

#[test]
#[ignore = "needs the data folder, and is slow"]
fn equals_mcls_stored_clusters_on_the_largest_graph() {
    assert_equals_stored(|name| name.starts_with("com-dblp"));
}

#[test]
#[ignore = "needs the data folder and the mcl program"]
fn equals_the_installed_mcl_under_other_settings() {
    let scratch = Scratch::new();
    for graph in ["collins2007", "krogan2006-core", "psmcl-yeast-4", "dip-celegans", "symmetric-300"] {
        scratch.write("g.abc", text_of(&data(&format!("graphs/{graph}.abc"))));
        for (ours, theirs) in [
            ("-P 200 -S 15 -R 25", "-P 200 -S 15 -R 25"),
            // On dip-celegans, mcl's own rounding decides a tie at this cut. -sparse makes it round as we do.
            ("-P 50 -S 10 -R 0 -I 1.6", "-P 50 -S 10 -R 0 -I 1.6 -sparse 100000"),
            ("-P 500 -S 30 -R 60 --recover-percent 99", "-P 500 -S 30 -R 60 -pct 99"),
            ("--scheme 1 --overlap keep", "-scheme 1 -overlap keep"),
            ("--loop-weight 3 --pre-inflation 2 --overlap split", "-c 3 -pi 2 -overlap split"),
        ] {
            let mut mcl = Command::new("mcl");
            mcl.current_dir(scratch.path("")).args(format!("g.abc --abc -o - {theirs}").split(' '));
            let (expected, found) = (
                Run::of(&mut mcl, b"").success(),
                scratch.run(&format!("mcl g.abc --ties input-order {ours}")).success(),
            );
            assert!(partition(&found) == partition(&expected), "{graph} {ours}");
        }
    }
}
