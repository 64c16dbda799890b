//! `evaluate` and `compare`, on worked examples.

use serde_json::{Value, json};

use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

pub fn json_of(run: Run) -> Value {
    serde_json::from_str(&run.success()).unwrap()
}

#[track_caller]
pub fn assert_scores(scores: &Value, tolerance: f64, expected: &[(&str, f64)]) {
    for &(key, value) in expected {
        assert!(
            scores[key].as_f64().is_some_and(|found| (found - value).abs() <= tolerance),
            "{key}: {} is not {value}",
            scores[key]
        );
    }
}

fn triangles() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("clusters", TRIANGLE_CLUSTERS).write("complexes", "a\tb\nc\td\te\tz\n");
    scratch.write("terms", "a\tone\nb\tone\nc\tone\nd\ttwo\ne\ttwo\nf\t=three\n");
    scratch
}

#[test]
fn two_triangles_score_as_worked_out() {
    let scratch = triangles();
    let evaluate = "evaluate clusters --graph graph --reference complexes --annotations terms --fdr 0.3";
    let scores = json_of(scratch.run(&format!("{evaluate} --json --per-cluster each --enrichment enriched")));
    let (sensitivity, ppv, psmcl_ppv) = (4.0 / 6.0, 4.0 / 5.0, 4.0 / 6.0);
    let expected = [
        ("clusters", 2.0),
        ("fragmentation", 1.0),
        ("average_ncut", 0.1 / 6.1),
        ("modularity", 6.0 / 6.1 - 0.5),
        ("density", 1.0),
        ("sensitivity", sensitivity),
        ("accuracy", f64::sqrt(sensitivity * ppv)),
        ("psmcl_accuracy", f64::sqrt(sensitivity * psmcl_ppv)),
        ("jaccard", (1.0 + 2.0 / 3.0) / 2.0),
        ("semantic_density", (1.0 + 1.0 / 3.0) / 2.0),
        ("enriched_clusters", 1.0),
    ];
    assert_scores(&scores, 1e-12, &expected);
    assert_scores(&scores["enrichment"][0], 1e-12, &[("p_value", 1.0 / 20.0), ("q_value", 4.0 / 20.0)]);
    assert_eq!(scores["size_distribution"], json!([{"size": 3, "clusters": 2, "nodes": 6}]));
    assert!(scratch.read("each").lines().nth(2).unwrap().starts_with("2\t3\t3\t1.0\t0.0163"));
    assert!(scratch.read("enriched").lines().nth(1).unwrap().starts_with("1\tone\tother\t3\t3\t3\t6\t0.0"));

    let text = scratch.run(evaluate).success();
    let line = |name: &str| text.lines().find(|line| line.trim_start().starts_with(name)).unwrap();
    assert!(line("average NCut").contains("0.016") && line("average NCut").contains("lower is better"), "{text}");
    assert!(line("accuracy (Brohee)").contains("0.730") && line("accuracy (PS-MCL)").contains("0.667"), "{text}");
}

#[test]
fn every_output_format_is_read_back() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES.replace('a', "=a").replace('f', "'f"));
    let scores = ["lines", "table", "json", "mci"].map(|format| {
        scratch.run(&format!("mcl graph --output-format {format} -o {format}")).success();
        json_of(scratch.run(&format!("evaluate {format} --graph graph --json")))
    });
    assert!(scores.iter().all(|each| *each == scores[0] && each["warnings"] == json!([])), "{scores:?}");
    scratch.write("tab", "0\t'f\n1\t=a\n2\tb\n3\tc\n4\td\n5\te\n");
    assert_eq!(json_of(scratch.run("compare mci table --tab tab --json"))["identical"], 2);
    let piped = Run::of(&mut scratch.command("compare - json"), scratch.read("lines").as_bytes());
    assert!(piped.success().contains("The two have the same clusters."));
}

#[test]
fn files_that_name_things_differently_are_warned_of_even_when_quiet() {
    let scratch = triangles();
    scratch.write("upper", "A\tB\tC\n").write("upper-terms", "A\tone\n");
    for (arguments, words) in [
        ("evaluate clusters --reference upper", "the reference share few labels: 0, of 6 and 3"),
        ("evaluate clusters --annotations upper-terms", "the annotations share few labels"),
        ("evaluate upper --graph graph", "3 of the 3 clustered labels, such as 'A', are not in the graph"),
        ("compare clusters upper", "share few labels"),
    ] {
        scratch.run(&format!("{arguments} --quiet")).assert_refused(0, &[words]);
    }
    assert_eq!(scratch.run("evaluate clusters --graph graph --reference complexes --quiet").stderr, "");
}

#[test]
fn small_clusters_can_be_ignored_and_no_clusters_give_no_scores() {
    let scratch = triangles();
    scratch.write("uneven", "a\tb\tc\nd\te\nf\n").write("empty", "");
    let scores = json_of(scratch.run("evaluate uneven --graph graph --ignore-below 3 --json"));
    assert_scores(&scores, 0.0, &[("clusters", 1.0), ("unclustered_nodes", 3.0)]);
    let scores = json_of(scratch.run("evaluate empty --graph graph --reference complexes --annotations terms --json"));
    assert_eq!(
        (&scores["average_ncut"], &scores["warnings"][0]),
        (&Value::Null, &json!("there are no clusters to score"))
    );
    assert_scores(
        &json_of(scratch.run("compare empty clusters --json")),
        0.0,
        &[("f_score", 0.0), ("split_join", 4.0)],
    );
}

#[test]
fn bad_input_and_bad_settings_are_refused() {
    let scratch = triangles();
    scratch.write("empty", "").write("ragged", "a\tone\nb\n");
    scratch.run("evaluate missing").assert_refused(1, &["missing"]);
    scratch.run("evaluate clusters --reference empty").assert_refused(1, &["empty", "no sets"]);
    scratch.run("evaluate clusters --annotations ragged").assert_refused(1, &["ragged, line 2"]);
    scratch.run("evaluate clusters --annotations terms --ontology terms").assert_refused(1, &["OBO"]);
    scratch.run("evaluate clusters --annotations terms --term-column 3").assert_refused(2, &["no column '3'"]);
    scratch.run("evaluate missing --annotations terms --fdr 5").assert_refused(2, &["fdr"]);
    scratch.run("evaluate clusters --ontology terms").assert_refused(2, &["--annotations"]);
    scratch.run("compare - -").assert_refused(2, &["standard input"]);
}

#[test]
fn compare_names_the_clusters_that_differ() {
    let scratch = Scratch::new();
    scratch.write("a", "a\tb\t=c\nd\te\tf\nx\ty\n").write("b", "y\tx\na\tb\n=c\td\te\tf\n");
    let scores = json_of(scratch.run("compare a b --json --differences differences"));
    let f_score = (3.0 * 4.0 / 5.0 + 3.0 * 6.0 / 7.0 + 2.0) / 8.0;
    assert_scores(
        &scores,
        1e-12,
        &[("identical", 1.0), ("split_join", 2.0), ("f_score", f_score), ("adjusted_rand_index", 3.0 / 5.5)],
    );
    let rows = ["A\t1\t3\t2\t2\t2\t'=c", "B\t3\t4\t2\t3\t3\t'=c", "A\t2\t3\t3\t4\t3\t", "B\t2\t2\t1\t3\t2\t"];
    assert_eq!(scratch.read("differences").lines().skip(1).collect::<Vec<_>>(), rows);
    assert_eq!(scores["differences"][0]["not_in_closest"], json!(["=c"]));

    scratch.write("overlapping", "a\tb\t=c\n=c\td\te\tf\n");
    scratch.run("compare a overlapping").assert_refused(0, &["the clusters of overlapping overlap"]);
}
