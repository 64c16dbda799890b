//! MCL on hubs with very many twins, whose full flow would not fit the budgets given here.

use serde_json::Value;

use crate::running::file_names;
use crate::support::*;

const SMALL: &str = "--memory 80M --no-scratch";

/// A hub's leaves, which take the `weights` in turn.
fn star(hub: &str, leaves: usize, weights: &[f64]) -> String {
    (0..leaves).map(|leaf| format!("{hub} {hub}-{leaf} {}\n", weights[leaf % weights.len()])).collect()
}

/// The output and the statistics.
fn cluster(graph: &str, flags: &str) -> (String, Value) {
    let scratch = Scratch::new();
    let output = scratch.write("graph", graph).run(&format!("mcl graph --stats stats.json {flags}")).success();
    (output, serde_json::from_str(&scratch.read("stats.json")).unwrap())
}

fn sizes(output: &str) -> Vec<usize> {
    output.lines().map(|line| line.split('\t').count()).collect()
}

#[test]
fn large_stars_take_little_memory_and_work() {
    let double = star("a", 12_000, &[1.0]) + &star("b", 8000, &[1.0, 0.5, 0.25]) + "a b 1\n";
    let two_hubs = String::from_iter((0..10_000).map(|leaf| format!("a {leaf}\nb {leaf}\n")));
    for (graph, expected) in
        [(star("a", 20_000, &[1.0]), &[20_001][..]), (double, &[12_001, 8001]), (two_hubs, &[10_002])]
    {
        for flags in ["--threads 1", "--threads 2 -I 1.4", "--threads 2 --processes 2"] {
            let (output, stats) = cluster(&graph, &format!("{SMALL} {flags}"));
            assert_eq!(sizes(&output), expected, "{flags}");
            assert!(stats["products"].as_u64().unwrap() < 10_000, "{flags}");
        }
    }
}

#[test]
fn flow_that_ends_among_the_twins_is_read_without_being_spelled_out() {
    let graph = star("a", 20_000, &[1.0]);
    for processes in [1, 2] {
        let flags = format!("{SMALL} --threads 1 --processes {processes}");
        assert_eq!(sizes(&cluster(&graph, &format!("{flags} --no-loops")).0), [20_000, 1]);
        let (output, stats) = cluster(&graph, &format!("{flags} -I 1.2 --max-iterations 1"));
        assert_eq!((sizes(&output), stats["iterations"].as_u64()), (vec![20_001], Some(1)));
    }
}

#[test]
fn a_hub_in_a_network_gives_the_same_bytes_however_it_is_run() {
    let network = planted_graph(1, 60, 20, 300);
    let node = network.split_whitespace().next().unwrap();
    let graph = format!("{network}{node} a 0.01\n{}", star("a", 6000, &[1.0, 0.5]));
    let (expected, stats) = cluster(&graph, &format!("{SMALL} --threads 1"));
    assert_eq!(sizes(&expected)[0], 6001);
    for flags in ["--threads 3", "--threads 1 --processes 3", "--threads 2 --memory 48M", "--checkpoint saved"] {
        let (output, own) = cluster(&graph, flags);
        assert!(output == expected && own["iterations"] == stats["iterations"], "{flags}");
    }
}

/// A history has every iteration in full, so a state that keeps one never merges twins.
#[test]
fn merging_changes_no_cluster() {
    let settings = ["-I 3", "-P 500 -S 40 -R 60 --overlap keep", "-R 0 --max-iterations 2", "--recover-percent 20"];
    for (seed, flags) in (0..).zip(settings) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut graph = planted_graph(seed, 4, 10, 20) + &star("n0", 1040, &[0.1, 0.2 + random.f64(), 0.15, 0.05]);
        for class in 0..8 {
            let (hubs, weight) = ([random.usize(..20), random.usize(20..40)], 0.1 + random.f64());
            for twin in 0..random.usize(6..20) {
                graph.extend(hubs.map(|hub| format!("n{hub} {class}-{twin} {weight}\n")));
            }
        }
        let (merged, stats) = cluster(&graph, &format!("--threads 2 {flags}"));
        assert!(stats["products"].as_u64().unwrap() < 1040 * 1040, "{flags}");
        let scratch = Scratch::new();
        let full = scratch.write("graph", &graph).run(&format!("update graph --state state {flags}")).success();
        assert!(file_names(&scratch.path("state")).iter().any(|name| name.starts_with("history")));
        assert!(merged == full, "{flags}");
    }
}

#[test]
fn a_state_without_a_history_merges_twins() {
    let scratch = Scratch::new();
    scratch.write("graph", star("a", 10_000, &[1.0])).write("more", star("b", 2000, &[1.0]) + "a b 1\n");
    let update = |file| {
        sizes(&scratch.run(&format!("update {file} --state state --history 0 --memory 200M --no-scratch")).success())
    };
    assert_eq!([update("graph"), update("more")], [vec![10_001], vec![10_001, 2001]]);
}
