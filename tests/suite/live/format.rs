//! States and histories of every released format, which every later release must open.
//!
//! The fixtures are never written again. A new format gets a folder of its own.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde_json::Value;

use super::model::{Follower, Model, triangles};
use super::records::{self, FILE};
use super::server::Server;
use crate::running::{figure, wait_until};
use crate::support::{PROGRAM, Run, Scratch, TRIANGLES, planted_graph, project};

/// No setting shown has its default, so one that is no longer read is missed.
const ALGORITHMS: [&str; 7] = [
    "mcl -I 2.5 --loop-weight 1.5 --scheme 5 --overlap keep",
    "rmcl -I 2.5 --balance 0.25",
    "mlrmcl -I 2.5 --levels 1 --seed 7",
    "psmcl -I 2.5 --levels 1 --skip 0.25 --seed 7",
    "spici --density 0.25 --rules program",
    "betweenness --approximate-sources 9 --seed 7",
    "rrw --min-size 3 --max-size 6",
];
/// These came with format 2.
const LATER_ALGORITHMS: [&str; 3] = [
    "leiden --objective modularity --resolution 1.5 --passes 2 --seed 7",
    "psmcl --rules stable -I 2.5 --levels 1 --skip 0.25 --seed 7",
    "mlrmcl --rules paper -I 2.5 --levels 1 --seed 7",
];
const SOURCES: &str = "graph --follow log --watch inbox --threads 1";
const FOLLOWED: &str = "g d 1\ng e 1\nfollowed followed\n";
const WATCHED: &str = "h a 1\nh b 1\nwatched watched\n";
/// Edits of every kind. They take away what a source would bring back, if it were applied again.
const JOURNALLED: &str = "- followed\n- watched\n- t0a\n= c d 0.2\n- t1a t1b\ng f 1\n";
const LATER: &str = "i d 1\ni e 1\n";

/// Enough labels for several blocks of an index, and a component that takes more than one record.
fn graph() -> String {
    let long = "x".repeat(50_000);
    format!("{TRIANGLES}{}{}{long}1 {long}2\n{long}2 {long}3\n", triangles(40), planted_graph(1, 3, 6, 4))
}

fn sources() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    fs::create_dir(scratch.path("state")).unwrap();
    scratch.write("graph", graph()).write("log", FOLLOWED).write("inbox/first", WATCHED);
    scratch
}

fn model() -> Model {
    Model::default().apply(&[&graph(), FOLLOWED, WATCHED, JOURNALLED].concat()).clone()
}

/// The file of a daemon that was killed with a commit in its journal, and the clusters that it last gave.
fn write_state(algorithm: &str) -> (Vec<u8>, String) {
    let scratch = sources();
    let server = Server::start(&scratch, &format!("{SOURCES} --algorithm {algorithm}"));
    server.get("/v1/status?epoch=3&settled=true");
    server.terminate();
    let server = Server::start(&scratch, "");
    server.post(JOURNALLED);
    let clusters = server.get("/v1/clusters?format=table&settled=true");
    drop(server);
    (fs::read(scratch.path(FILE)).unwrap(), clusters)
}

/// The sources, with the fixture's state beside them; and its clusters.
fn fixture(algorithm: &str) -> (Scratch, String) {
    let name = algorithm.split(' ').next().unwrap();
    let format = if LATER_ALGORITHMS.contains(&algorithm) { 2 } else { 1 };
    let paths = ["redb", "tsv"].map(|kind| project(&format!("tests/fixtures/state-format-{format}/{name}.{kind}.gz")));
    if !paths[0].exists() {
        let (state, clusters) = write_state(algorithm);
        for (path, bytes) in paths.iter().zip([state, clusters.into_bytes()]) {
            GzEncoder::new(File::create(path).unwrap(), Compression::best()).write_all(&bytes).unwrap();
        }
        panic!("{} was missing, and has been written", paths[0].display());
    }
    let [state, clusters] = paths.map(|path| unpacked(&path));
    let scratch = sources();
    scratch.write(FILE, state);
    (scratch, String::from_utf8(clusters).unwrap())
}

fn unpacked(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    GzDecoder::new(File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    bytes
}

/// A path of this many nodes, with a chord in every triple.
const GIANT_NODES: usize = 1200;
const GIANT_JOURNALLED: &str = "- n1190 n1191\n- n7\nn6 n8 0.25\nlate n500 0.3333333333333333\nn500 n500\n";

fn giant_graph() -> String {
    let line = |node: usize| match node % 3 {
        2 => format!("n{} n{node} 1.5\nn{} n{node} 1.{node}\n", node - 1, node - 2),
        step => format!("n{} n{node} {}\n", node - 1, [0.125, 2.0][step]),
    };
    (1..GIANT_NODES).map(line).collect()
}

/// The state of a daemon that had one large component and was killed with a commit in its journal; its graph; and
/// the clusters that it last gave.
pub fn giant_fixture(format: u32) -> (Scratch, Model, String) {
    let [state, clusters] = ["redb", "tsv"]
        .map(|kind| unpacked(&project(&format!("tests/fixtures/state-format-{format}/giant.{kind}.gz"))));
    let (scratch, mut model) = (Scratch::new(), Model::default());
    fs::create_dir(scratch.path("state")).unwrap();
    scratch.write(FILE, state);
    model.apply(&giant_graph()).apply(GIANT_JOURNALLED);
    (scratch, model, String::from_utf8(clusters).unwrap())
}

#[test]
fn a_large_component_of_either_format_keeps_its_ids_and_feed_and_is_then_replayed() {
    for format in [1, 2] {
        let (scratch, mut model, clusters) = giant_fixture(format);
        scratch.run("verify --state state").success();
        assert!(scratch.run("update --state state --output-format table").success() == clusters, "{format}");
        assert!(records::read(&scratch.path(FILE)).unwrap()[&b"\x08format"[..]].starts_with(b"2"));
        for (lines, most_nodes) in [
            ("n1190 n1191 0.125\n", GIANT_NODES as u64),
            ("- n500 n501\n- n499 n500\n- n498 n500\n- late\nn499 n501 1\n", 20),
        ] {
            let updated = scratch.write("later", lines).run("update --state state later --stats stats").success();
            assert!(updated == model.apply(lines).fresh("mcl"), "{format}");
            assert!(figure(&scratch, "stats", "reclustered_nodes") <= most_nodes);
        }
        scratch.run("verify --state state").success();
        let (server, mut follower) = (Server::start(&scratch, ""), Follower::default());
        follower.read(&server.get("/v1/changes?since=0"));
        follower.assert_agrees(&server.get("/v1/clusters"));
    }
}

const HISTORY: &str = "state/history.0";
const HISTORY_ALGORITHM: &str = "mcl -I 2.5";
/// Of the feed of [`history_fixture`], at its last epoch.
const HISTORY_POSITION: &str = "4-bb898668e8938117";

/// A state of format 2 with its history, its graph, and its clusters. `update --weight ratio` made it from a table.
/// Then a daemon read the sources and took a commit, which replaced a part of the history.
fn history_fixture() -> (Scratch, Model, String) {
    let [state, history, clusters] = ["state.redb", "history.0", "clusters.tsv"]
        .map(|name| unpacked(&project(&format!("tests/fixtures/history-format-1/{name}.gz"))));
    let (scratch, mut model) = (sources(), Model::default());
    scratch.write(FILE, state).write(HISTORY, history);
    model.apply(&[&giant_graph(), FOLLOWED, WATCHED, "- followed\n- watched\n", GIANT_JOURNALLED].concat());
    (scratch, model, String::from_utf8(clusters).unwrap())
}

/// A replay ends where columns come out as they were stored. So this also fails if the arithmetic changes, which calls
/// for a new format of history.
#[test]
fn a_stored_history_is_replayed_as_one_that_is_made_now() {
    // These reach every block.
    let later: String = (20..1190).step_by(30).map(|node| format!("new{node} n{node} 0.75\n")).collect();
    let update = |scratch: &Scratch, model: &mut Model, lines: &str| {
        let run = scratch.write("later", lines).run("update --state state later --stats stats --threads 1");
        assert!(run.success() == model.apply(lines).fresh(HISTORY_ALGORITHM));
        ["products", "reclustered_nodes"].map(|name| figure(scratch, "stats", name))
    };
    let (scratch, mut model, _) = history_fixture();
    let stored = update(&scratch, &mut model, &later);
    scratch.run("verify --state state").success();

    let (scratch, mut model, _) = history_fixture();
    fs::remove_file(scratch.path(HISTORY)).unwrap();
    let whole = update(&scratch, &mut model, "= n0 n1 3\n");
    update(&scratch, &mut model, "= n0 n1 2\n");
    assert_eq!(stored, update(&scratch, &mut model, &later));
    assert!(stored[0] < whole[0] / 2 && stored[1] < whole[1] / 4, "{stored:?} of {whole:?}");
}

#[test]
fn a_state_of_format_2_keeps_its_ids_feed_sources_and_scale_of_weights() {
    let (scratch, mut model, clusters) = history_fixture();
    scratch.run("verify --state state").success();
    assert!(scratch.run("update --state state --output-format table").success() == clusters);
    move_marks(&scratch);
    scratch.write("log", format!("{FOLLOWED}{LATER}"));
    // Its bytes differ, so only the record of its updates can tell that it has been applied.
    scratch.write("inbox/first", WATCHED.replace(' ', "\t")).write("inbox/second", "y z\n");
    let server = Server::start(&scratch, "--follow log --watch inbox");
    wait_until("the new lines are applied", || server.has_node("i") && server.has_node("y"));
    assert!(server.settled() == model.apply(LATER).apply("y z").fresh(HISTORY_ALGORITHM));
    assert_eq!(server.metric("losses_total"), 0);
    assert!(server.get(&format!("/v1/changes?since={HISTORY_POSITION}")).starts_with(r#"{"epoch":"#));
    let mut follower = Follower::default();
    follower.read(&server.get("/v1/changes?since=0"));
    follower.assert_agrees(&server.get("/v1/clusters"));
    server.terminate();

    let run = scratch.write("table", "source target ratio count\nnew n20 0.75 7\n").run("update --state state table");
    run.assert_refused(0, &["with --weight ratio"]);
    assert!(run.stdout == model.apply("new n20 0.75").fresh(HISTORY_ALGORITHM));
}

#[test]
fn a_full_disk_during_migration_loses_nothing() {
    let mut refusals = 0;
    for blocks in [1, 100, 300, 600, 1000, 2000] {
        let (scratch, _, clusters) = giant_fixture(1);
        // With its signal ignored, a limit on file size fails a write as a full disk does.
        let mut limited = Command::new("sh");
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" update --state state --no-output");
        let run = Run::of(limited.current_dir(scratch.path("")).arg("-c").arg(script).arg(PROGRAM), b"");
        refusals += usize::from(run.status != Some(0));
        assert!(scratch.run("update --state state --output-format table").success() == clusters, "{blocks}");
        scratch.run("verify --state state").success();
    }
    assert!(refusals > 0);
}

#[test]
fn each_algorithms_state_opens_with_its_settings_journal_and_ids_and_takes_updates() {
    for algorithm in ALGORITHMS.into_iter().chain(LATER_ALGORITHMS) {
        let (scratch, clusters) = fixture(algorithm);
        let saved = scratch.run(&format!("update --state state --output-format table --algorithm {algorithm}"));
        assert!(saved.success() == clusters, "{algorithm}");
        let updated = scratch.write("later", LATER).run("update --state state later --stats stats").success();
        assert!(updated == model().apply(LATER).fresh(algorithm), "{algorithm}");
        // Stored dendrograms must be recognised, or betweenness would compute them all again.
        let is_local = figure(&scratch, "stats", "reclustered_components") == 1;
        assert_eq!(is_local, !algorithm.contains("modularity"), "{algorithm}");
        assert_eq!(figure(&scratch, "stats", "epoch"), 5, "{algorithm}");
    }
}

#[test]
fn every_stored_component_and_the_journal_give_back_their_edges() {
    for algorithm in [ALGORITHMS[0], ALGORITHMS[3]] {
        let (scratch, _) = fixture(algorithm);
        let mut model = model();
        let touch_all: String = model.edges().map(|(a, ..)| format!("{a} hub 0.01\n")).collect();
        let updated = scratch.write("later", &touch_all).run("update --state state later --stats stats").success();
        assert!(updated == model.apply(&touch_all).fresh(algorithm), "{algorithm}");
        assert_eq!(figure(&scratch, "stats", "edges"), model.edges().filter(|(a, b, _)| a != b).count() as u64);
    }
}

#[test]
fn a_daemon_goes_on_from_the_stored_feed_and_applies_no_source_again() {
    let (scratch, _) = fixture(ALGORITHMS[0]);
    move_marks(&scratch);
    scratch.write("log", format!("{FOLLOWED}{LATER}")).write("inbox/second", "y z\n");
    let server = Server::start(&scratch, SOURCES);
    wait_until("the new lines are applied", || server.metric("epoch") >= 6);
    assert!(server.settled() == model().apply(LATER).apply("y z").fresh(ALGORITHMS[0]));

    let (mut follower, clusters) = (Follower::default(), server.get("/v1/clusters"));
    follower.read(&server.get("/v1/changes?since=0"));
    follower.assert_agrees(&clusters);
    let count = serde_json::from_str::<Value>(&clusters).unwrap()["clusters"].as_array().unwrap().len();
    let status = server.json("/v1/status");
    let by_size = status["sizes"].as_array().unwrap().iter().map(|class| class["clusters"].as_u64().unwrap());
    assert_eq!((by_size.sum::<u64>(), &status["clusters"]), (count as u64, &count.into()));
}

/// The first release's state, which has read `log` and `inbox/first` and has since lost `followed` and `watched`.
pub fn release_state() -> Scratch {
    let (scratch, _) = fixture(ALGORITHMS[0]);
    move_marks(&scratch);
    scratch
}

/// Sources are known by their absolute paths, which were those of another scratch folder.
fn move_marks(scratch: &Scratch) {
    let (file, here) = (scratch.path(FILE), scratch.path("").canonicalize().unwrap());
    let stored = records::read(&file).unwrap();
    let marks = stored.iter().filter(|(key, _)| key[0] == 7);
    let marks = Vec::from_iter(
        marks.map(|(key, sealed)| [key, &sealed[..sealed.len() - 4]].map(|bytes| str::from_utf8(bytes).unwrap())),
    );
    let there = marks.iter().find_map(|[key, _]| key.strip_prefix("\x07follow:")?.strip_suffix("/log\n")).unwrap();
    for mark in &marks {
        let [key, value] = mark.map(|text| text.replace(there, here.to_str().unwrap()));
        records::put(&file, key.as_bytes(), value.as_bytes());
    }
}

#[test]
fn a_state_of_a_later_format_is_refused_by_every_command_and_left_as_it_is() {
    let (scratch, _) = fixture(ALGORITHMS[0]);
    records::put(&scratch.path(FILE), b"\x08format", b"3");
    let before = fs::read(scratch.path(FILE)).unwrap();
    for command in ["update", "assign", "serve --http 0"] {
        scratch
            .run(&format!("{command} --state state graph"))
            .assert_refused(1, &["has format 3", "reads format 1 or 2"]);
    }
    assert!(fs::read(scratch.path(FILE)).unwrap() == before);
}
