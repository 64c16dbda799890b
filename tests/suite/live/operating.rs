//! What an operator relies on: the log, readiness, metrics, backups, verification, and the lock.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::Shutdown;
use std::process::Command;

#[cfg(target_os = "linux")]
use super::files::preloadable;
use super::model::{json_lines, triangles};
use super::records::{self, FILE};
use super::server::{Reply, SERVE, Server};
use crate::running::{Running, file_names, wait_until};
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, planted_graph, project};

fn save_backup(server: &Server, into: &Scratch) {
    fs::create_dir_all(into.path("state")).unwrap();
    let reply = server.request("GET /v1/backup", &[], "");
    assert_eq!((reply.status, reply.header("content-length")), (200, &reply.bytes.len().to_string()[..]));
    into.write(FILE, reply.bytes);
}

#[test]
fn the_log_has_times_and_levels_and_users_text_stays_text() {
    let (scratch, name) = (Scratch::new(), "a\"b\\\nERROR \u{1b}[2J");
    fs::create_dir(scratch.path("inbox")).unwrap();
    scratch.write(&format!("inbox/{name}"), "= x\n");
    let json = Running::start(&mut scratch.command(&format!("{SERVE} --watch inbox --log-format json")));
    wait_until("it has warned", || json.stderr().contains("WARN") && json.stderr().ends_with('\n'));
    let lines = json_lines(&json.stderr());
    assert!(lines.iter().all(|line| line["timestamp"].as_str().unwrap().ends_with('Z')));
    assert!(lines.iter().any(|line| line["level"] == "WARN" && line["message"].as_str().unwrap().contains(name)));
    drop(json);
    let refusal = scratch.run("serve --state state --log-format json --tolerance 2");
    assert_eq!(json_lines(&refusal.stderr)[0]["level"], "ERROR");

    let server = Server::of(scratch.command(&format!("{SERVE} --watch inbox --follow")).arg(name));
    server.await_log("nothing in the file is applied");
    let errors = server.json("/v1/status")["last_errors"].clone();
    assert!(errors.as_array().unwrap().iter().any(|last| last["error"].as_str().unwrap().contains(name)), "{errors}");
    let (log, metrics) = (server.process.stderr(), server.get("/metrics"));
    assert!(
        log.lines().all(|line| line.starts_with("20") && [" INFO ", " WARN "].iter().any(|level| line.contains(level)))
    );
    assert!(metrics.lines().all(|line| line.starts_with("# ") || line.starts_with("flowclust_")), "{metrics}");
    assert!(metrics.contains(r#"a\"b\\\nERROR "#) && !(log + &metrics).contains('\u{1b}'), "{metrics}");
}

#[test]
fn metrics_time_commits_and_the_status_names_each_sources_last_error() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    server.post(TRIANGLES);
    assert!(server.talk().commit("a b c\n").starts_with("error"));
    wait_until("settling is timed", || server.metric("settle_seconds_count") == 1);
    assert_eq!(server.metric("commit_seconds_bucket{le=\"+Inf\"}"), 1);
    assert_eq!(["http", "tcp"].map(|source| server.source_metric("refusals_total", source)), [0, 1]);
    let [http, tcp] = ["http", "tcp"].map(|source| server.source_metric("last_error_timestamp_seconds", source));
    let status = server.json("/v1/status");
    let [last] = &status["last_errors"].as_array().unwrap()[..] else { panic!("{status}") };
    assert!(http == 0 && tcp > 0 && last["source"] == "tcp" && last["timestamp_seconds"] == tcp, "{last}");
    assert!(last["error"].as_str().unwrap().starts_with("line 1: "), "{last}");
}

#[test]
fn a_daemon_is_alive_at_once_and_ready_when_its_clusters_have_caught_up() {
    let scratch = Scratch::new();
    // Girvan-Newman takes far longer over this than the test does.
    scratch.write("graph", planted_graph(1, 300, 10, 6000));
    let busy = Server::start(&scratch, "graph --algorithm betweenness --threads 1");
    busy.request("GET /readyz", &[], "").assert_refused(503, "not caught up");
    assert_eq!([busy.get("/healthz"), busy.get("/v1/clusters?format=lines")], ["ok\n", ""]);
    drop(busy);
    let scratch = Scratch::new();
    let server = Server::start(scratch.write("graph", TRIANGLES), "graph");
    wait_until("it is ready", || server.request("GET /readyz", &[], "").status == 200);
    assert_eq!(server.get("/v1/clusters?format=lines"), TRIANGLE_CLUSTERS);
}

#[test]
fn a_backup_holds_all_that_was_acknowledged_with_its_ids_and_positions() {
    let (scratch, restored) = (Scratch::new(), Scratch::new());
    let follow = format!("--follow {}", scratch.write("log", "once once\n").path("log").display());
    let server = Server::start(&scratch, &follow);
    server.await_clusters("once\n");
    server.post(&format!("- once\n{TRIANGLES}"));
    save_backup(&server, &restored);
    let table = server.get("/v1/clusters?format=table&settled=true");
    server.post("later later\n");
    assert!(restored.run("verify --state state").success().contains("is sound at epoch 2"));
    assert_eq!(file_names(&restored.path("state")), ["state.redb"]);
    let again = Server::start(&restored, &follow);
    assert_eq!(again.get("/v1/clusters?format=table&settled=true"), table);
    super::files::append(&scratch, "log", "z z\n");
    again.await_clusters(&format!("{TRIANGLE_CLUSTERS}z\n"));
}

#[test]
fn a_feed_position_from_a_state_that_was_restored_or_made_anew_is_refused() {
    let [scratch, restored, anew] = [(); 3].map(|()| Scratch::new());
    let commit = |server: &Server, lines: &str| {
        let reply = server.request(&format!("GET /v1/clusters?epoch={}", server.post(lines)), &[], "");
        reply.header("flowclust-position").to_owned()
    };
    let server = Server::start(&scratch, "");
    let shared = commit(&server, TRIANGLES);
    save_backup(&server, &restored);
    let stream = server.open("GET /v1/changes?since=1", &["Accept: text/event-stream"], b"");
    let position = commit(&server, "x y\n");
    let ids = BufReader::new(stream).lines().map(Result::unwrap).filter(|line| line.starts_with("id: "));
    assert_eq!(Vec::from_iter(ids.take(2)), ["id: 2".into(), format!("id: {position}")]);
    drop(server);
    assert_eq!(Server::start(&scratch, "").get(&format!("/v1/changes?since={position}")), "");

    for (other, knows_shared) in [(restored, true), (anew, false)] {
        let server = Server::start(&other, "");
        let refuses = |from: &str, status, words| {
            server.request(&format!("GET /v1/changes?since={from}"), &[], "").assert_refused(status, words);
            server.request("GET /v1/changes", &[&format!("Last-Event-ID: {from}")], "").assert_refused(status, words);
        };
        refuses("50", 410, "beyond this state's");
        refuses(&position, 410, "beyond this state's");
        refuses("2-x", 400, "neither an epoch nor a position");
        ["- nobody\n", "p q\n", "r s\n"].into_iter().for_each(|lines| drop(commit(&server, lines)));
        refuses(&position, 410, "had other changes");
        assert_eq!(server.request(&format!("GET /v1/changes?since={shared}"), &[], "").status == 200, knows_shared);
    }
}

#[test]
fn a_client_gets_its_answer_though_it_sends_too_much_or_half_closes() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--max-commit 1K");
    // As with urllib, all is sent before anything is read, and it is more than the system's buffers hold.
    server.request("POST /v1/updates", &[], vec![b'\n'; 32 << 20]).assert_refused(413, "--max-commit");
    server.request("POST /v1/nowhere", &[], vec![b'\n'; 32 << 20]).assert_refused(404, "no such route");
    for (request, body, answer) in
        [("POST /v1/updates", "a b\n", "\"epoch\":1"), ("GET /v1/nodes/a?epoch=1", "", "\"b\"")]
    {
        let stream = server.open(request, &[], body.as_bytes());
        stream.shutdown(Shutdown::Write).unwrap();
        assert!(Reply::read(stream).success().contains(answer));
    }
}

#[test]
fn verify_names_each_kind_of_damage_and_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("graph", triangles(20)).run("update --state state graph").success();
    let sound = fs::read(scratch.path(FILE)).unwrap();
    assert!(scratch.run("verify --state state").success().contains("20 clusters from 60 nodes and 60 edges"));
    assert!(fs::read(scratch.path(FILE)).unwrap() == sound);
    let all = records::read(&scratch.write("copy", &sound).path("copy")).unwrap();
    let first = |kind: u8| all.iter().find(|(key, _)| key[0] == kind).unwrap();
    let names = [(1, "component 0"), (2, "index of nodes"), (3, "cluster 1"), (4, "index of members"), (5, "epoch 1")];
    for (kind, name) in names.into_iter().chain([(8, "\"algorithm\""), (10, "hash at epoch 1")]) {
        let (mut damaged, value) = (sound.clone(), first(kind).1);
        memchr::memmem::find_iter(&sound, value).for_each(|at| damaged[at + value.len() / 2] ^= 1);
        scratch.write(FILE, damaged).run("verify --state state").assert_refused(1, &[name, "fails its checksum"]);
    }
    // A record can be sound in itself, and wrong.
    let (mut key, value) = (first(3).0.clone(), first(3).1);
    key[8] = 2;
    records::put(&scratch.write(FILE, &sound).path(FILE), &key, &value[..value.len() - 4]);
    scratch.run("verify --state state").assert_refused(1, &["cluster 2 and the index of members disagree"]);
    scratch.write(FILE, &sound[..sound.len() / 2]).run("verify --state state").assert_refused(1, &["is damaged"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_second_writer_is_refused_where_file_locks_fail_or_do_nothing() {
    for body in ["errno = ENOSYS; return -1;", "errno = ENOLCK; return -1;", "return 0;"] {
        let scratch = Scratch::new();
        let library =
            preloadable(&scratch, &format!("#include <errno.h>\nint flock(int file, int how) {{ {body} }}\n"));
        let command = |arguments| {
            let mut command = scratch.command(arguments);
            command.env("LD_PRELOAD", &library);
            command
        };
        let server = Server::of(&mut command(SERVE));
        server.post(TRIANGLES);
        let holder = format!("locked by another process (process {} on", server.process.child.id());
        Run::of(&mut command("update --state state -"), b"x y\n").assert_refused(1, &[&holder]);
        drop(server);
        let after = Run::of(&mut command("update --state state"), b"");
        assert!(!after.stderr.contains("silent"), "{after:?}");
        assert_eq!(after.success(), TRIANGLE_CLUSTERS);
        assert_eq!(file_names(&scratch.path("state")), ["state.redb"]);
    }
}

#[test]
#[ignore = "needs schemathesis"]
fn schemathesis_finds_no_disagreement_with_the_description() {
    let scratch = Scratch::new();
    let server = Server::start(scratch.write("graph", TRIANGLES), "graph");
    let mut check = Command::new("python3");
    check.current_dir(scratch.path("")).env("SCHEMATHESIS_HOOKS", project("tests/openapi_hooks.py"));
    check.args(["-m", "schemathesis.cli", "--config-file"]).arg(project("tests/schemathesis.toml"));
    let run = Run::of(check.args(["run", &format!("http://{}/openapi.json", server.http)]), b"");
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
    server.terminate();
}

#[test]
fn one_cluster_or_edge_is_counted_in_the_singular() {
    let scratch = Scratch::new();
    scratch.write("graph", "a\tb\t1\n");
    let (update, counts) = (scratch.run("update --state state graph"), "1 cluster from 2 nodes and 1 edge");
    assert!(
        update.stderr.contains("read 1 edge,") && update.stderr.contains(&format!("{counts};")),
        "{}",
        update.stderr
    );
    update.success();
    assert!(scratch.run("verify --state state").success().ends_with(&format!("{counts}\n")));
}
