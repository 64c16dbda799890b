//! `flowclust rrw`.

use serde_json::Value;

use crate::support::{Scratch, data};

/// Two cliques of five that share the node m, and a pair apart.
fn bow_tie() -> String {
    let clique = |nodes: [&str; 5]| -> String {
        (0..5).flat_map(|a| (0..a).map(move |b| format!("{} {} 1\n", nodes[a], nodes[b]))).collect()
    };
    clique(["a", "b", "c", "d", "m"]) + &clique(["m", "w", "x", "y", "z"]) + "p q 1\n"
}

#[test]
fn a_node_can_be_in_two_clusters() {
    let scratch = Scratch::new();
    scratch.write("g.abc", bow_tie());
    let mut clusters: Vec<_> =
        scratch.run("rrw g.abc --unclustered left.txt").success().lines().map(str::to_owned).collect();
    clusters.sort();
    assert_eq!(clusters, ["a\tb\tc\td\tm", "m\tw\tx\ty\tz"]);
    assert_eq!(scratch.read("left.txt"), "p\nq\n");
    assert_eq!(scratch.run("rrw g.abc --max-overlap 0").success().lines().count(), 1);
}

#[test]
fn clusters_come_best_first_with_their_scores() {
    let scratch = Scratch::new();
    let json = scratch.write("g.abc", bow_tie()).run("rrw g.abc --min-size 2 --output-format json").success();
    let clusters = serde_json::from_str::<Value>(&json).unwrap()["clusters"].take();
    let scores: Vec<f64> = clusters.as_array().unwrap().iter().map(|each| each["score"].as_f64().unwrap()).collect();
    assert!(scores.len() > 2 && scores.is_sorted_by(|a, b| a >= b), "{json}");
    // A walk on a lone edge spends 0.3 / 1.3 of its time at the far end.
    assert_eq!(clusters[0]["members"], serde_json::json!(["p", "q"]));
    assert!((scores[0] - 0.3 / 1.3 * 2f64.sqrt()).abs() < 1e-4, "{json}");
}

#[test]
fn settings_out_of_range_are_refused() {
    let scratch = Scratch::new();
    scratch.write("g.abc", bow_tie());
    let bad = [
        ("restart", "0"),
        ("cutoff", "2"),
        ("min-size", "12"),
        ("max-size", "5000"),
        ("max-overlap", "1"),
        ("epsilon", "0"),
    ];
    for (flag, value) in bad {
        scratch.run(&format!("rrw g.abc --{flag} {value}")).assert_refused(2, &[flag]);
    }
}

#[test]
#[ignore = "needs the data folder"]
fn its_clusters_match_known_complexes_more_often_than_mcls() {
    let (scratch, graph, reference) = (Scratch::new(), data("graphs/collins2007.abc"), data("reference/mips.txt"));
    let [rrw, mcl] = ["rrw", "mcl"].map(|algorithm| {
        scratch.run(&format!("{algorithm} {} -o clusters.txt", graph.display())).success();
        let json = scratch.run(&format!("evaluate clusters.txt --reference {} --json", reference.display())).success();
        serde_json::from_str::<Value>(&json).unwrap()["precision"].as_f64().unwrap()
    });
    assert!(rrw > mcl, "{rrw} against {mcl}");
}
