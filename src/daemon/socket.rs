//! The line protocol of TCP, the Unix socket and standard input: update lines in, an answer for each commit out.

use std::io::{self, Read, Write};
use std::os::fd::BorrowedFd;
use std::time::Instant;

use rustix::net::sockopt::{Timeout, set_socket_timeout};

use super::access::TOKEN_BYTES;
use super::limits::{CLIENT_TIMEOUT, Reservation};
use super::lines::Lines;
use super::shared::Daemon;
use super::source::Source;
use crate::error::Error;
use crate::formats::{UpdateLine, UpdateParser};
use crate::live::{Commit, CommitBuilder};

/// One sender's commits.
struct Connection<'a> {
    daemon: &'a Daemon,
    source: &'a Source,
    builder: CommitBuilder<'a>,
    reservation: Reservation,
    line: u64,
    /// Why the lines since the last commit will be refused.
    fault: Option<String>,
    /// Pipelined commits are written together, and answered before more is read.
    commits: Vec<Commit>,
    /// One for each of those, and one with its fault for each that is refused.
    unanswered: Vec<(Option<String>, Reservation)>,
}

pub(super) fn handle_connection(
    daemon: &Daemon,
    source: &Source,
    socket: BorrowedFd<'_>,
    input: &mut dyn Read,
    output: &mut dyn Write,
    needs_token: bool,
) -> io::Result<()> {
    let mut connection = Connection::new(daemon, source);
    if needs_token {
        connection.line += 1;
        set_socket_timeout(socket, Timeout::Recv, Some(CLIENT_TIMEOUT))?;
        if !daemon.access.accepts(read_auth_line(input)?.trim_ascii_end().strip_prefix(b"auth ")) {
            return output.write_all(b"error line 1: the first line must be \"auth TOKEN\", with the daemon's token\n");
        }
        set_socket_timeout(socket, Timeout::Recv, None)?;
    }
    connection.listen(input, output)
}

/// Like a file, standard input commits at its end. The daemon goes on without it.
pub(super) fn read_standard_input(daemon: &Daemon, source: &Source) {
    let mut connection = Connection::new(daemon, source);
    let outcome = connection.listen(&mut io::stdin(), &mut io::stdout()).and_then(|()| {
        if connection.builder.bytes() > 0 || connection.fault.is_some() {
            connection.commit();
        }
        connection.answer(&mut io::stdout())
    });
    source.note(outcome.map_err(|error| Error::io("no longer reading standard input", error)));
}

/// Reads the first line a byte at a time, so that an unauthenticated client gets no buffer and little time.
fn read_auth_line(input: &mut dyn Read) -> io::Result<Vec<u8>> {
    let (mut line, mut byte, start) = (Vec::new(), [0], Instant::now());
    while line.len() < 2 * TOKEN_BYTES.end() && byte != *b"\n" && start.elapsed() < CLIENT_TIMEOUT {
        input.read_exact(&mut byte)?;
        line.extend(byte);
    }
    Ok(line)
}

/// A web page can make a browser post to any port, and the body of that request would pass for update lines.
fn is_http_request(first_line: &[u8]) -> bool {
    let mut words = first_line.split(|&byte| byte == b' ');
    let (method, target) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
    method.iter().all(u8::is_ascii_uppercase) && target.starts_with(b"/") && method.len() >= 3
}

impl<'a> Connection<'a> {
    fn new(daemon: &'a Daemon, source: &'a Source) -> Self {
        let (builder, reservation) = (CommitBuilder::new(&daemon.client.algorithm), daemon.budget.reserve());
        Self { daemon, source, builder, reservation, line: 0, fault: None, commits: Vec::new(), unanswered: Vec::new() }
    }

    fn listen(&mut self, input: &mut dyn Read, output: &mut dyn Write) -> io::Result<()> {
        let (mut lines, mut parser) = (Lines::new(input, b"\n"), UpdateParser::new(&self.daemon.options));
        while let Some(line) = lines.next()? {
            self.line += 1;
            match parser.parse(line.text) {
                Err(_) if self.line == 1 && is_http_request(line.text) => {
                    return output.write_all(b"error line 1: this address takes update lines, not HTTP\n");
                }
                Ok(Some(UpdateLine::Commit)) => self.commit(),
                _ if self.fault.is_some() => {}
                parsed => self.take(parsed),
            }
            if !self.unanswered.is_empty() && !lines.is_ready() {
                self.answer(output)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, parsed: Result<Option<UpdateLine<'_>>, String>) {
        let taken = parsed.and_then(|update| update.map_or(Ok(()), |update| self.builder.push(update)));
        let admitted = taken.and_then(|()| {
            self.reservation.grow_to(self.builder.bytes()).map_err(|over_budget| over_budget.to_string())
        });
        if let Err(cause) = admitted {
            self.source.count_refusal(format_args!("line {}: {cause}", self.line));
            self.fault = Some(format!("error line {}: {}", self.line, cause.replace(char::is_control, " ")));
            self.builder.take();
            self.reservation = self.daemon.budget.reserve();
        }
    }

    fn commit(&mut self) {
        if self.fault.is_none() {
            self.commits.push(self.builder.take());
        }
        self.unanswered
            .push((self.fault.take(), std::mem::replace(&mut self.reservation, self.daemon.budget.reserve())));
    }

    fn answer(&mut self, output: &mut dyn Write) -> io::Result<()> {
        let mut epochs = self.daemon.client.commit_all(std::mem::take(&mut self.commits)).map(Vec::into_iter);
        if let Err(error @ Error::Memory(_)) = &epochs {
            self.daemon.log.warn(format!("{}: {error}", self.source.name));
            self.unanswered.iter().filter(|(fault, _)| fault.is_none()).for_each(|_| self.source.count_refusal(error));
        }
        let mut answers = Vec::new();
        for (fault, _reservation) in self.unanswered.drain(..) {
            match (fault, &mut epochs) {
                (Some(fault), _) => writeln!(answers, "{fault}")?,
                (None, Ok(epochs)) => epochs.next().map_or(Ok(()), |epoch| writeln!(answers, "ok {epoch}"))?,
                (None, Err(error)) => writeln!(answers, "error: {error}")?,
            }
        }
        output.write_all(&answers)?;
        output.flush()
    }
}
