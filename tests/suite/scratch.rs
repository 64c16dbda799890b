//! Jobs that outgrow their memory budget, and go on in scratch files.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::fmt::Write;
use std::process::Command;

use crate::running::{Running, figure, file_names, wait_until};
use crate::support::{PROGRAM, Run, Scratch, data, text_of};

/// Above what the unoptimised program takes by itself, and well below what these graphs need.
const BUDGET: &str = "--memory 56M --threads 2";
const BUDGET_BYTES: u64 = 56 << 20;

/// Stars in a chain. A star's square is full, so the flow is far larger than the graph.
fn chained_stars() -> String {
    let mut text = String::new();
    for star in 0..50 {
        (1..400).for_each(|leaf| writeln!(text, "s{star}-0 s{star}-{leaf} 1").unwrap());
        writeln!(text, "s{star}-0 s{}-0 0.01", star + 1).unwrap();
    }
    text
}

/// Many small cliques, whose edges alone outgrow the budget.
fn cliques() -> String {
    let mut text = String::new();
    for (clique, a) in (0..2400).flat_map(|clique| (0..40).map(move |a| (clique, a))) {
        (0..a).for_each(|b| writeln!(text, "{clique}-{a} {clique}-{b} {}", 5 + (a * b) % 3).unwrap());
    }
    text
}

/// Random edges. After two iterations, any 64 nodes flow to most others, whose flow is larger than the budget.
fn small_world() -> String {
    let (mut text, mut random) = (String::new(), fastrand::Rng::with_seed(1));
    for node in (0..8000).flat_map(|node| [node; 5]) {
        writeln!(text, "{node} {} {}", random.u32(..8000), random.u32(5..10)).unwrap();
    }
    text
}

/// A folder with `graph`, and an empty `disk` to spill to.
fn prepared(graph: &str) -> Scratch {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.write("graph", graph).path("disk")).unwrap();
    scratch
}

#[track_caller]
fn assert_spilled(run: Run, scratch: &Scratch) -> String {
    assert!(run.stderr.contains("spills to"), "{}", run.stderr);
    assert!(file_names(&scratch.path("disk")).is_empty());
    run.success()
}

#[test]
#[ignore = "slow without optimisation"]
fn a_flow_that_outgrows_the_budget_spills_or_is_refused_with_a_need_that_is_enough() {
    let scratch = prepared(&chained_stars());
    let clusters = assert_spilled(scratch.run(&format!("mcl graph {BUDGET} --scratch disk --stats stats")), &scratch);
    assert!(figure(&scratch, "stats", "peak_memory_bytes") <= BUDGET_BYTES / 10 * 11);
    assert!(
        figure(&scratch, "stats", "scratch_bytes_written") > 0 && figure(&scratch, "stats", "scratch_bytes_read") > 0
    );

    let refused = scratch.run(&format!("mcl graph {BUDGET} --no-scratch"));
    refused.assert_refused(1, &["out of memory", "needs about"]);
    let need = refused.stderr.split("needs about ").nth(1).unwrap().split(',').next().unwrap();
    assert_eq!(scratch.run(&format!("mcl graph --threads 2 --no-scratch --memory {need}")).success(), clusters);
}

#[test]
fn a_disk_that_fills_is_an_error_that_names_the_folder_and_the_need() {
    let scratch = prepared(&chained_stars());
    // A limit on the size of files stands for a full disk.
    for processes in [1, 2] {
        let flags = format!("{BUDGET} --processes {processes} --scratch disk -o out");
        let script = format!("trap '' XFSZ; ulimit -f 200; exec {PROGRAM} mcl graph {flags}");
        let run = Run::of(Command::new("sh").args(["-c", &script]).current_dir(scratch.path("")), b"");
        run.assert_refused(1, &["scratch folder disk", "needs", "--scratch"]);
        assert_eq!(file_names(&scratch.path("")), ["disk", "graph"]);
        assert!(file_names(&scratch.path("disk")).is_empty());
    }
    scratch.run("mcl graph --scratch nowhere").assert_refused(2, &["nowhere", "does not exist"]);
}

#[test]
#[ignore = "slow without optimisation"]
fn a_run_that_is_killed_while_it_spills_leaves_nothing_and_resumes() {
    let scratch = prepared(&chained_stars());
    let command = format!("mcl graph -I 1.3 {BUDGET} --scratch disk --checkpoint saved");
    let running = Running::start(&mut scratch.command(&command));
    let has_second_matrix = || file_names(&scratch.path("saved")).iter().any(|name| name.starts_with("state-0-2-"));
    wait_until("the flow has spilled and is saved", || running.stderr().contains("spills to") && has_second_matrix());
    drop(running);
    assert!(file_names(&scratch.path("disk")).is_empty());
    let resumed = scratch.run(&command);
    assert!(resumed.stderr.contains("as far as iteration"), "{}", resumed.stderr);
    assert_eq!(assert_spilled(resumed, &scratch), scratch.run("mcl graph -I 1.3 --threads 2").success());
}

#[test]
#[ignore = "slow without optimisation"]
fn every_command_that_reads_a_graph_gives_the_same_when_its_edges_spill() {
    let graph = cliques();
    let (scratch, budget) = (prepared(&graph), "--memory 48M --threads 2 --scratch disk");
    let clusters = scratch.run("mcl graph").success();
    scratch.write("clusters", &clusters);
    let piped = Run::of(&mut scratch.command(&format!("mcl - {budget}")), graph.as_bytes());
    assert_eq!(assert_spilled(piped, &scratch), clusters);
    for _ in 0..2 {
        assert_eq!(assert_spilled(scratch.run(&format!("mcl graph --checkpoint saved {budget}")), &scratch), clusters);
    }
    for command in [
        "mcl graph --knn 20",
        "spici graph --scale 0.1",
        "rmcl graph",
        "evaluate clusters --graph graph --json",
        "sweep graph -I 2,4 --json",
        "inspect graph --json --no-forecast",
    ] {
        let spilled = assert_spilled(scratch.run(&format!("{command} {budget}")), &scratch);
        assert!(spilled == scratch.run(command).success(), "{command}");
    }
    let compat = "compat mcl graph --abc -te 2 -force-connected y -o -";
    let mut limited = scratch.command(compat);
    let limited = Run::of(limited.env("FLOWCLUST_MEMORY", "48M").env("FLOWCLUST_SCRATCH", "disk"), b"");
    assert!(assert_spilled(limited, &scratch) == scratch.run(compat).success());
}

#[test]
#[ignore = "slow without optimisation"]
fn several_processes_spill_within_their_budgets_and_resume_after_a_kill() {
    let (scratch, flags) = (prepared(&(chained_stars() + &cliques())), "--memory 56M --threads 1 --scratch disk");
    let clusters = scratch.run("mcl graph -I 1.3 --threads 2").success();
    for processes in [2, 3] {
        let run = scratch.run(&format!("mcl graph -I 1.3 --processes {processes} {flags} --stats stats"));
        assert!(assert_spilled(run, &scratch) == clusters, "{processes} processes");
        assert!(figure(&scratch, "stats", "peak_memory_bytes") <= BUDGET_BYTES / 10 * 11);
    }

    let command = format!("mcl graph -I 1.3 {flags} --checkpoint saved --processes");
    let running = Running::start(&mut scratch.command(&format!("{command} 3")));
    let has_third_matrix = || file_names(&scratch.path("saved")).iter().any(|name| name.contains("-3-"));
    wait_until("the flow has spilled and is saved", || running.stderr().contains("spills to") && has_third_matrix());
    drop(running);
    let resumed = scratch.run(&format!("{command} 2"));
    assert!(resumed.stderr.contains("as far as iteration"), "{}", resumed.stderr);
    assert!(assert_spilled(resumed, &scratch) == clusters);
}

#[test]
#[ignore = "slow without optimisation"]
fn a_small_world_keeps_to_the_budget_though_the_sources_of_a_block_do_not_fit() {
    let (scratch, command) = (prepared(&small_world()), "mcl graph -I 1.6");
    let clusters = scratch.run(command).success();
    for workers in ["--threads 2", "--threads 8", "--threads 1 --processes 2"] {
        let run = scratch.run(&format!("{command} {workers} --memory 56M --scratch disk --stats stats"));
        assert!(run.stderr.contains("read many times"), "{}", run.stderr);
        assert!(assert_spilled(run, &scratch) == clusters, "{workers}");
        assert!(figure(&scratch, "stats", "peak_memory_bytes") <= BUDGET_BYTES / 10 * 11, "{workers}");
    }
}

#[test]
#[ignore = "needs /dev/shm"]
fn a_scratch_folder_in_memory_gets_a_warning() {
    let run = prepared(&chained_stars()).run(&format!("mcl graph {BUDGET} --scratch /dev/shm --quiet"));
    run.assert_refused(0, &["warning", "/dev/shm", "tmpfs"]);
}

#[test]
#[ignore = "needs the data folder"]
fn a_real_giant_component_gets_mcls_clusters_also_in_a_third_of_its_memory() {
    let (scratch, graph) = (prepared(""), data("large/swissprot-120k.abc.xz"));
    let partition = |text: &str| {
        BTreeSet::from_iter(text.lines().map(|line| BTreeSet::from_iter(line.split('\t').map(String::from))))
    };
    for (inflation, budget) in [("2", "--memory 80M"), ("1.2", "")] {
        let flags = format!("-I {inflation} --ties input-order --threads 2 --scratch disk {budget}");
        let clusters = Run::of(scratch.command(&format!("mcl {flags}")).arg(&graph), b"").success();
        let expected = text_of(&data(&format!("large/swissprot-120k.mcl-I{inflation}.txt.gz")));
        assert!(partition(&clusters) == partition(&expected), "{flags}");
    }
}
