//! The commands that cluster many times: `sweep`, `robustness` and `modules`.

use serde_json::{Value, json};

use crate::scores::{assert_scores, json_of};
use crate::support::{Scratch, TRIANGLES, planted_graph};

fn column(rows: &Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

#[test]
fn one_command_sweeps_the_inflation_with_named_scores() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES.replace("0.1", "1"));
    let text = scratch.run("sweep graph -I 1.2,2,6 -o out").success();
    assert!(text.contains("average_ncut") && text.contains("lower is better"), "{text}");
    let runs = &serde_json::from_str::<Value>(&scratch.read("out/scores.json")).unwrap()["runs"];
    assert_eq!(column(runs, "inflation"), json!([1.2, 2, 6]));
    assert_eq!(column(runs, "clusters"), json!([1, 2, 2]));
    assert_eq!(column(runs, "split_join"), json!([null, 3, 0]));
    assert_scores(&runs[1], 1e-12, &[("modularity", 6.0 / 7.0 - 0.5), ("average_ncut", 1.0 / 7.0)]);
    assert_eq!(scratch.read("out/scores.tsv").lines().count(), 4);
    assert!(scratch.read("out/scores.svg").contains(">modularity</text>"));
}

#[test]
fn a_sweep_gives_the_clusters_of_separate_runs_of_any_algorithm() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(3, 4, 8, 12));
    for (algorithm, fixed, setting, values) in [
        ("mcl", "--loop-weight 2", "inflation", "1.4,4"),
        ("mcl", "-I 3", "expansion", "2,3"),
        ("psmcl", "--seed 4 --levels 1", "balance", "0,1.5"),
        ("leiden", "--seed 2", "resolution", "0.05,0.6"),
        ("mcl", "-I 3", "knn", "1,5"),
        ("mcl", "--knn 5", "threshold", "0.1,0.8"),
        ("betweenness", "", "clusters", "2,5"),
        ("rrw", "--min-size 3", "cutoff", "0.3,0.7"),
        ("spici", "--min-size 3", "density", "0.2,0.6"),
    ] {
        scratch
            .run(&format!("sweep graph --algorithm {algorithm} {fixed} --{setting} {values} -o {algorithm}"))
            .success();
        for value in values.split(',') {
            let alone = scratch.run(&format!("{algorithm} graph {fixed} --{setting} {value}")).success();
            assert_eq!(scratch.read(&format!("{algorithm}/{setting}-{value}.txt")), alone, "{algorithm} {value}");
        }
    }
    assert_eq!(column(&json_of(scratch.run("sweep graph --json"))["runs"], "inflation"), json!([1.4, 2, 4, 6]));
    assert_eq!(column(&json_of(scratch.run("sweep graph -I 3 --json"))["runs"], "inflation"), json!([3]));
}

#[test]
fn bad_settings_are_refused_before_the_graph_is_read() {
    let scratch = Scratch::new();
    for (arguments, words) in [
        ("sweep missing -o out -I 2,100", "at most 30"),
        ("sweep missing -o out --knn 3,0", "at least 1"),
        ("sweep missing -o out --knn 3,4 --threshold 1,2", "only one"),
        ("sweep missing -o out -I 2,x", "'x'"),
        ("sweep missing -o out -I 2,2.0", "distinct"),
        ("sweep missing -o out -I 2,4 --expansion 2,3", "only one"),
        ("sweep missing -o out --expansion 2,2.5", "expansion"),
        ("sweep missing -o out --density 0.1,0.2", "density"),
        ("sweep missing -o out --scheme 1,7", "cannot be swept"),
        ("sweep missing -o out --algorithm psmcl --seed 1,9007199254740993", "from 0 to"),
        ("sweep missing -o out --fdr 5", "fdr"),
        ("robustness missing --remove 20", "from 0 to 1"),
        ("robustness missing --trials 0", "trials"),
        ("modules missing", "two or more"),
    ] {
        scratch.run(arguments).assert_refused(2, &[words]);
    }
    assert!(!scratch.path("out").exists());
}

#[test]
fn clusters_hold_less_under_more_noise_and_a_seed_repeats() {
    let scratch = Scratch::new();
    let complex = |group: usize| (0..6).map(|member| format!("p{group}.{member}\t")).collect::<String>() + "\n";
    scratch.write("complexes", (0..6).map(complex).collect::<String>());
    let run =
        |more: &str| {
            json_of(scratch.run(&format!(
                "robustness complexes --from-complexes --add 0,1 --remove 0,0.6 --trials 2 --json {more}"
            )))
        };
    let first = run("--seed 5 --threads 1 --per-cluster held");
    let (clean, noisy) = (&first["levels"][0], &first["levels"][3]);
    assert_scores(clean, 1e-12, &[("clusters", 6.0), ("identical", 1.0), ("accuracy", 1.0), ("separation", 1.0)]);
    assert_eq!((&noisy["add"], &noisy["remove"]), (&json!(1.0), &json!(0.6)));
    assert!(
        ["f_score", "accuracy", "adjusted_rand_index"].iter().all(|key| noisy[key].as_f64().unwrap() < 0.9),
        "{noisy}"
    );
    assert_eq!(scratch.read("held").lines().count(), 7);
    assert_eq!(run("--seed 5 --threads 2"), first);
    assert_ne!(run("--seed 6")["levels"], first["levels"]);
}

#[test]
fn each_criterion_removes_a_module_that_is_not_peculiar() {
    let clique = |name: &str, weight: f64| -> String {
        (0..6).flat_map(|a| (0..a).map(move |b| format!("{name}{a} {name}{b} {weight}\n"))).collect()
    };
    let scratch = Scratch::new();
    scratch.write("liver", ["own", "shared", "general", "faint"].map(|name| clique(name, 0.9)).concat() + TRIANGLES);
    scratch
        .write("brain", clique("shared", 0.9) + &clique("faint", 0.3))
        .write("all", clique("general", 0.3) + &clique("own", 0.2));
    let kept = |more: &str| -> Vec<Value> {
        let found = json_of(scratch.run(&format!("modules liver brain --algorithm spici --json {more}")));
        let modules = found["modules"].as_array().unwrap();
        assert!(modules.iter().all(|module| module["network"] == "liver"));
        let mut firsts: Vec<_> = modules.iter().map(|module| module["members"][0].clone()).collect();
        firsts.sort_by_key(Value::to_string);
        firsts
    };
    assert_eq!(kept("--global all"), ["own0"]);
    assert_eq!(kept(""), ["general0", "own0"]);
    assert_eq!(kept("--global all --max-dense-networks 1"), ["faint0", "own0"]);
    let table = scratch.run("modules liver brain --global all").success();
    assert!(
        table.starts_with("network\tsize") && table.ends_with("\t0\t0\town0,own1,own2,own3,own4,own5\n"),
        "{table}"
    );
}
