//! The memory budget, its forecast, and signs of life from a long run.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::running::{Running, figure, file_names, wait_until};
use crate::support::{PROGRAM, Run, Scratch, TRIANGLES, data, planted_graph, text_of};

const MEBIBYTE: u64 = 1 << 20;

/// A hub joined to every node of a ring, whose square is full.
fn star_and_ring(nodes: usize) -> String {
    (1..nodes).map(|node| format!("hub {node} 1\n{node} {} 1\n", node % (nodes - 1) + 1)).collect()
}

#[track_caller]
fn assert_stopped_for_memory(run: &Run, scratch: &Scratch) {
    run.assert_refused(1, &["out of memory", "needs", "--memory"]);
    assert!(!file_names(&scratch.path("")).iter().any(|name| name == "out" || name.starts_with('.')));
}

/// Lowers the budget from above the free peak until it is refused, and returns the last that was accepted.
fn sweep(scratch: &Scratch, arguments: &str) -> u64 {
    let command = format!("mcl graph -o out --stats stats {arguments}");
    scratch.run(&command).success();
    let (clusters, mut accepted) = (scratch.read("out"), None);
    let budgets = std::iter::successors(Some(figure(scratch, "stats", "peak_memory_bytes") / 4 * 5), |budget| {
        Some(budget / 5 * 4)
    });
    for budget in budgets {
        std::fs::remove_file(scratch.path("out")).unwrap();
        let run = scratch.run(&format!("{command} --memory {budget}"));
        if run.status != Some(0) {
            assert_stopped_for_memory(&run, scratch);
            break;
        }
        assert!(figure(scratch, "stats", "peak_memory_bytes") <= budget + budget / 10, "{arguments} in {budget}");
        assert_eq!(scratch.read("out"), clusters);
        accepted = Some(budget);
    }
    accepted.expect("a budget above the free peak is enough")
}

fn assert_forecast_holds(scratch: &Scratch, name: &str) {
    let report: serde_json::Value =
        serde_json::from_str(&scratch.run("inspect graph --json --threads 1").success()).unwrap();
    scratch.run("mcl graph --threads 1 --stats stats").success();
    let ratio =
        report["memory_forecast_bytes"].as_f64().unwrap() / figure(scratch, "stats", "peak_memory_bytes") as f64;
    assert!((0.5..=2.0).contains(&ratio), "{name}: the forecast is {ratio} times the peak");
}

#[test]
fn a_job_that_cannot_fit_stops_with_its_need_and_the_remedies() {
    let scratch = Scratch::new();
    scratch.write("graph", star_and_ring(5000));
    for workers in ["--threads 1", "--processes 2"] {
        let run = scratch.run(&format!("mcl graph -o out --memory 48M {workers} --no-scratch"));
        assert_stopped_for_memory(&run, &scratch);
        run.assert_refused(1, &["48M", "more processes", "--scheme"]);
    }
    scratch.write("job.toml", "source.files = ['graph']\nresources.scratch = '.'\nsinks.output = 'out'");
    let run = scratch.run("run job.toml --memory 48M --threads 1 --no-scratch");
    assert_stopped_for_memory(&run, &scratch);
    run.assert_refused(1, &["leave out --no-scratch"]);
    assert_stopped_for_memory(&scratch.run("mcl graph -o out --memory 1M"), &scratch);
    for size in ["lots", "4"] {
        scratch.run(&format!("mcl graph --memory {size}")).assert_refused(2, &["512M"]);
    }
}

/// Starts under the free peak, and takes each refusal's need as the next budget. Tells whether one gave a whole need.
fn follow_refusals(scratch: &Scratch, job: &str) -> bool {
    let command = format!("{job} graph --threads 2 --no-scratch -o out --stats stats");
    scratch.run(&command).success();
    let mut budget = (figure(scratch, "stats", "peak_memory_bytes") / 5 * 4).max(24 * MEBIBYTE).to_string();
    for _ in 0..10 {
        let run = scratch.run(&format!("{command} --memory {budget}"));
        if run.status == Some(0) {
            return false;
        }
        run.assert_refused(1, &["needs about", "leave out --no-scratch"]);
        budget = run.stderr.split("needs about ").nth(1).unwrap().split(',').next().unwrap().into();
        if !run.stderr.contains("later steps may need more") {
            let again = scratch.run(&format!("{command} --memory {budget}"));
            assert!(again.status == Some(0), "{job}: {}{}", run.stderr, again.stderr);
            return true;
        }
    }
    panic!("{job}: {budget} is still too little");
}

#[test]
#[ignore = "slow without optimisation"]
fn a_need_that_is_told_as_whole_is_enough() {
    let scratch = Scratch::new();
    // Each has one large component, the first sparse and the second dense.
    let graphs = [planted_graph(1, 20_000, 4, 80_000), planted_graph(2, 200, 40, 240_000)];
    for job in ["spici", "leiden", "rmcl", "psmcl", "rrw"] {
        let told = graphs.each_ref().map(|graph| follow_refusals(scratch.write("graph", graph), job));
        // SPICi takes little more than reading does.
        assert!(told.contains(&true) || job == "spici", "{job} never told its whole need");
    }
}

#[test]
fn input_that_outgrows_the_budget_stops_the_reading_with_a_need_that_is_enough() {
    let scratch = Scratch::new();
    let long = "x".repeat(2000);
    let graph = String::from_iter((0..30_000).map(|node| format!("{node}{long} b{node}\n")));
    scratch.write("graph", &graph);
    // Without a scratch folder, the size of MCL's flow is a guess.
    for (job, is_whole) in [("mcl", true), ("spici --no-scratch", true), ("mcl --no-scratch", false)] {
        // A debug build's code alone takes about 40M, and some input must be read before the budget is passed.
        let run = scratch.run(&format!("{job} graph -o out --threads 2 --memory 56M"));
        assert_stopped_for_memory(&run, &scratch);
        run.assert_refused(1, &["this graph needs about", "going by the first"]);
        assert_eq!(run.stderr.contains("later steps may need more"), !is_whole, "{}", run.stderr);
        let need = run.stderr.split("needs about ").nth(1).unwrap().split(',').next().unwrap();
        assert!(need.trim_end_matches('M').parse::<u64>().unwrap() < 600, "{}", run.stderr);
        scratch.run(&format!("{job} graph -o clusters --threads 2 --memory {need}")).success();
    }
    let piped = Run::of(&mut scratch.command("mcl - -o out --memory 56M"), graph.as_bytes());
    piped.assert_refused(1, &["out of memory", "later steps may need more"]);
}

#[test]
fn isolated_nodes_take_little_memory_in_each_worker() {
    let scratch = Scratch::new();
    scratch.write("graph", String::from_iter((0..20_000).map(|node| format!("{node} {node} 1\n"))));
    let [one, four] = [1, 4].map(|threads| {
        scratch.run(&format!("mcl graph -o out --stats stats --threads {threads}")).success();
        figure(&scratch, "stats", "peak_memory_bytes")
    });
    // The budget leaves 4M for each worker, and a bundle of 4,096 such nodes would take 9M.
    assert!(four < one + 15 * MEBIBYTE, "{one} on one thread, {four} on four");
}

#[test]
fn every_accepted_budget_is_kept() {
    let scratch = Scratch::new();
    sweep(scratch.write("graph", star_and_ring(900)), "--threads 2 --max-iterations 1");
}

#[test]
#[ignore = "needs the data folder"]
fn real_graphs_keep_every_budget_that_they_accept() {
    let scratch = Scratch::new();
    scratch.write("graph", text_of(&data("graphs/swissprot-100k.abc.gz")));
    assert!(sweep(&scratch, "--threads 2") <= 100 * MEBIBYTE);
    assert!(sweep(&scratch, "--processes 4 --threads 1") <= 100 * MEBIBYTE);
    // One component, so a smaller budget means more phases.
    sweep(scratch.write("graph", text_of(&data("graphs/bioplex2.abc"))), "--processes 4 --threads 1");
}

#[test]
#[ignore = "needs the data folder"]
fn the_forecast_is_within_a_factor_of_two() {
    let scratch = Scratch::new();
    assert_forecast_holds(scratch.write("graph", star_and_ring(5000)), "star and ring");
    for name in [
        "uniprot-20k.abc",
        "swissprot-100k.abc.gz",
        "psmcl-drosophila.abc",
        "psmcl-yeast-3.abc",
        "string12-yeast-physical.abc",
        "bioplex2.abc",
    ] {
        assert_forecast_holds(scratch.write("graph", text_of(&data(&format!("graphs/{name}")))), name);
    }
}

#[test]
fn a_long_run_reports_progress_within_its_iterations() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(1, 1000, 10, 40_000));
    let running = Running::start(&mut scratch.command("mcl graph -I 1.01 --threads 1"));
    wait_until("progress is shown", || running.stderr().contains("% of iteration"));
}

#[test]
fn the_iteration_limit_is_reported_even_by_a_quiet_run() {
    let run =
        Run::of(Command::new(PROGRAM).args(["mcl", "-", "--quiet", "--max-iterations", "2"]), TRIANGLES.as_bytes());
    run.assert_refused(0, &["warning", "limit of 2 iterations"]);
}

#[test]
#[ignore = "needs root, to hide /proc in a mount namespace"]
fn a_budget_is_refused_where_memory_cannot_be_measured() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES);
    let without_proc = |line: &str| {
        let script = format!("mount -t tmpfs none /proc && {}", line.replace("flowclust", PROGRAM));
        Run::of(Command::new("unshare").args(["--mount", "sh", "-c", &script]).current_dir(scratch.path("")), b"")
    };
    for line in ["flowclust mcl graph --memory 1G", "flowclust update --state state graph --memory 1G"] {
        without_proc(line).assert_refused(2, &["budget cannot be kept"]);
    }
    assert!(
        without_proc("FLOWCLUST_MEMORY=1G flowclust compat mcl graph --abc -o -").stderr.contains("cannot be kept")
    );
    assert_eq!(without_proc("flowclust mcl graph").success(), scratch.run("mcl graph").success());
}
