//! Starts the real daemon on loopback, and talks to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::running::{Running, wait_until};
use crate::support::Scratch;

const PATIENCE: Duration = Duration::from_secs(60);
pub const SERVE: &str = "serve --state state --http 0 --tcp 0";

/// Is killed, as by `kill -9`, when dropped.
pub struct Server {
    pub process: Running,
    pub http: String,
    pub tcp: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
    pub bytes: Vec<u8>,
}

impl Server {
    /// With its state in `state`, on HTTP and TCP ports of the system's choice.
    pub fn start(scratch: &Scratch, arguments: &str) -> Self {
        Self::of(&mut scratch.command(&format!("{SERVE} {arguments}")))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut process = Running::start(command);
        wait_until("the daemon is ready", || process.stderr().contains("ready at epoch") || process.has_ended());
        let log = process.stderr();
        assert!(log.contains("ready at epoch"), "{log}");
        let address = |scheme| log.lines().find_map(|line| line.split_once(scheme)).unwrap_or_default().1.to_owned();
        Self { process, http: address("http://"), tcp: address("tcp://") }
    }

    /// Sends a request, such as `GET /`. It is HTTP/1.0, whose answers end with the connection.
    pub fn open(&self, request: &str, headers: &[&str], body: &[u8]) -> TcpStream {
        let has = |name| headers.iter().any(|header| header.starts_with(name));
        let mut head = format!("{request} HTTP/1.0\r\n");
        head.extend((!has("Host")).then(|| format!("Host: {}\r\n", self.http)));
        head.extend((!has("Content-Length")).then(|| format!("Content-Length: {}\r\n", body.len())));
        head.extend(headers.iter().map(|header| format!("{header}\r\n")));
        let mut stream = connect(&self.http);
        stream.write_all(&[head.as_bytes(), b"\r\n", body].concat()).unwrap();
        stream
    }

    pub fn request(&self, request: &str, headers: &[&str], body: impl AsRef<[u8]>) -> Reply {
        Reply::read(self.open(request, headers, body.as_ref()))
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> String {
        self.request(&format!("GET {path}"), &[], "").success()
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.get(path)).unwrap()
    }

    /// Commits, and gives the epoch.
    #[track_caller]
    pub fn post(&self, lines: &str) -> u64 {
        let body = self.request("POST /v1/updates", &[], lines).success();
        serde_json::from_str::<Value>(&body).unwrap()["epoch"].as_u64().unwrap()
    }

    /// The exact clusters of all that has been committed, as lines.
    #[track_caller]
    pub fn settled(&self) -> String {
        self.get("/v1/clusters?format=lines&settled=true")
    }

    #[track_caller]
    pub fn await_clusters(&self, lines: &str) {
        wait_until(&format!("the clusters are {lines:?}"), || self.settled() == lines);
    }

    pub fn has_node(&self, label: &str) -> bool {
        self.request(&format!("GET /v1/nodes/{label}?settled=true"), &[], "").status == 200
    }

    pub fn metric(&self, name: &str) -> u64 {
        let prefix = format!("flowclust_{name} ");
        self.get("/metrics").lines().find_map(|line| line.strip_prefix(&prefix)).unwrap().parse().unwrap()
    }

    /// The value of a metric for the source whose name ends in `source`.
    pub fn source_metric(&self, name: &str, source: &str) -> u64 {
        let (prefix, metrics) = (format!("flowclust_source_{name}{{"), self.get("/metrics"));
        let line = metrics.lines().find(|line| line.starts_with(&prefix) && line.contains(&format!("{source}\"")));
        line.unwrap().rsplit(' ').next().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn await_log(&self, words: &str) {
        wait_until(&format!("the log says {words:?}"), || self.process.stderr().contains(words));
    }

    pub fn talk(&self) -> Talk<TcpStream> {
        Talk::new(connect(&self.tcp))
    }

    /// Stops it cleanly, and gives its standard output.
    #[track_caller]
    pub fn terminate(self) -> String {
        self.process.signal(Signal::TERM);
        self.process.finish().success()
    }
}

pub fn connect(address: &str) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

impl Reply {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut all = Vec::new();
        stream.read_to_end(&mut all).unwrap();
        let bytes = all.split_off(memchr::memmem::find(&all, b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8(all).unwrap();
        let is_binary = head.contains("application/octet-stream");
        let body = if is_binary { String::new() } else { String::from_utf8(bytes.clone()).unwrap() };
        Self { status: head[9..12].parse().unwrap(), head, body, bytes }
    }

    pub fn header(&self, name: &str) -> &str {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap()
    }

    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    #[track_caller]
    pub fn assert_refused(&self, status: u16, words: &str) {
        assert!(self.status == status && self.body.contains(words), "{self:?}");
    }
}

/// A connection that carries update lines.
pub struct Talk<S>(BufReader<S>);

impl<S: Read + Write> Talk<S> {
    pub fn new(stream: S) -> Self {
        Self(BufReader::new(stream))
    }

    /// A failure shows in the next answer.
    pub fn send(&mut self, lines: &str) -> &mut Self {
        let _ = self.0.get_mut().write_all(lines.as_bytes());
        self
    }

    /// Empty if the connection has closed.
    pub fn answer(&mut self) -> String {
        let mut line = String::new();
        let _ = self.0.read_line(&mut line);
        line.trim_end().to_owned()
    }

    pub fn commit(&mut self, lines: &str) -> String {
        self.send(&format!("{lines}commit\n")).answer()
    }
}
