//! `flowclust update` and `flowclust assign`.

use std::fs;

use flowclust::{Algorithm, Engine, Spici, Updates};
use serde_json::{Value, json};

use super::model::{Model, json_lines, triangles};
use super::server::Server;
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

const NEWCOMER: &str = "g d 1\ng e 1\ng f 1\n";

fn run(scratch: &Scratch, lines: &str, flags: &str) -> Run {
    Run::of(&mut scratch.command(&format!("update --state state - {flags}")), lines.as_bytes())
}

#[track_caller]
fn update(scratch: &Scratch, lines: &str, flags: &str) -> String {
    run(scratch, lines, flags).success()
}

#[track_caller]
fn changes(scratch: &Scratch, lines: &str) -> Vec<Value> {
    update(scratch, lines, "--changes changes");
    json_lines(&scratch.read("changes"))
}

fn loaded(lines: &str) -> Scratch {
    let scratch = Scratch::new();
    update(&scratch, lines, "");
    scratch
}

#[test]
fn a_new_node_gives_a_fresh_runs_clusters_and_both_keep_their_ids() {
    let scratch = Scratch::new();
    assert_eq!(
        update(&scratch, TRIANGLES, "--output-format table"),
        "node\tcluster\na\t1\nb\t1\nc\t1\nd\t2\ne\t2\nf\t2\n"
    );
    assert_eq!(update(&scratch, NEWCOMER, ""), Model::default().apply(TRIANGLES).apply(NEWCOMER).fresh("mcl"));
    assert_eq!(
        update(&scratch, "", "--output-format table"),
        "node\tcluster\nd\t2\ne\t2\nf\t2\ng\t2\na\t1\nb\t1\nc\t1\n"
    );
}

#[test]
fn an_edge_in_one_of_a_thousand_triangles_concerns_that_one_alone() {
    let scratch = loaded(&triangles(1000));
    update(&scratch, "t7a new\n", "--changes changes --stats stats");
    let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
    assert_eq!([&stats["reclustered_components"], &stats["reclustered_nodes"], &stats["clusters"]], [1, 4, 1000]);
    assert_eq!(stats["process_products"], serde_json::json!([stats["products"]]));
    let changes = json_lines(&scratch.read("changes"));
    assert!(changes.len() == 1 && changes[0]["node"] == "new", "{changes:?}");
}

#[test]
fn updates_that_cancel_or_change_nothing_cost_no_reclustering() {
    let scratch = loaded(TRIANGLES);
    update(&scratch, "a f\ncommit\n- a f\na b 0.5\n- x\n- a y\n", "--changes changes --stats stats");
    let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
    assert_eq!([&stats["epoch"], &stats["reclustered_nodes"], &stats["nodes"], &stats["edges"]], [3, 0, 6, 7]);
    assert_eq!(scratch.read("changes"), "");
}

#[test]
fn the_changes_say_which_node_moved() {
    let expected = [
        json!({"epoch": 2, "kind": "moved", "node": "c", "from": 2, "to": 1}),
        json!({"epoch": 2, "kind": "moved", "node": "e", "from": null, "to": 2}),
    ];
    assert_eq!(changes(&loaded("a b 1\nb c 1\nc d 1\n"), "d e 1\n"), expected);
}

#[test]
fn clusters_merge_split_and_dissolve_and_no_id_returns() {
    let scratch = loaded("a b\nb c\na c\nx y\n");
    let first = |lines| changes(&scratch, lines).remove(0);
    let merged = json!({"epoch": 2, "kind": "merged", "cluster": 2, "size": 2, "into": 1});
    assert_eq!(first("x a\nx b\nx c\ny a\ny b\ny c\n"), merged);
    assert_eq!(first("- x\n- y\nx y\n"), json!({"epoch": 3, "kind": "split", "cluster": 3, "size": 2, "from": 1}));
    assert_eq!(first("- x y\n"), json!({"epoch": 4, "kind": "dissolved", "cluster": 3, "size": 2}));
    assert_eq!(first("x y\n"), json!({"epoch": 5, "kind": "born", "cluster": 4, "size": 2}));
}

#[test]
fn a_node_stays_while_it_has_an_edge_or_a_self_loop() {
    let scratch = loaded("a b\nb b\nc d\ne f 0\n");
    assert_eq!(update(&scratch, "- a b\n= c d 0\n", ""), "b\nc\nd\ne\nf\n");
    assert_eq!(update(&scratch, "- b b\n- c\n", ""), "d\ne\nf\n");
}

#[test]
fn one_bad_line_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("good", "p q\n").write("bad", "- a\ncommit\nx y 1\n= x y heavy\n");
    scratch.run("update --state state good bad").assert_refused(1, &["bad, line 4", "heavy"]);
    assert!(!scratch.path("state").exists());
    update(&scratch, TRIANGLES, "");
    let before = fs::read(scratch.path("state/state.redb")).unwrap();
    scratch.run("update --state state good bad").assert_refused(1, &["bad, line 4"]);
    scratch.run("update --state state good -o nowhere/out").assert_refused(1, &["nowhere/out"]);
    scratch.run("update --state state good --knn 2").assert_refused(2, &["--knn"]);
    assert!(fs::read(scratch.path("state/state.redb")).unwrap() == before);
}

#[test]
fn a_weight_that_the_algorithm_cannot_take_is_refused_with_its_line() {
    let scratch = Scratch::new();
    run(&scratch, "a b 0.9\n\nb c 7\n", "--algorithm spici").assert_refused(1, &["line 3", "7"]);
    assert!(!scratch.path("state").exists());
}

#[test]
fn settings_are_fixed_when_the_state_is_made() {
    let scratch = Scratch::new();
    let bridged = TRIANGLES.replace("0.1", "1");
    assert_eq!(update(&scratch, &bridged, "-I 1.2").lines().count(), 1);
    assert_eq!(update(&scratch, NEWCOMER, "").lines().count(), 1);
    update(&scratch, "", "--algorithm mcl -I 1.2");
    run(&scratch, "", "-I 2").assert_refused(2, &["fixed", "1.2"]);
}

#[test]
fn a_state_can_be_moved_and_copied_and_has_one_writer() {
    let (scratch, other) = (loaded(TRIANGLES), Scratch::new());
    fs::create_dir(other.path("state")).unwrap();
    fs::copy(scratch.path("state/state.redb"), other.path("state/state.redb")).unwrap();
    fs::rename(scratch.path("state"), scratch.path("moved")).unwrap();
    assert_eq!(update(&other, "- a\n", ""), "d\te\tf\nb\tc\n");
    assert_eq!(scratch.run("update --state moved").success(), TRIANGLE_CLUSTERS);
    let _holder = Server::start(&other, "");
    run(&other, "p q\n", "").assert_refused(1, &["locked"]);
}

#[test]
fn assign_places_new_nodes_and_leaves_the_state_untouched() {
    let scratch = loaded(TRIANGLES);
    let before = fs::read(scratch.path("state/state.redb")).unwrap();
    scratch.write("new", "x a 1\nx b 1\nx d 0.2\ny z 1\ntie f 1\nb tie 1\nf tie 1\na f 9\n");
    let expected = "node\tcluster\tshare\ntie\t1\t0.500\nx\t1\t0.909\ny\tunassigned\t0\nz\tunassigned\t0\n";
    assert_eq!(scratch.run("assign --state state new").success(), expected);
    assert!(fs::read(scratch.path("state/state.redb")).unwrap() == before);
    scratch.run("assign --state missing new").assert_refused(1, &["no state in missing"]);
}

#[test]
fn assign_names_the_line_that_would_change_something() {
    let scratch = loaded(TRIANGLES);
    scratch.write("new", "x a 1\n- a\n").run("assign --state state new").assert_refused(1, &["new, line 2", "removes"]);
}

#[test]
fn a_misspelt_folder_is_not_taken_for_an_empty_state() {
    let scratch = loaded(TRIANGLES);
    scratch.run("update --state stat").assert_refused(1, &["no state in stat"]);
    assert!(!scratch.path("stat").exists());
}

#[test]
fn the_library_takes_the_labels_and_self_loops_that_a_graph_does() {
    let (scratch, mut updates) = (Scratch::new(), Updates::new());
    assert!(updates.add_edge("x".repeat(65_537), "b", 1.0).is_err());
    updates.add_edge("a", "a", 7.0).unwrap();
    let state = Engine::new().open(scratch.path("state"), &Algorithm::Spici(Spici::default())).unwrap();
    assert_eq!(state.apply(updates.clone()).unwrap(), 1);
    updates.add_edge("a", "b", 7.0).unwrap();
    assert!(state.apply(updates).is_err());
}
