//! What the daemon refuses.

use std::io::{Read, Write};

use super::model::triangles;
use super::server::{SERVE, Server, connect};
use crate::running::wait_until;
use crate::support::{Run, Scratch};

const TOKEN: &str = "0123456789abcdef";

#[test]
fn an_address_beyond_loopback_needs_a_token() {
    let scratch = Scratch::new();
    for flag in ["--http", "--tcp"] {
        let mut command = scratch.command(&format!("serve --state state {flag} 0.0.0.0:0"));
        Run::of(command.env_remove("FLOWCLUST_TOKEN"), b"").assert_refused(2, &[flag, "needs a token"]);
    }
    Run::of(scratch.command(SERVE).env("FLOWCLUST_TOKEN", "short"), b"").assert_refused(2, &["16 to"]);
    assert!(!scratch.path("state").exists());
    let server = Server::start(&scratch, "");
    assert!(server.http.starts_with("127.0.0.1:") && server.tcp.starts_with("127.0.0.1:"));
}

#[test]
fn a_token_is_asked_for_on_http_and_on_tcp() {
    let scratch = Scratch::new();
    let server = Server::start(scratch.write("token", format!("{TOKEN}\n")), "--token-file token");
    for request in ["POST /v1/updates", "GET /v1/clusters", "GET /v1/changes", "GET /metrics"] {
        server.request(request, &[], "").assert_refused(401, "token");
        server.request(request, &["Authorization: Bearer 0123456789abcdeX"], "").assert_refused(401, "token");
    }
    assert_eq!(server.get("/healthz"), "ok\n");
    for greeting in ["x y\n", "auth wrong\n"] {
        let mut talk = server.talk();
        assert!(talk.send(greeting).answer().starts_with("error line 1: "));
        assert_eq!(talk.commit("x y\n"), "");
    }
    assert_eq!(server.talk().commit(&format!("auth {TOKEN}\na b\n")), "ok 1");
    let header = format!("Authorization: Bearer {TOKEN}");
    assert_eq!(server.request("GET /v1/clusters?format=lines&settled=true", &[&header], "").success(), "a\tb\n");
}

#[test]
fn other_sites_and_foreign_host_names_are_refused() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--allow-host clusters.test");
    for header in
        ["Origin: http://elsewhere.test", "Origin: http://127.0.0.1:1", "Origin: null", "Sec-Fetch-Site: same-site"]
    {
        server.request("POST /v1/updates", &[header], "").assert_refused(403, "other sites");
    }
    for header in ["Host: elsewhere.test", "Host: localhost.elsewhere.test:80", "Host:"] {
        server.request("GET /v1/status", &[header], "").assert_refused(403, "Host");
    }
    for header in
        [&format!("Origin: http://{}", server.http), "Host: localhost:1", "Host: [::1]:1", "Host: Clusters.test"]
    {
        server.request("GET /v1/status", &[header], "").success();
    }
    // What a browser sends when a page posts to the TCP port.
    let mut talk = server.talk();
    assert!(talk.send("POST / HTTP/1.1\r\n").answer().contains("not HTTP"));
    assert_eq!(talk.commit("\r\ncommit\nx y\n"), "");
    assert_eq!(server.metric("epoch"), 0);
}

#[test]
fn lines_commits_and_bodies_have_limits() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--max-commit 16K");
    let mut talk = server.talk();
    assert!(talk.commit(&format!("a {}\n", "b".repeat(1 << 19))).starts_with("error line 1: the line is longer"));
    assert!(talk.commit(&triangles(400)).contains("--max-commit"));
    server.request("POST /v1/updates", &["Content-Length: 99999999999"], "").assert_refused(413, "--max-commit");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all("a b\n".repeat(50_000).as_bytes()).unwrap();
    server.request("POST /v1/updates", &[], packed.finish().unwrap()).assert_refused(413, "--max-commit");
    assert_eq!(talk.commit("a b\n"), "ok 1");
    drop(server);
    let beyond_memory = ["Content-Length: 200000000"];
    Server::start(&scratch, "--memory 400M")
        .request("POST /v1/updates", &beyond_memory, "")
        .assert_refused(413, "100M");
}

#[test]
fn connections_past_the_limit_are_refused_until_others_close() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    for (address, refusal) in [(&server.tcp, "256 connections"), (&server.http, "503")] {
        let (_held, mut answer) = ((0..256).map(|_| connect(address)).collect::<Vec<_>>(), String::new());
        connect(address).read_to_string(&mut answer).unwrap();
        assert!(answer.contains(refusal), "{answer}");
    }
    wait_until("a slot is free", || server.talk().commit("") == "ok 0");
}
