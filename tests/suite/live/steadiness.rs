//! A daemon that runs for long stays the same size, and one with nothing to do does nothing.

#![cfg(target_os = "linux")]

use std::fs;
use std::process::Command;
use std::time::Duration;

use super::model::{Follower, Model, triangles};
use super::server::{SERVE, Server};
use crate::running::wait_until;
use crate::support::{PROGRAM, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, planted_graph};

fn state_bytes(scratch: &Scratch) -> u64 {
    fs::metadata(scratch.path("state/state.redb")).unwrap().len()
}

#[test]
#[ignore = "slow unless optimised"]
fn adding_and_removing_edges_100_000_times_leaves_memory_and_state_level() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--threads 3");
    server.post(TRIANGLES);
    let mut talk = server.talk();
    let mut toggles = ["g d\ng e\ncommit\n", "- g d\n- g e\ncommit\n"].into_iter().cycle();
    // An odd number at a time, so that each burst changes the clusters and feeds the change feed.
    let mut run = |bursts: usize, commit: &mut dyn FnMut() -> &'static str| {
        for _ in 0..bursts {
            talk.send(&(0..25).map(|_| commit()).collect::<String>());
            (0..25).for_each(|_| assert!(talk.answer().starts_with("ok")));
        }
        server.settled();
        (server.metric("resident_memory_bytes"), state_bytes(&scratch))
    };
    let half = run(4000, &mut || toggles.next().unwrap());
    let whole = run(4000, &mut || toggles.next().unwrap());
    let after_empty_commits = run(4000, &mut || "commit\n");
    assert_eq!(server.settled(), TRIANGLE_CLUSTERS);
    for (memory, state) in [whole, after_empty_commits] {
        assert!(memory < half.0 + (6 << 20) && state < 20 << 20, "{half:?}, then {memory} and {state}");
    }
    eprintln!("memory and state: {half:?}, {whole:?}, {after_empty_commits:?}");
    server.post("- a\n- b\n- d\n- e\n- c\n");
    assert_eq!(server.settled(), "");
}

#[test]
#[ignore = "slow unless optimised"]
fn the_state_shrinks_with_the_graph() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    server.post(&triangles(60_000));
    server.settled();
    let large = state_bytes(&scratch);
    server.post(&(0..60_000).map(|n| format!("- t{n}a\n- t{n}b\n")).collect::<String>());
    server.settled();
    // The feed keeps its latest epoch, however large.
    server.post(TRIANGLES);
    wait_until("the file has shrunk", || state_bytes(&scratch) < large / 8);
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn components_and_histories_many_times_the_caches_stay_within_the_budget() {
    let parts = Vec::from_iter((0..60).map(|part| planted_graph(part, 250, 8, 900).replace('n', &format!("p{part}-"))));
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--threads 2 --settle-delay 999 --memory 72M");
    let (mut model, mut follower, mut since) = (Model::default(), Follower::default(), 0);
    let mut commit = |lines: &str| {
        let epoch = server.post(lines);
        follower.read(&server.get(&format!("/v1/changes?since={since}&epoch={epoch}")));
        since = server.metric("clustered_epoch");
        model.apply(lines);
    };
    parts.iter().for_each(|part| commit(part));
    // The last parts are still in the caches, and the first are not.
    for part in parts.iter().rev().step_by(3) {
        commit(&format!("- {}\n", part.split(' ').next().unwrap()));
    }
    assert!(server.settled() == model.fresh("mcl"));
    follower.read(&server.get(&format!("/v1/changes?since={since}")));
    follower.assert_agrees(&server.get("/v1/clusters"));
    server.terminate();
}

#[test]
#[ignore = "waits ten seconds"]
fn an_idle_daemon_uses_under_one_percent_of_a_core() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    scratch.write("log", TRIANGLES).write("inbox/one", TRIANGLES);
    let server = Server::start(&scratch, "--threads 4 --follow log --watch inbox --unix socket --stdin -o out");
    let _listener = server.open("GET /v1/changes", &["Accept: text/event-stream"], b"");
    server.get("/v1/status?epoch=2&settled=true");
    let seconds = || {
        let stat = fs::read_to_string(format!("/proc/{}/stat", server.process.child.id())).unwrap();
        let ticks: u64 = stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum();
        ticks as f64 / rustix::param::clock_ticks_per_second() as f64
    };
    let before = seconds();
    std::thread::sleep(Duration::from_secs(10));
    assert!(seconds() - before < 0.1, "{} s", seconds() - before);
}

#[test]
#[ignore = "needs taskset"]
fn four_workers_on_one_core_finish_a_thousand_tiny_commits() {
    let scratch = Scratch::new();
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let mut pinned = Command::new("taskset");
    pinned.current_dir(scratch.path("")).args(["-c", allowed.trim().split(['-', ',']).next().unwrap(), PROGRAM]);
    let server = Server::of(pinned.args(SERVE.split(' ')).args(["--threads", "4"]));
    for number in 1..=1000 {
        let epoch = server.post(&format!("a{number} b{number}\n"));
        assert_eq!(server.json(&format!("/v1/status?epoch={epoch}&settled=true"))["clusters"], number);
    }
}
