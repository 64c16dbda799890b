//! The stand-ins for mcl and its companions, through their links. Expected outputs are those of mcl 22-282.

use std::process::Command;

use crate::support::{PROGRAM, Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

const PATH: &str = "a b 1\nb c 1\nc d 1\nd e 1\n";
const HITS: &str = "\
# BLASTP
q\ts\t90\t100\t0\t0\t1\t100\t1\t100\t1e-30\t200.0
q\tt\t90\t30\t0\t0\t1\t30\t1\t30\t3e-5\t20.5
q\tq\t100\t7\t0\t0\t1\t7\t1\t7\t0.0\t 55
u\tv\t90\t100\t0\t0\t1\t100\t1\t100\te-120\t1.2e+03
u\ts\t30\t20\t0\t0\t1\t20\t1\t20\t5\t1
";

/// A scratch folder whose shell finds the links first.
pub struct Linked(pub Scratch);

impl Linked {
    pub fn new() -> Self {
        let scratch = Scratch::new();
        scratch.run("compat install bin").success();
        Self(scratch)
    }

    fn with(name: &str, content: &str) -> Self {
        let linked = Self::new();
        linked.0.write(name, content);
        linked
    }

    pub fn run(&self, script: &str) -> Run {
        shell(&self.0, &format!("PATH=\"$PWD/bin:$PATH\"; {script}"))
    }
}

pub fn shell(scratch: &Scratch, script: &str) -> Run {
    Run::of(Command::new("bash").args(["-eo", "pipefail", "-c", script]).current_dir(scratch.path("")), b"")
}

fn native(dimensions: &str, columns: &str) -> String {
    format!("(mclheader\nmcltype matrix\ndimensions {dimensions}\n)\n(mclmatrix\nbegin\n{columns})\n")
}

#[test]
fn orthofinders_command_gives_mcls_clusters_and_says_nothing() {
    for bridge in ["0.100", "1.000"] {
        let columns = format!("\n0 1 2 $\n1 0 2 $\n2 0 1 3:{bridge} $\n3 2:{bridge} 4 5 $\n4 3 5 $\n5 3 4 $\n");
        let linked = Linked::with("graph", &native("6x6", &columns));
        let run = linked.run("mcl graph -I 1.5 -o out -te 2 -V all");
        assert_eq!((run.status, &*run.stdout, &*run.stderr), (Some(0), "", ""));
        let echo = r#"# cline: mcl graph "-I" "1.5" "-o" "out" "-te" "2" "-V" "all""#;
        assert_eq!(linked.0.read("out"), format!("{echo}\n{}", native("6x2", "0 0 1 2 $\n1 3 4 5 $\n")));
    }
}

#[test]
fn help_and_version_are_as_pipelines_expect() {
    let linked = Linked::new();
    for tool in ["mcl", "mcxload", "mcxdump", "mcxdeblast", "spici"] {
        for run in [linked.run(&format!("{tool} -h")), linked.0.run(&format!("compat {tool} -h"))] {
            assert_eq!(run.stderr, "");
            assert!(run.success().starts_with(&format!("Usage: {tool} ")));
        }
    }
    let version = linked.run("mcl --version").success();
    assert!(version.starts_with("mcl 22-282\n") && version.contains("flowclust"));
    assert_eq!(linked.0.run("compat mcl --version").success(), version);
}

#[test]
fn order_and_ties_follow_first_appearance() {
    let linked = Linked::with("path", PATH);
    let cases = [
        ("mcl path", "a b c,d e,"),
        ("sort -r path | mcl -", "d e c,b a,"),
        ("mcl path -overlap keep", "a b c,c d e,"),
        ("mcl path -overlap split", "a b,d e,c,"),
        ("mcl path -sort size", "d e,a b c,"),
        ("mcl path -tf 'gq(2)'", "a,b,c,d,e,"),
        ("mcl path --I=1.2 -force-connected y", "a b c d e,"),
    ];
    for (command, expected) in cases {
        let run = linked.run(&format!("{command} --abc -o - -q x -V all"));
        assert_eq!(run.stderr, "");
        assert_eq!(run.success().replace('\t', " ").replace('\n', ","), expected, "{command}");
    }
    assert_eq!(linked.0.run("compat mcl path --abc -q x -o -").success(), "a\tb\tc\nd\te\n");
}

#[test]
fn native_input_keeps_its_ids_and_its_direction() {
    let graph = native("3x3", "5 7:2 20 $\n7 5:0.5 $\n").replace("(mclmatrix", "(mcldoms\n 5 7 20 $\n)\n(mclmatrix");
    let linked = Linked::with("graph", &graph);
    assert!(
        linked.run("mcl graph -o -").success().ends_with("(mclrows\n 5 7 20 $\n)\n(mclmatrix\nbegin\n0  5 7 20 $\n)\n")
    );
    linked.0.write("names", "5\tfive\n20\ttwenty\n");
    assert_eq!(linked.run("mcl graph -use-tab names -o -").success(), "five\t?_7\ttwenty\n");
    linked.0.write("one-way", native("3x3", "0 1:2 2 $\n"));
    assert!(linked.run("mcl one-way -o -").success().ends_with("begin\n0 0 1 $\n1 2 $\n)\n"));
}

#[test]
fn nodes_that_reach_no_attractor_form_one_cluster() {
    let linked = Linked::with("cycles", &native("7x7", "0 1 $\n1 2 $\n2 0 $\n3 4 $\n4 5 $\n5 3 $\n6 6 $\n"));
    assert!(linked.run("mcl cycles -discard-loops n -o -").success().ends_with("begin\n0 0 1 2 3 4 5 $\n1 6 $\n)\n"));
}

#[test]
fn the_default_output_name_tells_the_settings() {
    let linked = Linked::with("t.abc", TRIANGLES);
    linked.run("mcl ./t.abc --abc -I 1.4").success();
    assert_eq!(linked.0.read("out.t.abc.I14"), TRIANGLE_CLUSTERS);
    for (arguments, name) in [
        ("-", "out.-.I20"),
        ("g -c 3 -pi 2 --i3 -aa X", "out.g.I200pi20c30X"),
        ("in/g --d", "in/out.g.I20"),
        ("g -odir D -ap pre", "D/pre.I20"),
    ] {
        assert_eq!(linked.run(&format!("mcl {arguments} -az")).success(), name);
    }
}

#[test]
fn load_cluster_and_dump_make_a_round_trip() {
    let linked = Linked::with("t", TRIANGLES);
    for form in ["", "--write-binary"] {
        let script =
            format!("mcxload -abc t --stream-mirror {form} -o g -write-tab n; mcl g -o c; mcxdump -icl c -tabr n");
        assert_eq!(linked.run(&script).success(), TRIANGLE_CLUSTERS);
    }
    assert_eq!(linked.run("mcxdump -imx g -tab n -tf 'lt(1)'").success(), "c\td\t0.1\nd\tc\t0.1\n");
    linked.run("echo '0 a' > short; mcxdump -icl c -tabr short").assert_refused(1, &["short", "--lazy-tab"]);
}

#[test]
fn mcxload_merges_and_transforms_in_mcls_order() {
    let linked = Linked::with("r", "a b 1\na b 3\nb a 2\na a 5\nb c 4\na b 0\n");
    let cases = [
        ("", "0 0:5 1:3 $\n1 0:2 2:4 $\n"),
        ("-re add --stream-mirror", "0 0:10 1:6 $\n1 0:6 2:4 $\n2 1:4 $\n"),
        ("-re first -ri mul", "0 0:25 1:2 $\n1 0:2 2:4 $\n2 1:4 $\n"),
        ("-tf '#selfrm(),#max(),#knn(1)'", "1 2:4 $\n2 1:4 $\n"),
        ("--stream-neg-log10", "0 0:-0.69897 1:1.477827e+38 $\n1 0:-0.30103 2:-0.60206 $\n"),
        ("--stream-neg-log10 -stream-tf 'gq(0),ceil(200)'", "0 1:200 $\n"),
    ];
    for (options, columns) in cases {
        assert_eq!(linked.run(&format!("mcxload -abc r {options}")).success(), native("3x3", columns), "{options}");
    }
}

#[test]
fn mcxdeblast_scores_hits_and_feeds_mcl() {
    let linked = Linked::with("hits", HITS);
    let cases = [
        ("", "30 4.52287874528034 200 120 0 "),
        ("--score b --bcut=55", "200.0 0 0 1.2e+03 0 "),
        ("--score=r", "2 0.683333333333333 7.85714285714286 12 0.05 "),
    ];
    for (options, scores) in cases {
        let script = format!("mcxdeblast --m9 --line-mode=abc {options} hits | cut -f 3");
        assert_eq!(linked.run(&script).success().replace('\n', " "), scores);
    }
    let roary = "mcxdeblast -m9 --score=r --line-mode=abc hits | mcl - --abc -I 1.5 -o -";
    assert_eq!(linked.run(roary).success(), "q\ts\tt\nu\tv\n");
    linked.run("echo a b 1 | mcxdeblast --m9 --line-mode=abc -").assert_refused(1, &["line 1", "12 columns"]);
}

#[test]
fn spici_lists_clusters_as_it_finds_them() {
    let linked = Linked::with(
        "g",
        "a\tb\t0.9\nb\tc\t0.9\na\tc\t0.8\nx\ty\t1\ny\tz\t0.99\nx\tz\t0.98\nx\tx\t1\nx\tw\t0.6\nc\tq\t7\n",
    );
    let run = linked.run("spici -i g -o out -d 0.7 -g 0.5 -s 2 -m 0");
    assert!(run.stderr.contains("skipped 2 line(s)"), "{run:?}");
    assert_eq!(linked.0.read("out"), "x\ty\tz\nc\tb\ta\n");
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let linked = Linked::with("t", TRIANGLES);
    let cases = [
        ("mcl t --abc -o out -ph 2", "-ph"),
        ("mcl t --abc -o out --write-limit", "--write-limit"),
        ("mcl t --abc -o out -I 100", "inflation"),
        ("mcl t --abc -o out -I", "-I needs a value"),
        ("mcl t --abc -o out -scheme 9", "scheme"),
        ("mcl t --abc -o out -sort none", "none"),
        ("mcl t --abc -o out -tf 'rand(0.5)'", "rand(0.5)"),
        ("mcl t --abc -o out -abc-tf '#knn(2)'", "-abc-tf"),
        ("mcl t -o out --abc-neg-log", "--abc-neg-log"),
        ("mcl --abc t -o out", "--abc"),
        ("mcxload -packed t -o out", "-packed"),
        ("mcxload -sif t -o out -write-tab n", "both axes"),
        ("mcxload -123 t -o out -write-tab n", "no labels"),
        ("mcxload -abc t -o out --stream-split --stream-mirror", "--stream-split"),
        ("mcxdump -imx t -o out --newick", "--newick"),
        ("mcxdeblast --m9=yes --line-mode=abc t", "--m9=yes"),
        ("mcxdeblast t", "--line-mode=abc"),
        ("spici -i t -o out -x", "-x"),
    ];
    for (command, word) in cases {
        linked.run(command).assert_refused(2, &[word]);
        assert!(!linked.0.path("out").exists(), "{command}");
    }
    linked.run("mcl t -o out").assert_refused(1, &["--abc"]);
    linked.run("mcl t --abc -o missing/out").assert_refused(1, &["missing/out"]);
    linked.run("mcl t --abc -o out -tf 'add(-2),pow(0.5)'").assert_refused(1, &["NaN"]);
}

#[test]
fn doubtful_data_is_reported_even_in_a_quiet_run() {
    let linked = Linked::new();
    for (bridge, warning) in [("-1", "1 negative weight(s)"), ("0,5", "1 weight(s) are not plain")] {
        linked.0.write("t", TRIANGLES.replace("0.1", bridge));
        let run = linked.run("mcl t --abc -o - -V all");
        assert!(run.stderr.contains(warning), "{run:?}");
        assert_eq!(run.success(), TRIANGLE_CLUSTERS);
    }
    let run = linked.run("mcl /dev/null --abc -o out -V all");
    assert!(run.status == Some(0) && run.stderr.contains("empty"), "{run:?}");
    assert_eq!(linked.0.read("out"), "");
}

#[test]
fn install_can_be_repeated_and_replaces_no_other_program() {
    let linked = Linked::new();
    linked.0.run("compat install bin").success();
    linked.run("mkdir other; echo real > other/mcxdump").success();
    linked.0.run("compat install other").assert_refused(1, &["other/mcxdump", "not a link"]);
    assert_eq!(linked.run("ls other; cat other/mcxdump").success(), "mcxdump\nreal\n");
}

#[test]
fn perl_can_run_mcxdeblast_wherever_the_program_is() {
    let linked = Linked::with("hits", HITS);
    let moved =
        format!("mkdir \"it's here\"; cp '{PROGRAM}' \"it's here/\"; \"it's here/flowclust\" compat install bin -q");
    for prepare in ["true", &moved] {
        let roary = "perl \"$(command -v mcxdeblast)\" -m9 --score=r --line-mode=abc hits | mcl - --abc -I 1.5 -o -";
        assert_eq!(linked.run(&format!("{prepare}; {roary}")).success(), "q\ts\tt\nu\tv\n");
    }
}

#[test]
fn mcl_alone_says_what_pipelines_look_for_and_options_that_change_nothing_are_accepted() {
    let linked = Linked::with("t", TRIANGLES);
    let alone = linked.run("mcl");
    assert!(alone.stderr.starts_with("[mcl] usage:") && alone.success().is_empty());
    let options = "-t 1,-analyze y,--show-log=y,-v cls,-v pruning,-q 9,-warn-pct 5,-warn-factor 9,-digits 3,-sparse 2,\
                   -check-connected y,--check-connected=n,-ti 2,--unchecked";
    for option in options.split(',') {
        assert_eq!(linked.run(&format!("mcl t --abc -o - {option}")).success(), TRIANGLE_CLUSTERS, "{option}");
    }
}

#[test]
fn ids_that_are_no_numbers_or_far_too_large_are_refused() {
    let linked = Linked::new();
    for (lines, words) in [("0 1\\na 2", "line 2"), ("0 -1", "`-1` is not an id"), ("0 2000000000", "the limit")] {
        for form in ["-123", "-235", "-235-ai"] {
            linked.run(&format!("printf '{lines}' | mcxload {form} -")).assert_refused(1, &[words]);
        }
    }
}

#[test]
fn a_pipelines_own_copy_is_found_replaced_and_brought_back() {
    let linked = Linked::new();
    linked
        .run("mkdir -p pipeline/bin; printf '#!/bin/sh\\necho real\\n' > pipeline/bin/mcl; chmod +x pipeline/bin/mcl")
        .success();
    let which = || linked.run(&format!("'{PROGRAM}' compat which pipeline | grep '/mcl$'")).success();
    let before = which();
    assert!(
        before.starts_with("flowclust\tfirst on PATH\t")
            && before.ends_with("other\tin the folder\tpipeline/bin/mcl\n")
    );
    for _ in 0..2 {
        linked.0.run("compat install --replace pipeline/bin").success();
    }
    assert!(which().ends_with("flowclust\tin the folder\tpipeline/bin/mcl\n"));
    assert!(linked.run("pipeline/bin/mcl --version").success().contains("flowclust"));
    linked.0.run("compat uninstall pipeline/bin").success();
    assert_eq!(linked.run("ls pipeline/bin; pipeline/bin/mcl").success(), "mcl\nreal\n");
    linked.0.run("compat uninstall pipeline/bin").assert_refused(2, &["no link"]);
}
