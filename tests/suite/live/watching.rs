//! A watched file is applied when it is finished, and once.

use std::fs::{self, File};
use std::io::Write;

use super::files::{append, gzip, rename, switch_link};
use super::format::release_state;
use super::model::triangles;
use super::records::{self, FILE};
use super::server::{SERVE, Server};
use crate::running::{Running, wait_until};
use crate::support::Scratch;

const WATCH: &str = "--watch inbox --watch-delay 0 --threads 1";

fn with_inbox() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    scratch
}

/// Returns when the daemon has scanned the folder as it is now, and has dealt with every file that it will take.
fn await_scan(scratch: &Scratch, server: &Server, name: &str) {
    rename(scratch.write("next", format!("- {name}\n")), "next", &format!("inbox/~{name}"));
    server.await_log(&format!("~{name} at epoch"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_written_in_place_waits_for_its_writer_and_needs_no_last_newline() {
    let scratch = with_inbox();
    let mut server = Server::start(&scratch, WATCH);
    server.post("hub x\nhub y\n");
    let mut file = File::create(scratch.path("inbox/hits")).unwrap();
    for (number, piece) in ["p q 1\n", "- hub", " x\nq r 5", "e-05\nr", "r s"].into_iter().enumerate() {
        file.write_all(piece.as_bytes()).unwrap();
        if number == 2 {
            drop(server);
            server = Server::start(&scratch, WATCH);
        }
        await_scan(&scratch, &server, &number.to_string());
        assert_eq!(server.settled(), "hub\tx\ty\n");
    }
    assert!(server.source_metric("lag_bytes", "inbox") >= file.metadata().unwrap().len());
    drop(file);
    server.await_clusters("p\tq\tr\nhub\ty\nrr\ts\n");
    assert_eq!(server.metric("losses_total"), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_line_that_goes_on_after_its_file_seemed_finished_is_reported() {
    let scratch = with_inbox();
    let server = Server::start(scratch.write("inbox/hits", "a b\nc d"), WATCH);
    server.await_clusters("a\tb\nc\td\n");
    server.post("- a\n- c\n");
    append(&scratch, "inbox/hits", "d\n");
    server.await_clusters("c\tdd\n");
    server.await_log("hits: update 2 was applied as its last");
    assert_eq!(server.source_metric("losses_total", "inbox"), 1);
}

#[test]
fn a_file_is_not_applied_again_when_it_returns_is_renamed_copied_compressed_or_extended() {
    let scratch = with_inbox();
    let mut server = Server::start(scratch.write("inbox/one", "a b\nc d\n"), WATCH);
    server.await_clusters("a\tb\nc\td\n");
    server.post("- a\n");
    rename(&scratch, "inbox/one", "away");
    await_scan(&scratch, &server, "gone");
    let changes: [&dyn Fn(); 4] = [
        &|| rename(&scratch, "away", "inbox/one"),
        &|| rename(&scratch, "inbox/one", "inbox/two"),
        &|| append(&scratch, "inbox/two", "e f\n"),
        &|| drop(fs::copy(scratch.path("inbox/two"), scratch.path("inbox/three")).map(|_| gzip(&scratch, "inbox/two"))),
    ];
    for (number, change) in changes.into_iter().enumerate() {
        if number % 2 == 1 {
            drop(server);
            change();
            server = Server::start(&scratch, WATCH);
        } else {
            change();
        }
        await_scan(&scratch, &server, &number.to_string());
        server.await_clusters(if number < 2 { "c\td\n" } else { "c\td\ne\tf\n" });
    }
    server.await_log("three has the content of");
    assert_eq!(["repeats_total", "losses_total"].map(|name| server.source_metric(name, "inbox")), [2, 0]);
}

#[test]
fn a_name_may_go_back_to_an_earlier_content_and_a_link_to_the_folder_may_be_switched() {
    let scratch = Scratch::new();
    switch_link(&scratch, "first");
    fs::create_dir(scratch.path("first/inbox")).unwrap();
    let server = Server::start(&scratch, "--watch cur/inbox --watch-delay 0");
    for (lines, clusters) in [("a b\n", "a\tb\n"), ("- a\n", ""), ("a b\n", "a\tb\n")] {
        rename(scratch.write("new", lines), "new", "cur/inbox/switch");
        server.await_clusters(clusters);
    }
    switch_link(&scratch, "second");
    wait_until("the folder is missed", || server.source_metric("up", "inbox") == 0);
    fs::create_dir(scratch.path("second/inbox")).unwrap();
    scratch.write("cur/inbox/switch", "c d\n");
    server.await_clusters("a\tb\nc\td\n");
}

#[test]
fn a_file_of_several_parts_is_checked_whole_and_is_resumed_after_a_kill() {
    let scratch = with_inbox();
    // A label counts for much and removing it costs little, so this is several parts even in a roomy budget.
    let ballast = |part: usize| String::from_iter((0..45_000).map(|number| format!("- {part}x{number}\n")));
    let lines = format!("once once\n{}a b\n{}- b\n{}c d\n", ballast(0), ballast(1), ballast(2));
    scratch.write("inbox/bad", format!("{lines}= z\n")).write("inbox/good", lines);
    let flags = format!("{WATCH} --memory 96M");
    let server = Server::start(&scratch, &flags);
    server.await_log("bad, line 135005: ");
    server.get("/v1/nodes/once?epoch=1");
    server.post("- once\n");
    drop(server);
    let server = Server::start(&scratch, &flags);
    server.await_clusters("c\td\n");
    assert!(server.metric("epoch") > 3 && server.metric("losses_total") == 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_with_no_last_newline_is_not_overtaken() {
    for is_down in [false, true] {
        let scratch = with_inbox();
        let running = (!is_down).then(|| Server::start(&scratch, WATCH));
        running.iter().for_each(|server| await_scan(&scratch, server, "start"));
        scratch.write("001", "a b").write("002", "- a b\nc d\n");
        rename(&scratch, "001", "inbox/001");
        rename(&scratch, "002", "inbox/002");
        let server = running.unwrap_or_else(|| Server::start(&scratch, WATCH));
        server.await_log("001 at epoch");
        server.await_log("002 at epoch");
        assert_eq!(server.settled(), "c\td\n");
        assert!(is_down || !server.process.stderr().contains("ends within a line"));
    }
}

#[test]
fn a_file_that_is_replaced_before_it_is_taken_is_a_loss_unless_it_has_only_grown() {
    let scratch = with_inbox();
    let server = Server::start(scratch.write("inbox/one", "a b\n"), "--watch inbox --watch-delay 600");
    let losses_at = |length| {
        wait_until("it is seen", || server.source_metric("lag_bytes", "inbox") == length);
        server.source_metric("losses_total", "inbox")
    };
    assert_eq!(losses_at(4), 0);
    rename(scratch.write("new", "a b\nc d\n"), "new", "inbox/one");
    assert_eq!(losses_at(8), 0);
    rename(scratch.write("new", "e f\ng h\ni j\n"), "new", "inbox/one");
    assert_eq!(losses_at(12), 1);
    scratch.write("inbox/one", "k l\nm n\no p\nq r\n");
    assert_eq!(losses_at(16), 2);
    server.await_log("one was replaced before all of it was applied");
}

#[test]
fn a_file_of_a_release_state_may_grow_or_be_compressed() {
    for is_packed in [false, true] {
        let scratch = release_state();
        let server = Server::start(&scratch, WATCH);
        await_scan(&scratch, &server, "before");
        if is_packed {
            gzip(&scratch, "inbox/first");
            server.await_log("first.gz has the content of");
        } else {
            append(&scratch, "inbox/first", "late late\n");
            wait_until("the new line is applied", || server.has_node("late"));
        }
        assert!(!server.has_node("watched"));
    }
}

#[test]
fn a_file_that_grows_and_is_compressed_unseen_gives_only_its_new_lines() {
    let scratch = with_inbox();
    let server = Server::start(scratch.write("inbox/one", "a b\n"), WATCH);
    server.await_clusters("a\tb\n");
    server.post("- a\n");
    drop(server);
    append(&scratch, "inbox/one", "c d\n");
    gzip(&scratch, "inbox/one");
    let server = Server::start(&scratch, WATCH);
    server.await_log("one.gz at epoch");
    assert_eq!(server.settled(), "c\td\n");
}

#[test]
fn identical_files_in_two_folders_are_applied_once() {
    let (scratch, lines) = (with_inbox(), "a b\n".repeat(20_000));
    fs::create_dir(scratch.path("other")).unwrap();
    scratch.write("inbox/one", &lines).write("other/one", &lines);
    let server = Server::start(&scratch, &format!("{WATCH} --watch other"));
    server.await_log("one has the content of");
    // The other is stored by the time that this one is passed over.
    drop(server);
    assert_eq!(Server::start(&scratch, "").settled(), "a\tb\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_emptied_and_written_again_repeats_nothing() {
    let scratch = with_inbox();
    let server = Server::start(scratch.write("inbox/one", "a b\nc d\n"), WATCH);
    server.await_clusters("a\tb\nc\td\n");
    server.post("- a\n- c\n");
    for (number, lines) in ["", "# header\n", "a b\n", "a b\nc d\ne f\n"].into_iter().enumerate() {
        scratch.write("inbox/one", lines);
        await_scan(&scratch, &server, &number.to_string());
    }
    wait_until("the new line is applied", || server.has_node("e"));
    assert_eq!(server.settled(), "e\tf\n");
}

#[test]
fn a_file_that_went_away_half_applied_is_reported_at_one_start_only() {
    let scratch = with_inbox();
    Server::start(&scratch, WATCH).terminate();
    let name = format!("watch:{}\ngone", scratch.path("inbox").canonicalize().unwrap().display());
    let entry = serde_json::json!({"name": name, "applied": {"updates": 1, "hash": 1}});
    records::put(&scratch.path(FILE), format!("\x07file:{:020}", 0).as_bytes(), entry.to_string().as_bytes());
    for losses in [1, 0] {
        let server = Server::start(&scratch, WATCH);
        await_scan(&scratch, &server, &losses.to_string());
        assert_eq!(server.metric("losses_total"), losses);
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn files_larger_than_the_budget_are_streamed_from_every_source() {
    let (repeated, distinct) = ("first second 0.5\n".repeat(4_500_000), triangles(150_000));
    for source in ["--watch inbox", "--follow inbox/large", "inbox/large"] {
        let scratch = with_inbox();
        scratch.write("inbox/large", format!("{repeated}{distinct}last last\n"));
        let mut start = scratch.command(&format!("{SERVE} {source} --memory 64M --threads 2"));
        let killed = Running::start(&mut start);
        wait_until("it has begun", || {
            fs::metadata(scratch.path("state/state.redb")).is_ok_and(|file| file.len() > 8 << 20)
        });
        drop(killed);
        let server = Server::of(&mut start);
        wait_until("all is applied", || server.request("GET /v1/nodes/last", &[], "").status == 200);
        assert_eq!(
            ["nodes", "edges", "losses_total"].map(|name| server.metric(name)),
            [450_003, 450_001, 0],
            "{source}"
        );
        server.terminate();
    }
}

#[test]
#[ignore = "the budget is too small unless optimised"]
fn a_file_that_cannot_be_read_within_the_budget_is_refused_by_name() {
    let scratch = with_inbox();
    // An archive with a window of 256 MiB needs that much memory to be unpacked.
    let mut archive = zstd::Encoder::new(File::create(scratch.path("inbox/wide.zst")).unwrap(), 1).unwrap();
    archive.window_log(28).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    (0..9_000_000).for_each(|_| writeln!(archive, "first second 0.{}", random.u32(1..)).unwrap());
    archive.finish().unwrap();
    let server = Server::start(scratch.write("inbox/zz", "a b\n"), &format!("{WATCH} --memory 64M"));
    server.await_log("wide.zst: ");
    server.await_clusters("a\tb\n");
    server.terminate();
}
