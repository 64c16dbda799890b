//! Components of over 1,024 nodes, which are stored by blocks and replayed from a history.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use super::model::{Follower, Model};
use super::server::Server;
use crate::running::{figure, wait_until};
use crate::support::{PROGRAM, Run, Scratch, planted_graph};

const FAMILY: usize = 6;

/// Families in a chain, so that cutting a link or two leaves components of any size.
pub struct Chain {
    pub model: Model,
    random: fastrand::Rng,
    families: usize,
    /// The lines that would mend the links that are cut.
    cuts: Vec<String>,
}

impl Chain {
    /// Gives the graph's lines too.
    pub fn new(seed: u64, families: usize) -> (Self, String) {
        let mut lines = planted_graph(seed, families, FAMILY, 0);
        lines.extend(
            (1..families * FAMILY)
                .map(|node| format!("n{} n{node} {}\n", node - 1, if node % FAMILY == 0 { 0.1 } else { 0.5 })),
        );
        let mut model = Model::default();
        model.apply(&lines);
        (Self { model, random: fastrand::Rng::with_seed(seed), families, cuts: Vec::new() }, lines)
    }

    /// Applies and gives some updates: mostly a few, near each other.
    pub fn step(&mut self) -> String {
        let (nodes, link) = (self.families * FAMILY, FAMILY * self.random.usize(1..self.families));
        let lines = match self.random.u8(..12) {
            0 | 1 => {
                self.cuts.push(format!("n{} n{link} 0.2\n", link - 1));
                format!("- n{} n{link}\n", link - 1)
            }
            2 | 3 => self.cuts.drain(..).collect(),
            4 => format!("n{link} n{} 0.15\n", self.random.usize(..nodes)),
            5 => format!("n{link} x 1\n- n{link} x\n- n{link}\nn{link} n{} 0.7\nn{link} n{link}\n", link + 1),
            6 => {
                let (name, count) = (self.random.u32(..), self.random.usize(1..200));
                (0..count).map(|new| format!("new{name}-{new} n{} 0.6\n", self.random.usize(..nodes))).collect()
            }
            kind => {
                // Removed nodes cut the chain too, and these mend it.
                self.cuts.extend(
                    (0..nodes - 4).step_by(3).filter(|_| kind == 7).map(|node| format!("n{node} n{} 0.05\n", node + 3)),
                );
                let count = if kind == 7 { 40 } else { self.random.usize(1..4) };
                return self.model.churn(&mut self.random, nodes, count);
            }
        };
        self.model.apply(&lines);
        lines
    }
}

fn history(scratch: &Scratch) -> PathBuf {
    scratch.path("state/history.0")
}

pub fn update(scratch: &Scratch, flags: &str, lines: &str) -> Run {
    Run::of(
        &mut scratch.command(&format!("update --state state - --changes changes --stats stats {flags}")),
        lines.as_bytes(),
    )
}

/// Deletes, cuts or damages the history, puts an earlier one back, or leaves it.
fn tamper(scratch: &Scratch, earlier: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let Some(mut bytes) = fs::read(history(scratch)).ok().filter(|bytes| !bytes.is_empty()) else { return };
    match random.u8(..14) {
        0 => return fs::remove_file(history(scratch)).unwrap(),
        1 => bytes.truncate(random.usize(..=bytes.len())),
        2 | 3 => (0..1 << random.u8(..12)).for_each(|_| {
            let at = random.usize(..bytes.len());
            bytes[at] ^= 1 << random.u8(..8);
        }),
        4 | 5 => std::mem::swap(earlier, &mut bytes),
        _ => return,
    }
    fs::write(history(scratch), bytes).unwrap();
}

fn follow_with_update(seed: u64, algorithm: &str, steps: usize) {
    let (scratch, mut random, mut follower) = (Scratch::new(), fastrand::Rng::with_seed(seed), Follower::default());
    let ((mut chain, mut lines), mut earlier) = (Chain::new(seed, 400), Vec::new());
    let mut processes = 1 + seed % 2;
    for step in 0..steps {
        processes = if random.u8(..10) == 0 { 3 - processes } else { processes };
        let limit = ["--history 0", "--history 40K"].get(random.usize(..24)).unwrap_or(&"");
        let flags =
            format!("--algorithm {algorithm} --threads {} --processes {processes} {limit}", random.usize(1..=4));
        assert!(update(&scratch, &flags, &lines).success() == chain.model.fresh(algorithm), "seed {seed}, step {step}");
        follower.read(&scratch.read("changes"));
        tamper(&scratch, &mut earlier, &mut random);
        lines = chain.step();
    }
    follower.assert_agrees(&scratch.run("update --state state --output-format json").success());
    scratch.run("verify --state state").success();
}

#[test]
fn updates_give_a_fresh_runs_bytes_whatever_becomes_of_the_history() {
    follow_with_update(1, "mcl", 8);
    follow_with_update(2, "mcl -I 3 --overlap keep", 8);
}

fn follow_with_daemon(seed: u64, steps: usize) {
    let (scratch, mut random, mut follower) = (Scratch::new(), fastrand::Rng::with_seed(seed), Follower::default());
    let ((mut chain, mut lines), mut earlier, mut since) = (Chain::new(seed, 400), Vec::new(), 0);
    let (tolerance, delay) = ([0.002, 0.3, 1.0][seed as usize % 3], [999.0, 0.0, 0.002, 999.0][seed as usize % 4]);
    let flags = format!("--processes {} --threads 2 --tolerance {tolerance} --settle-delay {delay}", 1 + seed / 2 % 2);
    let (mut server, mut provisional) = (Server::start(&scratch, &flags), 0);
    for step in 0..steps {
        let epoch = server.post(&lines);
        if random.u8(..4) > 0 {
            provisional += usize::from(server.json(&format!("/v1/status?epoch={epoch}"))["settled"] == false);
        }
        if random.u8(..8) == 0 {
            if random.bool() {
                drop(server)
            } else {
                drop(server.terminate())
            }
            tamper(&scratch, &mut earlier, &mut random);
            server = Server::start(&scratch, &flags);
        }
        if random.u8(..4) == 0 || step + 1 == steps {
            assert!(server.settled() == chain.model.fresh("mcl"), "seed {seed}, step {step}");
            follower.read(&server.get(&format!("/v1/changes?since={since}")));
            follower.assert_agrees(&server.get("/v1/clusters"));
            since = server.metric("clustered_epoch");
        }
        lines = chain.step();
    }
    assert!(provisional > 0 || delay < 1.0, "seed {seed}");
    server.terminate();
    scratch.run("verify --state state").success();
}

#[test]
fn the_daemon_settles_to_them_through_provisional_answers_and_restarts() {
    follow_with_daemon(4, 16);
    follow_with_daemon(7, 16);
}

#[test]
#[ignore = "slow unless optimised"]
fn and_so_for_more_seeds_and_settings() {
    let algorithms =
        ["mcl", "mcl -I 1.4", "mcl --overlap split", "mcl --max-iterations 5", "mcl --scheme 1 --loop-weight 0.3"];
    for seed in 10..22 {
        follow_with_update(seed, algorithms[seed as usize % algorithms.len()], 30);
        follow_with_daemon(seed, 60);
    }
}

#[test]
fn one_node_costs_a_small_part_of_a_run_after_a_restart_and_on_two_processes() {
    for flags in ["--threads 2", "--processes 2 --threads 1"] {
        let (scratch, (mut chain, graph)) = (Scratch::new(), Chain::new(3, 500));
        assert_eq!(update(&scratch, &format!("{flags} --no-output"), &graph).success(), "");
        let whole = figure(&scratch, "stats", "products");
        for lines in ["new n600 1\nnew n601 1\n", "- n2000\nn1999 n2001 0.5\n", "= n7 n8 0.01\n"] {
            assert!(update(&scratch, flags, lines).success() == chain.model.apply(lines).fresh("mcl"));
            let [products, nodes] = ["products", "reclustered_nodes"].map(|name| figure(&scratch, "stats", name));
            assert!(
                products > 0 && products < whole / 20 && nodes < 50,
                "{products} of {whole} products, {nodes} nodes"
            );
        }
        assert_eq!(scratch.path("state/history.1").exists(), flags.contains("processes"));
    }
}

/// New weights in every third family, a removed node, and a small component.
fn wide_change(families: usize, weight: f64) -> String {
    let nodes = (0..families * FAMILY).step_by(3 * FAMILY);
    let line = |node: usize| format!("= n{node} n{} {weight}\n= n{} n{} {weight}\n", node + 2, node + 3, node + 5);
    String::from_iter(nodes.map(line)) + &format!("- n7\nn6 n8 0.5\nsmall{weight} apart 1\n")
}

fn has_history(scratch: &Scratch) -> bool {
    fs::metadata(history(scratch)).unwrap().len() > 1000
}

#[test]
fn a_wide_change_is_a_plain_run_and_the_next_small_one_makes_the_history_again() {
    let (scratch, (mut chain, graph), mut follower) = (Scratch::new(), Chain::new(9, 200), Follower::default());
    let small = |name: &str| format!("{name} n600 1\n");
    // Each with whether it leaves a history, and whether it reads all nodes.
    let steps = [
        (graph, true, true),
        (wide_change(200, 3.0), false, true),
        (wide_change(200, 0.2), false, true),
        (small("first"), true, true),
        (small("second"), true, false),
    ];
    for (lines, leaves_history, reads_all) in steps {
        assert!(update(&scratch, "--threads 2", &lines).success() == chain.model.apply(&lines).fresh("mcl"));
        let nodes = figure(&scratch, "stats", "reclustered_nodes");
        assert_eq!((has_history(&scratch), nodes > 1000), (leaves_history, reads_all));
        follower.read(&scratch.read("changes"));
    }
    follower.assert_agrees(&scratch.run("update --state state --output-format json").success());
    scratch.run("verify --state state").success();
}

/// With the default pruning, the flow of this graph may take 94 MB.
fn replays_a_wide_change(algorithm: &str, flags: &str) -> bool {
    let (scratch, (mut chain, graph), change) = (Scratch::new(), Chain::new(11, 700), wide_change(700, 3.0));
    update(&scratch, &format!("--no-output --algorithm {algorithm}"), &graph).success();
    assert!(update(&scratch, flags, &change).success() == chain.model.apply(&change).fresh(algorithm), "{flags}");
    has_history(&scratch)
}

#[test]
fn a_wide_change_is_replayed_unless_its_flow_is_sure_to_fit_the_budget_or_a_disk() {
    assert!(replays_a_wide_change("mcl", "--threads 2 --memory 120M --no-scratch"));
    assert!(!replays_a_wide_change("mcl", "--threads 2 --memory 200M --no-scratch"));
    assert!(replays_a_wide_change("mcl --select 4000", "--threads 2 --memory 200M --no-scratch"));
    let on_disk = format!("--threads 2 --memory 120M --scratch {}", env!("CARGO_TARGET_TMPDIR"));
    assert!(!replays_a_wide_change("mcl", &on_disk));
}

#[test]
#[ignore = "needs /dev/shm"]
fn a_scratch_folder_in_memory_is_no_room_for_a_plain_run() {
    assert!(replays_a_wide_change("mcl", "--threads 2 --memory 120M --scratch /dev/shm"));
}

#[test]
fn a_daemon_loses_no_wide_change_to_a_kill_and_makes_the_history_again_when_idle() {
    let (scratch, (mut chain, graph)) = (Scratch::new(), Chain::new(10, 200));
    update(&scratch, "--no-output", &graph).success();
    let mut post = |server: &Server, lines: &str| {
        let fresh = chain.model.apply(lines).fresh("mcl");
        server.post(lines);
        fresh
    };
    let killed = Server::start(&scratch, "");
    let fresh = post(&killed, &wide_change(200, 3.0));
    drop(killed);
    let server = Server::start(&scratch, "");
    assert!(server.settled() == fresh);

    assert!(post(&server, &wide_change(200, 0.2)) == server.settled());
    wait_until("the history is being made", || has_history(&scratch));
    let before = server.metric("reclustered_nodes_total");
    assert!(post(&server, "new n600 1\n") == server.settled());
    assert!(server.metric("reclustered_nodes_total") < before + 200);
    server.terminate();
    scratch.run("verify --state state").success();
}

#[test]
fn ties_follow_the_order_of_arrival_when_asked() {
    // A node midway between two equal triangles is drawn by both.
    let tie = |n: usize| {
        format!(
            "z{n}a z{n}b\nz{n}b z{n}c\nz{n}a z{n}c\nz{n}c m{n}\nm{n} y{n}c\ny{n}a y{n}b\ny{n}b y{n}c\ny{n}a y{n}c\n"
        )
    };
    let graph: String = (0..160).map(|n| tie(n) + &format!("m{n} m{} 1e-12\n", n + 1)).collect();
    let mut answers = Vec::new();
    for flags in ["", "--ties input-order"] {
        let scratch = Scratch::new();
        update(&scratch, flags, &graph).success();
        answers.push(update(&scratch, flags, &tie(160)).success());
        let fresh = scratch.write("all", graph.clone() + &tie(160)).run(&format!("mcl all {flags}")).success();
        assert!(answers.last() == Some(&fresh), "{flags}");
    }
    assert!(answers[0] != answers[1]);
}

#[test]
fn a_history_keeps_to_its_limit_and_the_user_is_told_when_there_is_none() {
    let (scratch, (mut chain, graph)) = (Scratch::new(), Chain::new(5, 200));
    let size = || fs::metadata(history(&scratch)).map(|file| file.len()).ok();
    let mut run = |flags: &str, lines: &str| {
        let run = update(&scratch, flags, lines);
        let is_warned = run.stderr.contains("no history is kept, as it needs more than 20K (see --history)");
        assert!(run.success() == chain.model.apply(lines).fresh("mcl"));
        (is_warned, figure(&scratch, "stats", "reclustered_nodes") >= 1200)
    };
    assert_eq!(run("", &graph), (false, true));
    assert!(size() > Some(100 << 10));
    assert_eq!((run("--history 20K", "a n1\n"), size() < Some(1000)), ((true, true), true));
    assert_eq!(run("--history 20K", "b n1\n"), (true, true));
    assert_eq!((run("--history 0", "c n1\n"), size()), ((false, true), None));
    assert_eq!(run("--history 1G", "d n1\n"), (false, true));
    assert_eq!(run("--history 1G", "e n1\n"), (false, false));
    scratch.run("update --state state --history lots").assert_refused(2, &["is not a size"]);
    scratch.run("update --state state --no-output -o clusters").assert_refused(2, &["cannot be used with"]);
}

#[test]
fn a_giant_that_falls_apart_or_goes_leaves_nothing_behind() {
    let (scratch, (mut chain, graph)) = (Scratch::new(), Chain::new(6, 200));
    update(&scratch, "", &graph).success();
    let halves = "- n599 n600\n".to_owned();
    let all_go: String = (0..1200).map(|node| format!("- n{node}\n")).collect();
    for lines in [halves, "n0 n1199 0.1\n".into(), all_go, graph] {
        assert!(update(&scratch, "", &lines).success() == chain.model.apply(&lines).fresh("mcl"));
        let stats: Value = serde_json::from_str(&scratch.read("stats")).unwrap();
        assert_eq!(stats["edges"], chain.model.edges().count());
        scratch.run("verify --state state").success();
        let is_large = !lines.starts_with('-');
        assert_eq!(fs::metadata(history(&scratch)).unwrap().len() > 1000, is_large);
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn a_graph_larger_than_the_budget_is_made_a_state_updated_and_listed_within_it() {
    let (scratch, nodes) = (Scratch::new(), 120_000);
    let graph = planted_graph(1, nodes / 40, 40, nodes / 3);
    let (budget, later) = ("--memory 120M --threads 2", "new n7 1\nnew n90000 1\n");
    let run = scratch.write("graph", &graph).run(&format!("update --state state graph --changes changes {budget}"));
    assert!(run.stderr.contains("so they are applied in"), "{}", run.stderr);
    assert!(run.success() == scratch.run("mcl graph").success());
    let mut follower = Follower::default();
    follower.read(&scratch.read("changes"));

    let server = Server::start(&scratch, budget);
    follower.assert_agrees(&server.get("/v1/clusters"));
    server.post(later);
    let fresh = scratch.write("graph", graph + later).run("mcl graph").success();
    std::thread::scope(|scope| (0..60).for_each(|_| _ = scope.spawn(|| assert!(server.settled() == fresh))));
    server.terminate();
}

#[test]
fn a_history_that_could_not_be_written_is_made_once_it_can_be() {
    let (scratch, (_, graph)) = (Scratch::new(), Chain::new(8, 700));
    // With its signal ignored, a limit on file size fails a write as a full disk does.
    let script =
        format!("trap '' XFSZ; ulimit -f 9000; exec '{PROGRAM}' update --state state graph -I 1.2 --no-output");
    let run =
        Run::of(Command::new("sh").current_dir(scratch.write("graph", graph).path("")).args(["-c", &script]), b"");
    assert!(run.status == Some(0) && run.stderr.contains("it cannot be written"), "{run:?}");
    assert!(!update(&scratch, "--no-output", "new n1\n").stderr.contains("no history"));
    assert!(fs::metadata(history(&scratch)).unwrap().len() > 9000 * 512);
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn a_pipeline_that_is_killed_between_the_parts_of_its_source_goes_on_with_them() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(2, 2500, 40, 100));
    let tables = "[source]\nfiles = ['graph']\n[stream]\nstate = 'state'\n[sinks]\noutput = 'out'\n";
    let mut first = scratch.write("job.toml", tables).command("run job.toml --memory 100M").spawn().unwrap();
    wait_until("a part is stored", || {
        fs::metadata(scratch.path("state/state.redb")).is_ok_and(|file| file.len() > 8 << 20)
    });
    std::thread::sleep(std::time::Duration::from_millis(150));
    first.kill().and_then(|()| first.wait()).unwrap();
    scratch.run("run job.toml").success();
    assert!(scratch.read("out") == scratch.run("mcl graph").success());
}
