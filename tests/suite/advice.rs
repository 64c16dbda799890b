//! What a run says of its clusters, besides listing them.

use crate::support::{Scratch, TRIANGLES};

#[test]
fn each_cluster_is_represented_by_its_member_with_most_weight_inside() {
    let scratch = Scratch::new();
    scratch.write("graph", "a b 1\nb c 2\na c 1.5\nb d 1\nx y 1\nx a 0.1\nz z\n");
    assert_eq!(scratch.run("leiden graph --representatives chosen").success(), "a\tb\tc\td\nx\ty\nz\n");
    assert_eq!(scratch.read("chosen"), "b\nx\nz\n");
    scratch.write(
        "job.toml",
        "[source]\nfiles = ['graph']\n[algorithm]\nname = 'leiden'\n[sinks]\nrepresentatives = 'own'",
    );
    scratch.run("run job.toml").success();
    assert_eq!(scratch.read("own"), "b\nx\nz\n");
    scratch.run("mcl graph --representatives graph").assert_refused(2, &["graph"]);
}

#[test]
fn a_cluster_that_swallows_a_large_graph_is_told_of_with_advice_that_helps() {
    let scratch = Scratch::new();
    let triangles = (0..400).map(|n| format!("a{n} b{n} 1\nb{n} c{n} 1\na{n} c{n} 1\na0 a{n} 0.5\n"));
    scratch.write("graph", String::from_iter(triangles)).write("small", TRIANGLES);
    for command in ["leiden", "leiden --processes 2", "update --state state --algorithm leiden"] {
        let run = scratch.run(&format!("{command} graph --resolution 0 --quiet"));
        run.assert_refused(0, &["1200 of the 1200 nodes", "a higher --resolution"]);
    }
    for arguments in ["graph --resolution 0.2", "small --resolution 0"] {
        assert_eq!(scratch.run(&format!("leiden {arguments} --quiet")).stderr, "");
    }
}

#[test]
fn a_new_state_says_if_its_rules_are_unstable() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES);
    let says = |arguments: &str| scratch.run(&format!("update graph {arguments}")).stderr.contains("--rules stable");
    assert!(says("--state tuned --algorithm psmcl") && !says("--state tuned"));
    assert!(!says("--state stable --algorithm psmcl --rules stable") && !says("--state mcl"));
}
