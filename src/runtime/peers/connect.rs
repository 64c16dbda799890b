//! Connects every pair of processes: each calls those before it and answers those after it.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::connection::Connection;
use super::handshake::{Credentials, Introduction, Lane};
use super::heartbeat::open;
use super::hosts::resolve;
use super::{Children, Hosts};
use crate::error::{Error, Result};
use crate::runtime::{Context, JobFingerprint};

/// Raised whenever the messages between processes change within one version of the program.
const PROTOCOL: u32 = 7;

/// Past this many unfinished handshakes the oldest is dropped, so that silent callers lock nobody out.
const MAX_HANDSHAKES: usize = 128;

const CALL_PATIENCE: Duration = Duration::from_secs(3);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// How long to wait for other processes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeouts {
    /// For all of them to appear.
    pub start: Duration,
    /// For a sign of life from each, afterwards.
    pub silence: Duration,
}

enum Event {
    Met(Introduction, Box<Connection>),
    /// A call to this process failed, and will be tried again.
    Unreachable(usize, io::Error),
    /// The process that was called has another secret.
    Refused(usize),
    /// A caller had another secret. It may be a stranger, so the run goes on.
    TurnedAway,
}

/// Joins the run, and returns when every other process has been admitted.
pub(crate) fn connect(
    context: &Arc<Context>,
    hosts: Hosts,
    fingerprint: &JobFingerprint,
    timeouts: Timeouts,
    children: &mut Children,
) -> Result<()> {
    let fingerprint = fingerprint
        .clone()
        .with("the version", format!("{} (protocol {PROTOCOL})", env!("CARGO_PKG_VERSION")))
        .with("the byte order", format!("{:?}", 0x0102_usize.to_ne_bytes()))
        .with("the number of processes", context.processes)
        .with("encryption (see --plaintext)", if hosts.encrypts { "on" } else { "off" })
        .with("--threads", context.threads);
    let Hosts { process, encrypts, .. } = hosts;
    let credentials = Arc::new(Credentials { process, secret: hosts.secret.clone(), encrypts, fingerprint });
    let (events, arrivals) = channel();
    start_threads(&hosts, &credentials, &events).map_err(|error| Error::io("cannot wait for peers", error))?;

    let mut rendezvous = Rendezvous { context, hosts, timeouts, halves: HashMap::new(), hints: HashMap::new() };
    let deadline = Instant::now() + timeouts.start;
    while rendezvous.missing().next().is_some() {
        match arrivals.recv_timeout(LONGEST_PAUSE) {
            Ok(event) => rendezvous.handle(event, &credentials.fingerprint)?,
            Err(_) => {
                if let Some((process, status)) = children.ended() {
                    return Err(Error::Peer(format!("{} did not start: {status}", rendezvous.hosts.name(process))));
                }
            }
        }
        context.failure.take()?;
        if Instant::now() > deadline {
            return Err(rendezvous.timed_out());
        }
    }
    Ok(())
}

struct Rendezvous<'a> {
    context: &'a Arc<Context>,
    hosts: Hosts,
    timeouts: Timeouts,
    /// Connections that wait for the other of their pair.
    halves: HashMap<usize, (Lane, Connection)>,
    /// What may explain a process's absence.
    hints: HashMap<usize, String>,
}

impl Rendezvous<'_> {
    fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.context.processes).filter(|&other| other != self.hosts.process && !self.context.links.has(other))
    }

    fn handle(&mut self, event: Event, fingerprint: &JobFingerprint) -> Result<()> {
        match event {
            Event::Met(peer, connection) => return self.admit(&peer, *connection, fingerprint),
            Event::Refused(process) => {
                return Err(Error::Peer(format!("{} has another secret", self.hosts.name(process))));
            }
            Event::Unreachable(process, error) => drop(self.hints.insert(process, error.to_string())),
            Event::TurnedAway => {
                let callers = self.hosts.process + 1..self.context.processes;
                self.hints.extend(callers.map(|process| (process, "a caller had another secret".into())));
            }
        }
        Ok(())
    }

    fn admit(&mut self, peer: &Introduction, connection: Connection, fingerprint: &JobFingerprint) -> Result<()> {
        let process = peer.process;
        let name =
            if process < self.context.processes { self.hosts.name(process) } else { format!("process {process}") };
        if let Some(difference) = fingerprint.difference(&peer.fingerprint) {
            let own = self.hosts.name(self.hosts.process);
            return Err(Error::Peer(format!("{name} runs another job than {own}: {difference}")));
        }
        if !self.missing().any(|missing| missing == process) {
            return Err(Error::Peer(format!("two processes claim to be {name}; check --process and the hosts file")));
        }
        match (self.halves.remove(&process), peer.lane, connection) {
            (Some((Lane::Control, control)), Lane::Data, data) | (Some((Lane::Data, data)), Lane::Control, control) => {
                open(self.context, process, name, [control, data], self.timeouts.silence)
                    .map_err(|error| Error::io("cannot keep a connection", error))
            }
            (_, lane, connection) => {
                self.halves.insert(process, (lane, connection));
                Ok(())
            }
        }
    }

    fn timed_out(&self) -> Error {
        let describe = |process| match self.hints.get(&process) {
            Some(hint) => format!("{}: {hint}", self.hosts.name(process)),
            None => self.hosts.name(process),
        };
        let missing: Vec<String> = self.missing().map(describe).collect();
        let seconds = self.timeouts.start.as_secs_f64();
        Error::Peer(format!("still missing after {seconds} s (see --connect-timeout): {}", missing.join("; ")))
    }
}

fn start_threads(hosts: &Hosts, credentials: &Arc<Credentials>, events: &Sender<Event>) -> io::Result<()> {
    for (process, host) in hosts.addresses[..hosts.process].iter().cloned().enumerate() {
        let (credentials, events) = (Arc::clone(credentials), events.clone());
        thread::Builder::new().spawn(move || call_until_met(process, &host, &credentials, &events))?;
    }
    let (listener, credentials, events) = (hosts.listener.try_clone()?, Arc::downgrade(credentials), events.clone());
    thread::Builder::new().spawn(move || answer_all(&listener, &credentials, &events)).map(drop)
}

fn call_until_met(process: usize, host: &str, credentials: &Credentials, events: &Sender<Event>) {
    let mut pause = Duration::from_millis(1);
    for lane in [Lane::Control, Lane::Data] {
        let event = loop {
            match call(host, credentials, lane) {
                Ok((Some(peer), connection)) => break Event::Met(peer, connection.into()),
                Ok((None, _)) => break Event::Refused(process),
                Err(error) => {
                    if events.send(Event::Unreachable(process, error)).is_err() {
                        return;
                    }
                }
            }
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        };
        let _ = events.send(event);
    }
}

fn call(host: &str, credentials: &Credentials, lane: Lane) -> io::Result<(Option<Introduction>, Connection)> {
    let socket = TcpStream::connect_timeout(&resolve(host)?, CALL_PATIENCE)?;
    // TCP lets a call to a local port that nobody listens on reach itself, and so occupy the port.
    if socket.local_addr()? == socket.peer_addr()? {
        rustix::net::sockopt::set_socket_linger(&socket, Some(Duration::ZERO))?;
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    socket.set_nodelay(true)?;
    let mut connection = Connection::new(socket.into());
    Ok((credentials.call(&mut connection, lane)?, connection))
}

/// Answers each caller on its own thread. The first caller after the rendezvous closes the port.
fn answer_all(listener: &TcpListener, credentials: &Weak<Credentials>, events: &Sender<Event>) {
    let mut unfinished: VecDeque<Weak<Arc<TcpStream>>> = VecDeque::new();
    for socket in listener.incoming() {
        let Some(credentials) = credentials.upgrade() else { return };
        // The outer count lasts as long as the handshake, and the inner one as long as the connection.
        let Ok(socket) = socket.map(|socket| Arc::new(Arc::new(socket))) else {
            thread::sleep(LONGEST_PAUSE);
            continue;
        };
        unfinished.retain(|socket| socket.strong_count() > 0);
        if unfinished.len() == MAX_HANDSHAKES
            && let Some(oldest) = unfinished.pop_front().and_then(|oldest| oldest.upgrade())
        {
            let _ = oldest.shutdown(Shutdown::Both);
        }
        unfinished.push_back(Arc::downgrade(&socket));
        let events = events.clone();
        let _ =
            thread::Builder::new().spawn(move || answer(&socket, &credentials).map(|event| events.send(event).ok()));
    }
}

fn answer(socket: &Arc<TcpStream>, credentials: &Credentials) -> io::Result<Event> {
    socket.set_nodelay(true)?;
    let mut connection = Connection::new(Arc::clone(socket));
    Ok(match credentials.answer(&mut connection)? {
        Some(peer) => Event::Met(peer, connection.into()),
        None => Event::TurnedAway,
    })
}
