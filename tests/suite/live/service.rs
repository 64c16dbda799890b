//! The daemon's configuration file, its systemd unit, and a daemon on several hosts.

use std::fs;
use std::process::Command;

use super::model::{Model, triangles};
use super::server::{SERVE, Server};
use crate::peers::free_address;
use crate::running::Running;
use crate::support::{PROGRAM, Run, Scratch, TRIANGLES, project};

const INSTALLED: &str = "/usr/local/bin/flowclust";

fn shipped(name: &str) -> String {
    fs::read_to_string(project("config").join(name)).unwrap()
}

#[test]
fn the_units_command_runs_the_shipped_configuration_and_flags_override_it() {
    let (scratch, unit) = (Scratch::new(), shipped("flowclust.service"));
    fs::create_dir(scratch.path("etc")).unwrap();
    let configuration = shipped("daemon.toml").replace("/var/lib/flowclust/", "");
    scratch.write("etc/daemon.toml", configuration.replace("inflation = 2.0", "inflation = 3.0"));
    let arguments = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")?.strip_prefix(INSTALLED)).unwrap();
    let server = Server::of(scratch.command(&arguments.replace("/etc/flowclust", "etc")).args(["--http", "0"]));
    server.post(TRIANGLES);
    assert_eq!(server.json("/v1/status?settled=true")["algorithm"]["inflation"], 3.0);
    server.terminate();
    assert!(scratch.path("etc/state").is_dir());
    assert!(scratch.read("etc/clusters.tsv").starts_with("node\tcluster\na\t1\n"));
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_finds_no_fault_in_the_unit() {
    let scratch = Scratch::new();
    scratch.write("flowclust.service", shipped("flowclust.service").replace(INSTALLED, PROGRAM));
    let run = Run::of(Command::new("systemd-analyze").arg("verify").arg(scratch.path("flowclust.service")), b"");
    assert!(run.status == Some(0) && !run.stderr.contains("flowclust.service"), "{run:?}");
}

#[test]
fn every_key_that_the_shipped_configuration_suggests_is_known() {
    let scratch = Scratch::new();
    let all = shipped("daemon.toml");
    let lines = all.lines().map(|line| line.strip_prefix("# ").filter(|line| line.contains(" = ")).unwrap_or(line));
    scratch.write("all.toml", lines.collect::<Vec<_>>().join("\n"));
    // This is refused once the file has been read, and before anything is opened.
    scratch.run("serve --config all.toml --tolerance 2").assert_refused(2, &["--tolerance must be"]);
}

#[test]
fn a_flag_replaces_one_key_of_a_table_and_leaves_the_others() {
    let scratch = Scratch::new();
    scratch.write("graph", "a b 1e-9\nc d 1e-3\n");
    scratch
        .write("own.toml", "state = 's'\n[source]\nfiles = ['graph']\n[transforms]\nneg-log10 = true\nthreshold = 1\n");
    let server = Server::of(&mut scratch.command("serve --config own.toml --http 0 --threshold 5"));
    assert_eq!(server.settled(), "a\tb\nc\nd\n");
}

#[test]
fn a_configuration_that_would_be_misread_is_refused() {
    let scratch = Scratch::new();
    for (text, flags, words) in [
        ("tolerence = 1", "", "line 2: unknown key `tolerence`"),
        ("[transforms]\nformat = 'abc'", "", "line 3: unknown key `format`"),
        ("[algorithm]\ninflation = 99", "", "line 3: inflation must be"),
        ("[algorithm]\nname = 'psmcl'", "-I 3", "set the algorithm in one place"),
        ("output = 'bad.toml'", "", "bad.toml"),
        ("[resources]\ncheckpoint = 'saved'", "", "keeps no checkpoint"),
    ] {
        scratch.write("bad.toml", format!("state = 's'\n{text}\n"));
        scratch.run(&format!("serve --config bad.toml --http 0 {flags}")).assert_refused(2, &[words]);
    }
}

#[test]
fn flags_for_the_layout_of_files_are_not_passed_over_in_silence_by_sockets() {
    let scratch = Scratch::new();
    let warns = |flags| Server::start(&scratch, flags).process.stderr().contains("take update lines");
    assert!(warns("--format blast") && !warns("--neg-log10"));
}

#[test]
fn a_daemon_on_two_hosts_gives_a_fresh_runs_clusters_and_stops_as_one() {
    let (scratch, mut model, mut random) = (Scratch::new(), Model::default(), fastrand::Rng::with_seed(2));
    scratch.write("secret", "shared by both");
    for is_stopped_in_order in [true, false] {
        scratch.write("hosts", [free_address(), free_address()].join("\n"));
        let flags = "--hosts hosts --secret-file secret --threads 2 --process";
        // It has no use for a state of its own, and process 0 tells it the algorithm.
        let second =
            Running::start(&mut scratch.command(&format!("{SERVE} {flags} 1").replace("state --", "unused --")));
        let server = Server::start(&scratch, &format!("-I 3 {flags} 0"));
        model.apply(&triangles(9));
        server.post(&triangles(9));
        for _ in 0..5 {
            server.post(&model.churn(&mut random, 60, 15));
            assert_eq!(server.settled(), model.fresh("mcl -I 3"));
        }
        if is_stopped_in_order {
            server.terminate();
            second.finish().success();
        } else {
            drop(second);
            server.process.finish().assert_refused(1, &["process 1"]);
        }
    }
    assert!(!scratch.path("unused").exists());
    assert_eq!(scratch.run("update --state state").success(), model.fresh("mcl -I 3"));
}
