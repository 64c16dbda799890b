//! Updates that do not fit `--memory`, from each source.

use std::fs;

use super::giant::{Chain, update};
use super::records::{self, FILE};
use super::server::Server;
use crate::running::wait_until;
use crate::support::{Scratch, planted_graph};

const TIGHT: &str = "--memory 80M --threads 1";
const AMPLE: &str = "--memory 2G --threads 1";
const SPICI: &str = "--algorithm spici";

/// One component, whose long labels take much memory for little work.
fn chain(nodes: usize) -> String {
    (1..nodes).map(|node| format!("{:0>400}\t{node:0>400}\t1\n", node - 1)).collect()
}

/// Too large for [`FOR_PARTS`] as a whole, though no part of it is.
const CHAIN_NODES: usize = 32_000;
/// A debug build's own pages take more than a part's size allows for, and in [`TIGHT`] the first would barely fit.
const FOR_PARTS: &str = "--memory 120M --threads 1";

/// A component that takes little, and whose flow under MCL takes much.
fn expander() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    (0..100_000).map(|_| format!("n{}\tn{}\t1\n", random.u16(..10_000), random.u16(..10_000))).collect()
}

/// The source is reported, and the daemon still takes commits and answers.
#[track_caller]
fn assert_waits(server: &Server, source: &str, probe: &str) {
    server.await_log(&format!("{source}: the rest of"));
    wait_until("the source is down", || server.source_metric("up", source) == 0);
    assert_eq!((server.source_metric("refusals_total", source), server.metric("losses_total")), (1, 0));
    server.post(&format!("{probe} other 1\n"));
    assert!(server.has_node(probe));
}

/// Starts a daemon twice with too little memory for the chain, and then with enough.
fn refused_then_taken(scratch: &Scratch, flags: &str, source: &str) {
    for probe in ["first", "second"] {
        let server = Server::start(scratch, &format!("{flags} {SPICI} {FOR_PARTS}"));
        assert_waits(&server, source, probe);
        assert!((4..CHAIN_NODES as u64).contains(&server.metric("nodes")));
    }
    let server = Server::start(scratch, &format!("{flags} {AMPLE}"));
    wait_until("all is applied", || server.metric("nodes") == CHAIN_NODES as u64 + 3);
    assert_eq!((server.metric("edges"), server.metric("losses_total")), (CHAIN_NODES as u64 + 1, 0));
    server.terminate();
    scratch.run("verify --state state").success();
}

#[test]
fn the_rest_of_a_followed_file_waits_for_more_memory() {
    refused_then_taken(Scratch::new().write("edges", chain(CHAIN_NODES)), "--follow edges", "edges");
}

#[test]
fn the_rest_of_a_watched_file_waits_for_more_memory() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("inbox")).unwrap();
    refused_then_taken(scratch.write("inbox/edges", chain(CHAIN_NODES)), "--watch inbox", "inbox");
}

#[test]
fn the_rest_of_a_first_graph_waits_for_more_memory() {
    refused_then_taken(Scratch::new().write("edges", chain(CHAIN_NODES)), "edges", "graph:edges");
}

#[test]
fn a_request_or_a_socket_with_very_many_nodes_is_refused_and_changes_nothing() {
    let (scratch, pairs) = (Scratch::new(), String::from_iter((0..130_000).map(|pair| format!("a{pair} b{pair} 1\n"))));
    let server = Server::start(&scratch, TIGHT);
    assert_eq!(server.post("x y 1\n"), 1);
    server.request("POST /v1/updates", &[], &pairs).assert_refused(413, "raise --memory");
    let mut talk = server.talk();
    assert!(talk.commit(&pairs).starts_with("error: out of memory"));
    assert_eq!(talk.commit("y z 1\n"), "ok 2");
    assert_eq!(server.settled(), "x\ty\tz\n");
    for source in ["http", "tcp"] {
        server.await_log(&format!("{source}: out of memory"));
        assert_eq!(server.source_metric("refusals_total", source), 1);
    }
    server.terminate();
}

#[test]
fn a_state_is_compacted_after_a_commit_that_was_saved_with_its_clusters() {
    let scratch = Scratch::new();
    scratch.write("graph", "x y 1\n").run("update --state state graph").success();
    // A source's position is not counted in the size that a state is expected to have.
    let position = format!("\"{}\"", "x".repeat(300_000));
    for source in 0..40 {
        records::put(&scratch.path(FILE), format!("\x07ballast{source}").as_bytes(), position.as_bytes());
    }
    let server = Server::start(&scratch, TIGHT);
    // A path this long might not fit, for all that its size tells.
    server.post(&String::from_iter((0..3000).map(|node| format!("p{node} p{} 1\n", node + 1))));
    server.await_log("compacted the state");
    server.terminate();
}

#[test]
fn a_flow_that_outgrows_the_budget_is_taken_back() {
    let (scratch, path) =
        (Scratch::new(), String::from_iter((0..1100).map(|node| format!("p{node} p{} 1\n", node + 1))));
    let server = Server::start(&scratch, "--memory 56M --threads 1");
    assert_eq!(server.post(&path), 1);
    server.request("POST /v1/updates", &[], expander()).assert_refused(413, "raise --memory");
    assert_eq!(server.post("p5 p9 1\n"), 2);
    assert!(server.settled() == scratch.write("graph", path + "p5 p9 1\n").run("mcl graph").success());
    server.terminate();
    scratch.run("verify --state state").success();
}

/// Enough to open the state below, of which an unoptimised store reads every page.
const STARLESS: &str = "--memory 96M --threads 1";

/// A state whose large component is a path with a star at its end. The star's cluster does not fit [`STARLESS`].
fn path_with_heavy_star() -> (Scratch, String) {
    let path = (0..1100).map(|node| format!("p{node} p{} 1\n", node + 1));
    let leaves = (0..500).map(|leaf| format!("hub {leaf:x>60000} 1\n"));
    // The heavy edge keeps the star's flow sparse.
    let graph = String::from_iter(path.chain(leaves)) + "p1100 hub 1e6\n";
    let scratch = Scratch::new();
    scratch.write("graph", &graph).run(&format!("update --state state graph --no-output {AMPLE}")).success();
    (scratch, graph)
}

#[test]
fn a_small_commit_that_reaches_too_far_stalls_the_clusters_and_stops_no_daemon() {
    let (scratch, graph) = path_with_heavy_star();
    let assert_stalled = |server: &Server| {
        server.await_log("cannot catch up");
        for request in ["GET /readyz", "GET /v1/nodes/p5?settled=true", "POST /v1/updates"] {
            let body = if request.starts_with("POST") { "refused too 1\n" } else { "" };
            server.request(request, &[], body).assert_refused(503, "raise --memory");
        }
        assert_eq!(["stalled", "epoch"].map(|name| server.metric(name)), [1, 3]);
        assert_eq!(server.json("/v1/nodes/p5")["epoch"], 2);
    };
    let server = Server::start(&scratch, &format!("{STARLESS} --tolerance 0"));
    assert_eq!([server.post("p5 p9 1\n"), server.post("hub new 1\n")], [2, 3]);
    assert_stalled(&server);
    server.terminate();

    // These touch the large component, so they wait for the recovery.
    let flags = "first --follow followed --tolerance 0";
    scratch.write("first", "p20 b 1\n").write("followed", "p30 c 1\n");
    let server = Server::start(&scratch, &format!("{flags} {STARLESS}"));
    assert_stalled(&server);
    ["graph:first", "followed"].iter().for_each(|source| server.await_log(&format!("{source}: the rest of")));
    drop(server);
    let server = Server::start(&scratch, &format!("{flags} {AMPLE}"));
    wait_until("the followed file is applied", || server.has_node("c"));
    let all = graph + "p5 p9 1\nhub new 1\np20 b 1\np30 c 1\n";
    assert!(server.settled() == scratch.write("graph", all).run("mcl graph").success());
    assert_eq!((server.get("/readyz"), server.metric("stalled")), ("ok\n".into(), 0));
    server.terminate();
    scratch.run("verify --state state").success();
}

#[test]
fn a_change_after_a_refusal_reads_only_the_clusters_around_it() {
    let (scratch, graph) = path_with_heavy_star();
    let server = Server::start(&scratch, STARLESS);
    server.request("POST /v1/updates", &[], "hub new 1\n").assert_refused(413, "raise --memory");
    assert_eq!(server.post("p5 p9 1\n"), 2);
    assert!(server.metric("reclustered_nodes_total") < 500);
    server.terminate();
    let fresh = scratch.write("graph", graph + "p5 p9 1\n").run("mcl graph").success();
    assert!(scratch.run(&format!("update --state state {AMPLE}")).success() == fresh);
}

#[test]
fn a_run_of_small_commits_to_a_large_component_is_not_made_to_settle() {
    let (scratch, (mut chain, graph)) = (Scratch::new(), Chain::new(1, 600));
    update(&scratch, "--no-output", &graph).success();
    let server = Server::start(&scratch, &format!("{STARLESS} --settle-delay 999"));
    let mut post = |round: usize| {
        let lines = String::from_iter((0..13).map(|each| format!("new{round} n{} 0.5\n", 300 * round + each)));
        chain.model.apply(&lines);
        server.json(&format!("/v1/status?epoch={}", server.post(&lines)))["settled"] == true
    };
    // The first is tried, as the history is not yet known to be there.
    assert!(post(0));
    let rounds = server.metric("rounds_total");
    assert!(!(1..=10).any(post));
    assert_eq!(server.metric("rounds_total"), rounds + 10);
    assert!(server.settled() == chain.model.fresh("mcl"));
}

#[test]
fn a_failed_update_leaves_a_state_that_opens_in_its_budget() {
    let scratch = Scratch::new();
    scratch.write("small", "x y 1\n").write("large", chain(CHAIN_NODES));
    scratch.run(&format!("update --state state small {SPICI} {TIGHT}")).success();
    scratch.run(&format!("update --state state large {TIGHT}")).assert_refused(1, &["out of memory", "--memory"]);
    assert_eq!(scratch.run(&format!("update --state state {TIGHT}")).success(), "x\ty\n");
}

#[test]
fn a_commit_that_the_forecast_doubts_is_taken_if_it_fits_and_outlives_a_kill() {
    let (scratch, graph) = (Scratch::new(), planted_graph(1, 500, 10, 1000));
    assert_eq!(Server::start(&scratch, TIGHT).post(&graph), 1);
    let server = Server::start(&scratch, TIGHT);
    assert!(server.settled() == scratch.write("graph", graph).run("mcl graph").success());
    // Its clusters were stored with it.
    assert_eq!(server.metric("rounds_total"), 0);
}

#[test]
fn a_listing_that_does_not_fit_is_refused() {
    let scratch = Scratch::new();
    scratch.write("pairs", String::from_iter((0..400).map(|pair| format!("a{pair:x>60000} b{pair:x>60000} 1\n"))));
    scratch.run(&format!("update --state state pairs --no-output {SPICI} {AMPLE}")).success();
    let server = Server::start(&scratch, TIGHT);
    server.request("GET /v1/clusters?format=mci", &[], "").assert_refused(503, "raise --memory");
    assert_eq!(server.json("/v1/status")["clusters"], 400);
    server.terminate();
}
