//! `flowclust betweenness`.

use std::process::Command;

use serde_json::Value;

use crate::running::{Running, file_names, wait_until};
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, data, planted_graph, project};

const FILES: &str = "--dendrogram tree.nwk --removals removals.tsv --stats stats.json";

/// The clusters, the dendrogram and the removals.
fn everything(scratch: &Scratch, arguments: &str) -> [String; 3] {
    let clusters = scratch.run(&format!("betweenness {arguments} {FILES}")).success();
    [clusters, scratch.read("tree.nwk"), scratch.read("removals.tsv")]
}

fn modularity(scratch: &Scratch) -> f64 {
    serde_json::from_str::<Value>(&scratch.read("stats.json")).unwrap()["modularity"].as_f64().unwrap()
}

#[test]
fn two_triangles_part_at_their_bridge() {
    let scratch = Scratch::new();
    let [clusters, tree, removals] = everything(scratch.write("g.abc", TRIANGLES), "g.abc");
    assert_eq!(clusters, TRIANGLE_CLUSTERS);
    assert_eq!(tree, "((a:4,(b:3,c:3):1):1,(d:2,(e:1,f:1):1):3);\n");
    let lines: Vec<&str> = removals.lines().collect();
    assert_eq!(lines.len(), 8);
    assert_eq!(lines[1..3], ["1\tc\td\t0.1\t9\t9\t2\t0.483606557", "2\ta\tb\t1.0\t1\t1\t2\t0.483606557"]);
    assert!((modularity(&scratch) - (6.0 / 6.1 - 0.5)).abs() < 1e-12);
}

#[test]
fn weights_are_strengths_at_any_scale() {
    let scratch = Scratch::new();
    for scale in ["e0", "e-300", "e307"] {
        scratch.write("g.abc", format!("a b 9{scale}\nb c 1{scale}\nc d 9{scale}\nd a 1{scale}\n"));
        assert_eq!(scratch.run("betweenness g.abc --clusters 2").success(), "a\tb\nc\td\n");
        assert_eq!(scratch.run("betweenness g.abc").success(), "a\tb\nc\td\n");
    }
}

#[test]
fn an_impossible_number_of_clusters_gives_the_nearest_and_a_warning() {
    let scratch = Scratch::new();
    scratch.write("g.abc", "a b\nx y\nz z\n");
    for (asked, clusters) in [(1, "a\tb\nx\ty\nz\n"), (9, "a\nb\nx\ny\nz\n")] {
        let run = scratch.run(&format!("betweenness g.abc --quiet --clusters {asked}"));
        assert!(run.stderr.contains(&format!("no cut gives {asked}")), "{run:?}");
        assert_eq!(run.success(), clusters);
    }
    scratch.run("betweenness g.abc --clusters 0").assert_refused(2, &["clusters"]);
    scratch.run("betweenness g.abc --approximate-sources 0").assert_refused(2, &["approximate-sources"]);
    scratch.run("betweenness g.abc --dendrogram no/such/file").assert_refused(1, &["no/such/file"]);
}

#[test]
fn labels_stay_text_in_the_tree_and_the_table() {
    let scratch = Scratch::new();
    let [_, tree, removals] = everything(scratch.write("g.abc", "=SUM(1)\tit's (x):1;\t1\na_b\ta_b\t1\n"), "g.abc");
    assert_eq!(tree, "(('=SUM(1)':1,'it''s (x):1;':1):1,'a_b':2);\n");
    assert!(removals.contains("\t'=SUM(1)\t"), "{removals}");
    assert_eq!(everything(scratch.write("g.abc", ""), "g.abc")[..2], ["", ";\n"]);
}

#[test]
fn sampled_sources_find_clear_groups() {
    let scratch = Scratch::new();
    let exact = everything(scratch.write("g.abc", planted_graph(1, 5, 12, 8)), "g.abc");
    let sampled = everything(&scratch, "g.abc --approximate-sources 8");
    assert_eq!(sampled[0], exact[0]);
    assert_ne!(sampled[2], exact[2]);
    assert_ne!(sampled[2], everything(&scratch, "g.abc --approximate-sources 8 --seed 1")[2]);
}

#[test]
#[ignore = "needs an optimised build"]
fn a_team_gives_one_workers_bytes() {
    let scratch = Scratch::new();
    scratch.write("g.abc", planted_graph(2, 60, 8, 400) + "x y\ny z\n");
    for flags in ["", "--approximate-sources 40"] {
        let alone = everything(&scratch, &format!("g.abc {flags} --threads 1"));
        for team in ["--threads 3", "--threads 1 --processes 2", "--threads 2 --processes 3"] {
            assert!(everything(&scratch, &format!("g.abc {flags} {team}")) == alone, "{flags} {team}");
        }
    }
}

#[test]
#[ignore = "needs the data folder and an optimised build"]
fn a_killed_run_resumes_to_the_same_bytes() {
    let (scratch, graph) = (Scratch::new(), data("graphs/dip-celegans.abc"));
    let arguments = format!("{} --checkpoint saved", graph.display());
    // The slowest path, so that the run outlasts its first checkpoint.
    let mut command = scratch.command(&format!("betweenness {arguments} --threads 1"));
    let first = Running::start(command.env("FLOWCLUST_SIMD", "portable"));
    // Once a second snapshot is begun, the first is whole.
    let snapshots = || file_names(&scratch.path("saved")).iter().filter(|name| name.starts_with("state-")).count();
    wait_until("two snapshots", || snapshots() >= 2);
    drop(first);

    let second = scratch.run(&format!("betweenness {arguments} --threads 2 {FILES}"));
    assert!(second.stderr.contains("as far as"), "{}", second.stderr);
    let resumed = [second.success(), scratch.read("tree.nwk"), scratch.read("removals.tsv")];
    assert!(resumed == everything(&scratch, &graph.display().to_string()));
}

#[test]
#[ignore = "needs the data folder and an optimised build"]
fn the_best_cuts_of_known_networks() {
    let cut = |name: &str| {
        let scratch = Scratch::new();
        let [clusters, ..] = everything(&scratch, &data(&format!("graphs/{name}.abc")).display().to_string());
        (clusters.lines().count(), modularity(&scratch))
    };
    for (name, clusters, modularity) in [("karate", 5, "0.4013"), ("dolphins", 5, "0.5194"), ("football", 10, "0.5996")]
    {
        let ours = cut(name);
        assert_eq!((ours.0, format!("{:.4}", ours.1).as_str()), (clusters, modularity), "{name}");
    }
    let (_, modularity) = cut("dip-hpylori");
    assert!((modularity - 0.5084).abs() <= 0.005, "{modularity}");
}

#[test]
#[ignore = "needs the data folder, an optimised build and Python's igraph"]
fn betweenness_and_modularity_equal_igraphs() {
    // collins2007 has weights and many components.
    for (name, stride) in [("karate", 1), ("football", 1), ("dip-hpylori", 20), ("collins2007", 500)] {
        let scratch = Scratch::new();
        everything(&scratch, &data(&format!("graphs/{name}.abc")).display().to_string());
        let mut check = Command::new("python3");
        check.arg(project("tests/check_with_igraph.py")).arg(scratch.path("removals.tsv")).arg(stride.to_string());
        println!("{name}: {}", Run::of(&mut check, b"").success());
    }
}
