//! The daemon's HTTP routes and its page.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use super::model::{json_lines, triangles};
use super::server::Server;
use crate::browser;
use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES, project, text_of};

fn with_triangles(scratch: &Scratch) -> Server {
    let server = Server::start(scratch, "");
    assert_eq!(server.post(TRIANGLES), 1);
    assert_eq!(server.settled(), TRIANGLE_CLUSTERS);
    server
}

#[test]
fn clusters_and_nodes_are_answered_with_their_epoch() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    let members = json!(["d", "e", "f"]);
    let all = server.json("/v1/clusters?epoch=1");
    assert_eq!(all["clusters"][1], json!({"id": 2, "size": 3, "members": members}));
    assert_eq!((&all["epoch"], &all["settled"]), (&json!(1), &json!(true)));
    assert_eq!(
        server.json("/v1/clusters/2"),
        json!({"epoch": 1, "settled": true, "id": 2, "size": 3, "members": members})
    );
    assert_eq!((&server.json("/v1/nodes/e")["cluster"], &server.json("/v1/nodes/e")["members"]), (&json!(2), &members));
    let table = server.request("GET /v1/clusters?format=table", &[], "");
    assert!(table.head.contains("flowclust-epoch: 1") && table.body.starts_with("node\tcluster\na\t1\n"), "{table:?}");

    let epoch = server.post("sp|P1/2 é?\t\"b\"\n- d\n- e\n");
    assert_eq!(server.json(&format!("/v1/nodes/sp%7CP1/2%20%C3%A9%3F?epoch={epoch}"))["node"], "sp|P1/2 é?");
    for (path, status, words) in [
        ("/v1/nodes/d", 404, "no node d"),
        ("/v1/clusters/2", 404, "has ended"),
        ("/v1/clusters/99", 404, "does not exist"),
        ("/v1/clusters/two", 400, "whole number"),
        ("/v1/clusters?format=xml", 400, "xml"),
        ("/v1/clusters?setled=true", 400, "setled"),
        ("/v1/clusters?epoch=9&timeout=0", 504, "epoch 9"),
        ("/v1/nodes/a?format=lines", 400, "/v1/clusters alone"),
        ("/v1/clusters?since=1", 400, "/v1/changes alone"),
        ("/v1/updates", 405, "another method"),
        ("/v2", 404, "no such route"),
    ] {
        server.request(&format!("GET {path}"), &[], "").assert_refused(status, words);
    }
}

#[test]
fn a_bad_body_is_refused_with_its_line_and_nothing_is_applied() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    let reply = server.request("POST /v1/updates", &[], "- a\ncommit\n+ x y -1\n");
    reply.assert_refused(400, "\"line\":3");
    server.request("POST /v1/updates?format=blast", &[], "").assert_refused(400, "no parameters");
    server.request("POST /v1/assign", &[], "x a\n- a\n").assert_refused(400, "\"line\":2");
    assert_eq!((server.post(""), server.metric("refusals_total")), (1, 2));
    assert_eq!(server.settled(), TRIANGLE_CLUSTERS);
}

#[test]
fn a_query_waits_for_an_epoch_that_is_yet_to_come() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| server.json("/v1/nodes/g?epoch=3&settled=true"));
        assert_eq!([server.post("g d\n"), server.post("g e\ng f\n")], [2, 3]);
        assert_eq!(waiting.join().unwrap()["members"], json!(["d", "e", "f", "g"]));
    });
}

#[test]
fn status_metrics_and_assignment_describe_the_state() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    let placed: Value =
        serde_json::from_str(&server.request("POST /v1/assign", &[], "x d 2\nx y 1\n").success()).unwrap();
    let expected = json!([{"node": "x", "cluster": 2, "share": 1.0}, {"node": "y", "cluster": null, "share": 0.0}]);
    assert_eq!(placed["nodes"], expected);
    let status = server.json("/v1/status");
    assert_eq!(["epoch", "clustered_epoch", "nodes", "edges", "clusters"].map(|name| &status[name]), [1, 1, 6, 7, 2]);
    assert_eq!(status["sizes"], json!([{"from": 1, "to": 1, "clusters": 0}, {"from": 2, "to": 3, "clusters": 2}]));
    assert_eq!(["settled", "updates_total", "reclustered_nodes_total"].map(|name| server.metric(name)), [1, 7, 6]);
    assert_eq!(server.get("/healthz"), "ok\n");
}

#[test]
fn the_metrics_are_those_that_the_manual_names() {
    let scratch = Scratch::new();
    let (metrics, manual) = (with_triangles(&scratch).get("/metrics"), text_of(&project("docs/daemon.md")));
    let names = metrics.lines().filter_map(|line| Some(line.strip_prefix("# TYPE flowclust_")?.split_once(' ')?.0));
    let rows = manual.lines().skip_while(|line| !line.starts_with("| Metric")).take_while(|line| line.starts_with('|'));
    assert!(names.eq(rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2))), "{metrics}");
}

#[test]
fn every_described_route_answers_with_the_fields_described() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    let description = server.json("/openapi.json");
    let paths = description["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 13);
    for (path, methods) in paths {
        let (method, operation) = methods.as_object().unwrap().iter().next().unwrap();
        let request = format!("{} {}", method.to_uppercase(), path.replace("{id}", "1").replace("{label}", "a"));
        let body = server.request(&request, &[], "").success();
        if let Some(name) = operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].as_str() {
            let mut required: Vec<String> =
                serde_json::from_value(description.pointer(&name[1..]).unwrap()["required"].clone()).unwrap();
            required.sort();
            assert!(json_lines(&body.replace('\n', ""))[0].as_object().unwrap().keys().eq(&required), "{path}: {body}");
        }
    }
}

#[test]
fn changes_come_as_lines_or_as_events_that_can_be_resumed() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    assert_eq!(json_lines(&server.get("/v1/changes?since=0")).len(), 8);
    assert_eq!(server.get("/v1/changes?since=1"), "");
    let stream = server.open("GET /v1/changes?since=0", &["Accept: text/event-stream", "Last-Event-ID: 1"], b"");
    let mut events = BufReader::new(stream).lines().map(Result::unwrap).skip_while(|line| !line.starts_with("data"));
    server.post("g d\ng e\ng f\n");
    let moved = r#"{"epoch":2,"kind":"moved","node":"g","from":null,"to":2}"#;
    assert_eq!([(); 3].map(|()| events.next().unwrap()), [format!("data: {moved}"), "id: 2".into(), String::new()]);
    let latest = json_lines(&server.get("/v1/changes?last=3"));
    assert_eq!(latest.iter().map(|change| &change["node"]).collect::<Vec<_>>(), ["e", "f", "g"]);
    server.terminate();
}

#[test]
fn old_changes_expire_and_a_reader_that_stalls_holds_up_nobody() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    let _stalled = server.open("GET /v1/changes", &["Accept: text/event-stream"], b"");
    let long = "x".repeat(30_000);
    let (add, remove) =
        (triangles(8).replace('t', &long), (0..8).map(|n| format!("- {long}{n}a\n- {long}{n}b\n")).collect());
    for lines in [&add, &remove].repeat(7) {
        server.post(lines);
        server.get("/v1/status?settled=true");
    }
    let horizon = server.json("/v1/status")["changes_since"].as_u64().unwrap();
    server.request(&format!("GET /v1/changes?since={}", horizon - 1), &[], "").assert_refused(410, "no longer kept");
    assert!((1..=1 << 20).contains(&server.get(&format!("/v1/changes?since={horizon}")).len()));
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_the_state_and_keeps_labels_as_text() {
    let scratch = Scratch::new();
    let server = with_triangles(&scratch);
    server.post("<img src=x onerror=alert(1)>\td\t1\n");
    server.settled();
    let page = browser::dom(&format!("http://{}/#node=e", server.http), &["--virtual-time-budget=3000"]);
    let shown = &page[..page.find("<script>").unwrap()];
    for part in
        [">settled<", "id=\"epoch\">2<", "id=\"nodes\">7<", "<td>4–7</td>", "e is in <a", "with 4 members", "&lt;img"]
    {
        assert!(shown.contains(part), "{part} is not in {shown}");
    }
    assert!(!shown.contains("<img"));
}
