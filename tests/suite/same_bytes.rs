//! Algorithms give the same bytes, in all their files, however a graph is ordered or shared out.

use crate::support::{Scratch, planted_graph};

/// A component large enough for a team, and some small ones.
fn graph() -> String {
    planted_graph(7, 25, 6, 50) + &planted_graph(8, 4, 9, 1).replace('n', "m")
}

fn check(algorithm: &str, extra_file: &str) {
    let (scratch, graph) = (Scratch::new(), graph());
    let mut lines: Vec<&str> = graph.lines().collect();
    fastrand::Rng::with_seed(1).shuffle(&mut lines);
    scratch.write("g.abc", &graph).write("shuffled.abc", lines.join("\n"));
    let run = |how: &str| {
        let clusters = scratch.run(&format!("{algorithm} {how} --output-format json --{extra_file} extra")).success();
        (clusters, scratch.read("extra"))
    };
    let alone = run("g.abc --threads 1");
    assert!(alone.0.lines().count() > 10 && !alone.1.is_empty(), "{alone:?}");
    for how in ["shuffled.abc --threads 3", "shuffled.abc --threads 2 --processes 2"] {
        assert_eq!(run(how), alone, "{how}");
    }
}

#[test]
fn spici() {
    check("spici", "unclustered");
    check("spici --rules program --density 0.3", "unclustered");
}

#[test]
fn betweenness() {
    check("betweenness", "removals");
}

#[test]
fn rrw() {
    check("rrw --min-size 3", "unclustered");
}

#[test]
fn representatives() {
    for algorithm in ["mcl", "psmcl --rules stable", "leiden --objective modularity", "rrw --min-size 3", "betweenness"]
    {
        check(algorithm, "representatives");
    }
}
