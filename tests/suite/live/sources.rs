//! The daemon's sources and its output file.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::time::UNIX_EPOCH;

use super::files::append;
use super::server::{Server, Talk};
use crate::running::wait_until;
use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES, planted_graph};

#[test]
fn a_socket_answers_each_commit_and_drops_what_is_not_committed() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    let mut talk = server.talk();
    assert_eq!(talk.commit(TRIANGLES), "ok 1");
    talk.send("- a\nx y nan\nz w\ncommit\np q\r\ncommit\r\ncommit\n- p\ncommit\n");
    assert!(talk.answer().starts_with("error line 10: "));
    assert_eq!([(); 3].map(|()| talk.answer()), ["ok 2", "ok 2", "ok 3"]);
    assert_eq!(talk.send("commit\nlost too\n").answer(), "ok 3");
    drop(talk);
    assert_eq!(server.talk().commit("- nobody\n"), "ok 4");
    assert_eq!(server.settled(), TRIANGLE_CLUSTERS);
}

#[test]
fn all_sources_work_at_once_and_sigterm_leaves_the_output_current() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    scratch.write("graph", "g1 g2\n").write("log", "f1 f2\n").write("inbox/one", "w1 w2\n");
    let mut server = Server::start(&scratch, "graph --unix socket --follow log --watch inbox --stdin -o out");
    assert_eq!(fs::metadata(scratch.path("socket")).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(Talk::new(UnixStream::connect(scratch.path("socket")).unwrap()).commit("u1 u2\n").starts_with("ok"));
    assert!(server.talk().commit("t1 t2\n").starts_with("ok"));
    server.post("h1 h2\n");
    server.process.child.stdin.take().unwrap().write_all(b"s1 s2\ncommit\nz1 z2").unwrap();

    let expected = ["f", "g", "h", "s", "t", "u", "w", "z"].map(|source| format!("{source}1\t{source}2\n")).concat();
    wait_until("the file is current", || fs::read_to_string(scratch.path("out")).is_ok_and(|text| text == expected));
    server.post("- z1\n- g1\n");
    let last = server.settled();
    assert_eq!(server.terminate().lines().map(|answer| &answer[..3]).collect::<Vec<_>>(), ["ok ", "ok "]);
    assert_eq!(scratch.read("out"), last);
    assert!(!scratch.path("socket").exists());

    let again = Server::start(&scratch, "graph --follow log");
    append(&scratch, "log", "zz zz\n");
    again.await_clusters(&(last + "zz\n"));
}

#[test]
fn a_followed_file_may_pause_within_a_line_be_rotated_and_be_truncated() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--follow log");
    append(&scratch, "log", "a b\nbad\nc d");
    server.await_clusters("a\tb\n");
    append(&scratch, "log", "d 1\n");
    server.await_clusters("a\tb\nc\tdd\n");
    assert!(server.process.stderr().contains("log, line 2: "), "{}", server.process.stderr());

    fs::rename(scratch.path("log"), scratch.path("log.1")).unwrap();
    append(&scratch, "log.1", "- a\n");
    append(&scratch, "log", "a e\n");
    server.await_clusters("a\te\nc\tdd\n");
    // Rewritten to the same length.
    scratch.write("log", "- c\n");
    server.await_clusters("a\te\n");
}

#[test]
fn a_restart_neither_loses_nor_repeats_a_followed_line() {
    let scratch = Scratch::new();
    let mut expected = String::new();
    let meanwhile: [&dyn Fn(); 4] = [
        &|| (),
        &|| fs::rename(scratch.path("log"), scratch.path("log.1")).unwrap(),
        &|| drop(fs::copy(scratch.path("log"), scratch.path("log.2")).and_then(|_| File::create(scratch.path("log")))),
        &|| (),
    ];
    for (round, rotate) in meanwhile.into_iter().enumerate() {
        append(&scratch, "log", &format!("before{round} before{round}\n"));
        rotate();
        append(&scratch, "log", &format!("once{round} once{round}\n"));
        let server = Server::start(&scratch, "--follow log");
        expected += &format!("before{round}\n");
        server.await_clusters(&format!("{expected}once{round}\n"));
        // If its line were applied again, this node would return.
        server.post(&format!("- once{round}\n"));
    }
}

#[test]
fn a_watched_file_is_applied_whole_and_once() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    scratch.write("inbox/1", "a b\nc d\n").write("inbox/2", "- c\n").write("inbox/3", "p q\n= p\n");
    scratch.write("inbox/.hidden", "x y\n").write("inbox/4.part", "e f\n");
    let server = Server::start(&scratch, "--watch inbox");
    wait_until("the file is refused", || server.process.stderr().contains("3, line 2: "));
    assert_eq!(server.settled(), "a\tb\n");
    server.post("- a\n");
    drop(server);
    fs::rename(scratch.path("inbox/4.part"), scratch.path("inbox/4")).unwrap();
    Server::start(&scratch, "--watch inbox").await_clusters("e\tf\n");
    scratch.run("serve --state state --watch inbox -o inbox/out").assert_refused(2, &["read what it writes"]);
}

#[test]
fn a_followed_file_that_a_longer_copy_replaces_is_not_applied_again() {
    let scratch = Scratch::new();
    let server = Server::start(scratch.write("log", "a b\n"), "--follow log");
    server.await_clusters("a\tb\n");
    server.post("- a\n");
    fs::rename(scratch.write("copy", "a b\nc d\n").path("copy"), scratch.path("log")).unwrap();
    server.get("/v1/status?epoch=3");
    assert_eq!(server.settled(), "c\td\n");
}

#[test]
fn a_watched_file_that_is_replaced_with_its_length_and_time_kept_is_applied() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    let deliver = |lines: &str| {
        File::open(scratch.write("copy", lines).path("copy")).unwrap().set_modified(UNIX_EPOCH).unwrap();
        fs::rename(scratch.path("copy"), scratch.path("inbox/one")).unwrap();
    };
    deliver("a b\n");
    let server = Server::start(&scratch, "--watch inbox");
    server.await_clusters("a\tb\n");
    deliver("c d\n");
    server.await_clusters("a\tb\nc\td\n");

    std::os::unix::fs::symlink("inbox", scratch.path("link")).unwrap();
    scratch.run("serve --state other --watch link -o inbox/out").assert_refused(2, &["read what it writes"]);
}

#[test]
fn a_daemon_that_is_stopped_before_it_has_clusters_leaves_the_output_file_alone() {
    let scratch = Scratch::new();
    // Girvan-Newman takes far longer over this than a signal does.
    scratch.write("graph", planted_graph(1, 80, 10, 1200)).write("out", "earlier\n");
    Server::start(&scratch, "graph -o out --algorithm betweenness --threads 1").terminate();
    assert_eq!(scratch.read("out"), "earlier\n");
}
