//! `flowclust rmcl`, `mlrmcl` and `psmcl`.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};

use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES, data, planted_graph, text_of};

const FAMILY: [&str; 3] = ["rmcl", "mlrmcl", "psmcl"];

#[test]
fn small_components_and_lone_nodes_are_clustered() {
    let scratch = Scratch::new();
    scratch.write("graph", format!("{TRIANGLES}x y\nz z\n")).write("empty", "");
    for name in FAMILY {
        let run = scratch.run(&format!("{name} graph --quiet"));
        assert_eq!(run.stderr, "");
        assert_eq!(run.success(), format!("{TRIANGLE_CLUSTERS}x\ty\nz\n"));
        assert_eq!(scratch.run(&format!("{name} empty")).success(), "");
    }
}

#[test]
fn settings_reach_the_run_and_its_statistics() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(1, 30, 8, 400));
    let usual = scratch.run("psmcl graph --stats stats").success();
    let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
    let defaults = json!({"name": "psmcl", "inflation": 2.0, "balance": 1.5, "levels": 3, "skip": 0.5, "seed": 0});
    assert_eq!(stats["settings"], defaults);
    assert!(stats["products"].as_u64() > Some(0) && (1..=30).contains(&stats["iterations"].as_u64().unwrap()));
    for flag in ["-I 4", "--balance 0", "--levels 1", "--skip 0.9", "--seed 1"] {
        assert_ne!(scratch.run(&format!("psmcl graph {flag}")).success(), usual, "{flag}");
    }
    let plain = scratch.run("rmcl graph").success();
    assert_eq!(scratch.run("psmcl graph --levels 0").success(), plain);
    assert_eq!(scratch.run("rmcl graph --levels 3").success(), scratch.run("mlrmcl graph").success());
}

#[test]
fn settings_out_of_range_are_refused() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES);
    for (setting, value) in [("inflation", "1"), ("balance", "-1"), ("balance", "NaN"), ("levels", "33"), ("skip", "1")]
    {
        scratch.run(&format!("psmcl graph --{setting}={value}")).assert_refused(2, &[setting, value]);
    }
}

#[test]
fn processes_give_the_bytes_of_one_thread() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(2, 100, 8, 1200) + TRIANGLES);
    for (name, resources) in FAMILY.into_iter().zip(["2 --threads 1", "3 --threads 1", "2 --threads 2"]) {
        let alone = scratch.run(&format!("{name} graph --threads 1 --stats alone")).success();
        assert_eq!(scratch.run(&format!("{name} graph --processes {resources} --stats spread")).success(), alone);
        let [alone, spread] =
            ["alone", "spread"].map(|file| serde_json::from_str::<Value>(&scratch.read(file)).unwrap());
        for count in ["products", "iterations", "converged"] {
            assert_eq!(spread[count], alone[count], "{count}");
        }
    }
}

/// The figures by which the PS-MCL paper judges a clustering.
#[derive(Debug)]
struct Quality {
    clusters: f64,
    /// The mean, over clusters, of the share of their members' edges that leave them.
    ncut: f64,
    /// The nodes in clusters of 1 to 3.
    in_small: f64,
    largest: f64,
}

impl Quality {
    fn of(lines: &str, edges: &BTreeSet<[&str; 2]>) -> Self {
        let clusters: Vec<Vec<&str>> = lines.lines().map(|line| line.split('\t').collect()).collect();
        let homes: HashMap<&str, usize> = clusters
            .iter()
            .zip(0..)
            .flat_map(|(members, home)| members.iter().map(move |&node| (node, home)))
            .collect();
        let (mut cuts, mut volumes) = (vec![0.0; clusters.len()], vec![0.0; clusters.len()]);
        for [a, b] in edges.iter().map(|ends| ends.map(|end| homes[end])).flat_map(|[a, b]| [[a, b], [b, a]]) {
            volumes[a] += 1.0;
            cuts[a] += f64::from(a != b);
        }
        let ncuts: Vec<f64> =
            cuts.iter().zip(volumes).filter(|&(_, volume)| volume > 0.0).map(|(a, b)| a / b).collect();
        Self {
            clusters: clusters.len() as f64,
            ncut: ncuts.iter().sum::<f64>() / ncuts.len() as f64,
            in_small: clusters.iter().map(Vec::len).filter(|&size| size <= 3).sum::<usize>() as f64,
            largest: clusters[0].len() as f64,
        }
    }

    /// Each figure's median over five seeds, on a real network without weights.
    fn median(name: &str, graph: &str) -> Self {
        let (scratch, text) = (Scratch::new(), text_of(&data(&format!("graphs/{graph}.abc"))));
        scratch.write("graph", &text);
        let pairs = text.lines().map(|line| line.split('\t').collect::<Vec<_>>()).filter(|ends| ends[0] != ends[1]);
        let edges = pairs.map(|ends| [ends[0].min(ends[1]), ends[0].max(ends[1])]).collect();
        let runs = [0, 1, 2, 3, 4].map(|seed| scratch.run(&format!("{name} graph --seed {seed}")).success());
        let runs = runs.map(|lines| Self::of(&lines, &edges));
        let median = |figure: fn(&Self) -> f64| {
            let mut figures = runs.each_ref().map(figure);
            *figures.select_nth_unstable_by(2, f64::total_cmp).1
        };
        Self {
            clusters: median(|run| run.clusters),
            ncut: median(|run| run.ncut),
            in_small: median(|run| run.in_small),
            largest: median(|run| run.largest),
        }
    }
}

#[test]
#[ignore = "needs the real networks"]
fn psmcl_cuts_real_networks_well_without_fragments_or_giants() {
    for (graph, ncut, in_small) in [("psmcl-drosophila", 0.65, 100.0), ("dip-yeast", 0.60, 150.0)] {
        let found = Quality::median("psmcl", graph);
        assert!(found.ncut <= ncut && found.in_small <= in_small && found.largest <= 150.0, "{graph}: {found:?}");
    }
}

#[test]
#[ignore = "needs the real networks"]
fn mlrmcl_cuts_the_fly_network_well() {
    let found = Quality::median("mlrmcl", "psmcl-drosophila");
    assert!(found.ncut <= 0.66, "{found:?}");
}

/// The authors' program makes 13 clusters of these 3,887 nodes, the largest of 899.
#[test]
#[ignore = "needs the real networks"]
fn a_dense_network_does_not_collapse() {
    for name in ["mlrmcl", "psmcl"] {
        let found = Quality::median(name, "psmcl-yeast-3");
        assert!(found.clusters >= 100.0 && found.largest <= 150.0 && found.in_small <= 100.0, "{name}: {found:?}");
    }
}
