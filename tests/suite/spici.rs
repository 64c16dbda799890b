//! `flowclust spici`.

use crate::support::{Scratch, data, partition, text_of};

/// The paper's Figure 1, with the weights that its captions give or imply.
const FIGURE_1: &str = "1 2 1\n1 3 1\n2 3 1\n1 9 1\n2 4 1\n1 6 0.6\n1 10 0.4\n5 6 0.5\n6 7 1\n6 8 1\n7 8 0.7\n";

#[test]
fn figure_1_gives_two_triangles_and_four_singletons() {
    let scratch = Scratch::new();
    scratch.write("g.abc", FIGURE_1);
    for rules in ["paper", "program"] {
        let clusters = scratch.run(&format!("spici g.abc --rules {rules} --unclustered left.txt")).success();
        assert_eq!(clusters, "1\t2\t3\n6\t7\t8\n");
        assert_eq!(scratch.read("left.txt"), "10\n4\n5\n9\n");
    }
    assert_eq!(scratch.run("spici g.abc --min-size 1").success(), "1\t2\t3\n6\t7\t8\n10\n4\n5\n9\n");
}

#[test]
fn only_the_paper_keeps_a_lone_pair_and_a_light_triangle() {
    let scratch = Scratch::new();
    scratch.write("g.abc", "a b 1\nx y 0.7\ny z 0.7\nx z 0.7\n");
    assert_eq!(scratch.run("spici g.abc").success(), "x\ty\tz\na\tb\n");
    assert_eq!(scratch.run("spici g.abc --rules program").success(), "");
}

#[test]
fn weights_above_1_are_refused_with_a_remedy_that_works() {
    let scratch = Scratch::new();
    scratch.write("g.abc", "a b 900\nb c 950\na c 800\nx y 2\n");
    let run = scratch.run("spici g.abc");
    run.assert_refused(1, &["at most 1", "950"]);
    let remedy = run.stderr.rsplit(" with ").next().unwrap();
    assert_eq!(scratch.run(&format!("spici g.abc {remedy}")).success(), "a\tb\tc\nx\ty\n");
}

#[test]
fn settings_out_of_range_are_refused() {
    let scratch = Scratch::new();
    scratch.write("g.abc", FIGURE_1);
    for (flag, value) in [("density", "1.5"), ("support", "nan"), ("min-size", "0")] {
        scratch.run(&format!("spici g.abc --{flag} {value}")).assert_refused(2, &[flag]);
    }
}

#[test]
#[ignore = "needs the data folder"]
fn the_programs_rules_give_the_programs_clusters() {
    for (name, least) in [("collins2007", 0.95), ("string12-yeast-physical", 0.95), ("krogan2006-core", 0.85)] {
        let graph = data(&format!("graphs/{name}.abc"));
        let ours = Scratch::new().run(&format!("spici {} --rules program", graph.display())).success();
        let theirs = text_of(&data(&format!("expected/spici/{name}.txt")));
        let (ours, theirs) = (partition(&ours), partition(&theirs));
        let same = theirs.iter().filter(|cluster| ours.contains(cluster)).count();
        println!("{name}: {same} of {}", theirs.len());
        assert!(same as f64 >= least * theirs.len() as f64, "{name}: {same} of {}", theirs.len());
    }
}
