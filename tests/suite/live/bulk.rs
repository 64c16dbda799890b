//! Long lists of edges, which `update` reads and applies as whole graphs.

use serde_json::Value;

use super::giant::update;
use super::model::{Follower, Model};
use super::server::Server;
use crate::support::{Scratch, planted_graph};

/// Long enough for several blocks of text, with a large component and small ones, repeats and self loops.
fn long_list(seed: u64, prefix: &str) -> String {
    let (large, small) = (planted_graph(seed, 220, 6, 700), planted_graph(seed, 90, 5, 9).replace('n', "s"));
    let repeats = planted_graph(seed + 1, 220, 6, 0);
    let loops = String::from_iter((0..1400).step_by(7).map(|node| format!("n{node} n{node} 1\ns{node} s{node} 1\n")));
    let (lines, name) = (large + &small + &repeats + &loops, "a-long-label-".repeat(3) + prefix);
    String::from_iter(lines.lines().map(|line| format!("{name}{}\n", line.replacen(' ', &format!(" {name}"), 1))))
}

#[test]
fn give_the_state_that_their_lines_would() {
    let (scratch, mut model, mut follower) = (Scratch::new(), Model::default(), Follower::default());
    let (first, other) = (long_list(1, "x"), long_list(3, "y"));
    let pairs = |list: &str| Vec::from_iter(list.lines().map(|line| line.rsplit_once(' ').unwrap().0.to_owned()));
    let is_edge = |pair: &&String| pair.split_once(' ').is_some_and(|(a, b)| a != b);
    let cut = |list: &str| String::from_iter(pairs(list).iter().filter(is_edge).map(|pair| format!("- {pair}\n")));
    // What follows a verb comes after it, though it is a long list again.
    let with_verbs = other.clone() + &cut(&other) + &long_list(5, "y");
    // Only the nodes with a self loop outlast the last step.
    let steps = [first.clone(), long_list(7, "x"), with_verbs, cut(&first) + &cut(&long_list(7, "x"))];
    for (lines, (epoch, threads)) in steps.iter().zip((1..).zip([1, 3, 2, 2])) {
        assert!(lines.len() > 3 << 17);
        let clusters = update(&scratch, &format!("--threads {threads}"), lines).success();
        assert!(clusters == model.apply(lines).fresh("mcl"), "epoch {epoch}");
        let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
        assert_eq!(stats["edges"], model.edges().filter(|(a, b, _)| a != b).count());
        assert_eq!((&stats["epoch"], &stats["updates"]), (&epoch.into(), &lines.lines().count().into()));
        follower.read(&scratch.read("changes"));
        scratch.run("verify --state state").success();
    }
    follower.assert_agrees(&scratch.run("update --state state --output-format json").success());
}

#[test]
fn are_one_commit_for_a_daemon_that_starts_from_them() {
    // As lines, they would take over an eighth of what this budget leaves.
    let (scratch, flags) = (Scratch::new(), "graph --memory 120M --threads 2");
    let repeats = String::from_iter((0..10).map(|pair| format!("a{pair} b 1\n"))).repeat(70_000);
    let fresh = scratch.write("graph", long_list(6, "") + &repeats).run("mcl graph").success();
    for _ in 0..2 {
        let server = Server::start(&scratch, flags);
        assert!(server.settled() == fresh);
        assert_eq!(server.metric("epoch"), 1);
    }
}

#[test]
fn keep_the_nodes_of_a_line_that_a_threshold_drops() {
    let (scratch, list) = (Scratch::new(), long_list(2, "") + "weak faint 0.01\nweak strong 1\nnone nil 0\n");
    let expected = scratch.write("graph", &list).run("mcl graph --threshold 0.2").success();
    assert!(update(&scratch, "--threshold 0.2", &list).success() == expected);
    let clusters = update(&scratch, "--threshold 0.2", "- weak strong\n").success();
    let has = |node: &str| clusters.lines().any(|line| line == node);
    assert_eq!(["weak", "faint", "none", "nil", "strong"].map(has), [true, true, true, true, false]);
}

#[test]
fn name_the_first_bad_line_and_change_nothing() {
    let (scratch, list) = (Scratch::new(), long_list(4, ""));
    let before = update(&scratch, "", "a b\n").success();
    for bad in ["a b -1\n", "= a b\n"] {
        let run = update(&scratch, "--threads 3", &format!("{list}{bad}{list}c d NaN\n"));
        run.assert_refused(1, &[&format!("line {}:", list.lines().count() + 1)]);
    }
    assert_eq!(scratch.run("update --state state").success(), before);
}

#[test]
#[ignore = "the budgets are too small unless optimised"]
fn are_applied_within_a_budget_that_holds_few_of_their_edges() {
    // The first is one commit. The small components of the second come in parts.
    for (graph, is_in_parts) in [(planted_graph(1, 100, 400, 9000), false), (planted_graph(2, 400, 160, 30), true)] {
        let scratch = Scratch::new();
        let run = scratch.write("graph", &graph).run("update --state state graph --memory 90M --threads 2");
        assert_eq!(run.stderr.contains("so they are applied in"), is_in_parts, "{}", run.stderr);
        assert!(run.stderr.contains("spills to"), "{}", run.stderr);
        assert!(run.success() == scratch.run("mcl graph").success());
        scratch.run("verify --state state").success();
    }
}

#[test]
#[ignore = "the budgets are too small unless optimised"]
fn come_in_parts_if_their_nodes_and_labels_would_not_fit_at_once() {
    for (nodes, width, is_in_parts) in
        [(100_000, 70, true), (58_000, 70, true), (60_000, 30, true), (14_000, 70, false), (12_000, 8, false)]
    {
        let label = |node: usize| format!("{node:x>width$}");
        let link =
            |node: usize| if node.is_multiple_of(4) { (node.saturating_sub(4), 0.01) } else { (node - node % 4, 1.0) };
        let lines = |node| format!("{0} {0} 1\n{0} {1} {2}\n", label(node), label(link(node).0), link(node).1);
        let scratch = Scratch::new();
        scratch.write("graph", String::from_iter((0..nodes).map(lines)));
        let run = scratch.run("update --state state graph --memory 64M --threads 2");
        assert_eq!(run.stderr.contains("so they are applied in"), is_in_parts, "{}", run.stderr);
        assert!(run.success() == scratch.run("mcl graph").success());
        // The parts, and so the ids, do not depend on the threads.
        let ids = |state: &str| scratch.run(&format!("update --state {state} --output-format table")).success();
        scratch.run("update --state alone graph --memory 64M --threads 1 --no-output").success();
        assert!(ids("state") == ids("alone"));
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn of_dense_families_with_too_many_nodes_for_one_part_come_family_by_family() {
    // In the order of these lines, each part would touch every family.
    let (large, small) = (planted_graph(1, 100, 200, 900), planted_graph(2, 500, 120, 0).replace('n', "s"));
    let mut lines = Vec::from_iter(large.lines().chain(small.lines()));
    fastrand::Rng::with_seed(1).shuffle(&mut lines);
    let graph = lines.join("\n") + "\n";
    for earlier in ["", "n1 other 1\n"] {
        let scratch = Scratch::new();
        if !earlier.is_empty() {
            update(&scratch, "", earlier).success();
        }
        let run = scratch.write("graph", &graph).run("update --state state graph --memory 80M --threads 2");
        assert!(run.stderr.contains("so they are applied in"), "{}", run.stderr);
        assert!(run.success() == scratch.write("graph", graph.clone() + earlier).run("mcl graph").success());
        scratch.run("verify --state state").success();
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn with_a_giant_that_does_not_fit_at_once_add_most_of_it_so() {
    // It has room for about 30,000 nodes. Some of their families are joined only through later ones.
    let (scratch, graph) = (Scratch::new(), planted_graph(5, 1800, 20, 3000) + "n9 n9 1\nn1 n1 1\n");
    let run = scratch.write("graph", graph).run("update --state state graph --memory 64M --threads 2");
    assert!(run.stderr.contains("so they are applied in"), "{}", run.stderr);
    assert!(run.success() == scratch.run("mcl graph").success());
    scratch.run("verify --state state").success();
    let ids = |state: &str| scratch.run(&format!("update --state {state} --output-format table")).success();
    scratch.run("update --state alone graph --memory 64M --threads 1 --no-output").success();
    assert!(ids("state") == ids("alone"));
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn in_parts_have_no_node_reclustered_for_their_first_edge() {
    let (large, small) = (planted_graph(5, 100, 20, 3000), planted_graph(2, 4000, 10, 0).replace('n', "s"));
    for first in ["n1 n1999 5\n", "n1 n1 1\n", "n1 n1999 0\n"] {
        let (scratch, graph) = (Scratch::new(), format!("{first}{large}{small}"));
        let run = scratch.write("graph", graph).run("update --state state graph --memory 64M --stats stats");
        assert!(run.stderr.contains("so they are applied in"), "{}", run.stderr);
        assert!(run.success() == scratch.run("mcl graph").success());
        let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
        let [nodes, reclustered] = ["nodes", "reclustered_nodes"].map(|key| stats[key].as_u64().unwrap());
        // A part may end within a small component, which is then clustered twice.
        assert!(reclustered <= nodes + 10 * stats["epoch"].as_u64().unwrap(), "{first}{stats}");
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn wait_on_disk_while_a_state_is_opened() {
    let (scratch, graph) = (Scratch::new(), planted_graph(3, 60, 260, 3000));
    update(&scratch, "", "n1 other 1\n").success();
    let run = update(&scratch, "--memory 120M --threads 2", &graph);
    assert!(run.stderr.contains("spills to"), "{}", run.stderr);
    assert!(run.success() == scratch.write("graph", graph + "n1 other 1\n").run("mcl graph").success());
}
