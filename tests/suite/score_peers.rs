//! Scores of real clusterings, beside those of independent implementations.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::scores::{assert_scores, json_of};
use crate::support::{Run, Scratch, data, project, text_of};

fn graph(name: &str) -> PathBuf {
    data(&format!("graphs/{name}.abc"))
}

fn by_mcl(name: &str, inflation: &str) -> PathBuf {
    data(&format!("expected/mcl/{name}.I{inflation}.txt.gz"))
}

/// Runs a command whose arguments are each followed by the next of `paths`.
fn ours(words: &[&str], paths: &[&Path]) -> Value {
    let scratch = Scratch::new();
    let mut command = scratch.command("");
    for (word, path) in words.iter().zip(paths) {
        command.args(word.split_whitespace()).arg(path);
    }
    json_of(Run::of(command.arg("--json"), b""))
}

fn theirs(what: &str, paths: &[&Path]) -> Value {
    json_of(Run::of(Command::new("python3").arg(project("tests/peers/scores.py")).arg(what).args(paths), b""))
}

/// Asserts that each of their numbers is ours too, to nine digits.
#[track_caller]
fn assert_agree(ours: &Value, theirs: &Value) {
    let numbers: Vec<_> =
        theirs.as_object().unwrap().iter().filter_map(|(key, value)| Some((key, value.as_f64()?))).collect();
    assert!(numbers.len() > 1, "{theirs}");
    numbers.into_iter().for_each(|(key, value)| assert_scores(ours, 1e-9 * value.abs(), &[(key, value)]));
}

#[test]
#[ignore = "needs the data folder"]
fn the_known_figures_of_mcl_are_met() {
    let scores = ours(&["evaluate", "--graph"], &[&by_mcl("psmcl-drosophila", "2"), &graph("psmcl-drosophila")]);
    assert_scores(&scores, 0.0005, &[("average_ncut", 0.733), ("clusters", 1952.0), ("fragmented_nodes", 2509.0)]);
    let scores = ours(&["evaluate", "--reference"], &[&by_mcl("dip-yeast", "2"), &data("reference/cyc2008-names.txt")]);
    assert_scores(&scores, 0.0005, &[("accuracy", 0.594), ("sensitivity", 0.531), ("ppv", 0.664)]);
}

#[test]
#[ignore = "needs the data folder, igraph and networkx"]
fn graph_scores_agree_with_igraph_and_networkx() {
    let spici = data("expected/spici/collins2007.txt");
    for (clusters, name) in [
        (by_mcl("dip-yeast", "2"), "dip-yeast"),
        (by_mcl("krogan2006-core", "1.4"), "krogan2006-core"),
        (spici, "collins2007"),
    ] {
        let paths = [&*clusters, &graph(name)];
        assert_agree(&ours(&["evaluate", "--graph"], &paths), &theirs("graph", &paths));
    }
}

#[test]
#[ignore = "needs the data folder and numpy"]
fn reference_scores_agree_with_a_dense_table() {
    // The second pair overlaps on both sides.
    for clusters in [by_mcl("collins2007", "2"), data("reference/sgd.txt")] {
        let paths = [&*clusters, &data("reference/mips.txt")];
        assert_agree(&ours(&["evaluate", "--reference"], &paths), &theirs("reference", &paths));
    }
}

#[test]
#[ignore = "needs the data folder and scipy"]
fn annotation_scores_and_enrichment_agree_with_scipy() {
    let paths = [&*data("expected/spici/collins2007.txt"), &graph("collins2007"), &data("reference/yeast-go-slim.tsv")];
    let (ours, theirs) = (ours(&["evaluate", "--graph", "--annotations"], &paths), theirs("annotations", &paths));
    assert_agree(&ours, &theirs);
    let (findings, expected) = (ours["enrichment"].as_array().unwrap(), theirs["enrichment"].as_object().unwrap());
    assert!(findings.len() == expected.len() && findings.len() > 100);
    for finding in findings {
        let [cluster, term] = ["cluster", "term"].map(|key| finding[key].as_str().unwrap());
        assert_agree(finding, &expected[&format!("{cluster} {term}")]);
    }
}

#[test]
#[ignore = "needs the data folder and scikit-learn"]
fn distances_agree_with_scikit_learn() {
    for other in [by_mcl("krogan2006-core", "4"), data("expected/spici/collins2007.txt")] {
        let paths = [&*by_mcl("krogan2006-core", "2"), &other];
        assert_agree(&ours(&["compare", ""], &paths), &theirs("compare", &paths));
    }
}

#[test]
#[ignore = "needs the data folder, mcxload and clm"]
fn split_join_agrees_with_clm_dist_on_labels_and_on_native_files() {
    let scratch = Scratch::new();
    let peer = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        Run::of(Command::new(words[0]).args(&words[1..]).current_dir(scratch.path("")), b"").success()
    };
    scratch.write("graph", text_of(&graph("dip-yeast")));
    peer("mcxload -abc graph --stream-mirror -write-tab tab -o graph.mci");
    for (name, inflation) in [("a", "1.4"), ("b", "4")] {
        scratch.write(name, text_of(&by_mcl("dip-yeast", inflation)));
        peer(&format!("mcxload -etc-ai {name} -strict-tabr tab -o {name}.mci"));
    }
    let printed = peer("clm dist a.mci b.mci");
    let field = |key: &str| printed.split_whitespace().find_map(|word| word.strip_prefix(key)?.parse().ok()).unwrap();
    let expected = [("split_join", field("d=")), ("split_join_a", field("d1=")), ("split_join_b", field("d2="))];
    for files in ["a b", "a.mci b.mci", "a.mci b --tab tab"] {
        assert_scores(&json_of(scratch.run(&format!("compare {files} --json"))), 0.0, &expected);
    }
}

#[test]
#[ignore = "needs igraph and networkx"]
fn igraph_and_networkx_read_our_graphml() {
    let scratch = Scratch::new();
    scratch.write("graph", "<a>\tb&\"c'\t0.5\nb&\"c'\té\t1e-300\n").write("clusters", "<a>\tb&\"c'\né\n");
    scratch.run("report clusters --graph graph --graphml out").success();
    let expected = serde_json::json!([["<a>", "b&\"c'", "é"], ["1", "1", "2"], [0.5, 1e-300], [true, false]]);
    let read = theirs("graphml", &[&scratch.path("out")]);
    assert_eq!((&read["igraph"], &read["networkx"]), (&expected, &expected));
}
