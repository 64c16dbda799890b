//! Watches each link for heartbeats and failures, and ends a run in good order.

use std::io::{self, BufReader, ErrorKind};
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use rustix::net::sockopt;

use super::connection::{Connection, Reader};
use super::frame::Inbox;
use super::link::{Link, Signal, Usage};
use crate::error::{Error, Result};
use crate::locks::lock;
use crate::runtime::{Context, peak_resident_bytes};

const HEARTBEAT: Duration = Duration::from_millis(250);

/// Adds the link to `process`, and watches over it from now on.
pub(super) fn open(
    context: &Arc<Context>,
    process: usize,
    name: String,
    [control, data]: [Connection; 2],
    silence: Duration,
) -> io::Result<()> {
    let (socket, mut signals) = (Arc::clone(&data.reader.socket), control.reader);
    signals.socket.set_write_timeout(Some(HEARTBEAT))?;
    socket.set_read_timeout(None)?;
    // Data may pause for hours, and firewalls forget idle connections.
    sockopt::set_socket_keepalive(&socket, true)?;
    sockopt::set_tcp_keepidle(&socket, Duration::from_secs(60))?;
    let (outgoing, incoming) = (data.writer.into(), BufReader::with_capacity(1 << 15, data.reader).into());
    let link = Link { name, data: socket, outgoing, incoming, control: control.writer.into(), done: OnceLock::new() };
    let link = Arc::clone(context.links.links[process].get_or_init(|| Arc::new(link)));
    let context = Arc::clone(context);
    let watcher = move || {
        if let Err(cause) = watch(&context, &link, &mut signals, silence) {
            context.fail(Error::Peer(cause));
        }
    };
    thread::Builder::new().spawn(watcher).map(drop)
}

/// Exchanges heartbeats until the peer leaves, and says why if it should not have.
fn watch(context: &Context, link: &Link, signals: &mut Reader, silence: Duration) -> Result<(), String> {
    let (name, mut inbox) = (&link.name, Inbox::default());
    // Beats are counted instead of seconds, so a job that was suspended as a whole can go on.
    let (mut silent_beats, mut next_beat) = (0, Instant::now() + HEARTBEAT);
    while HEARTBEAT * silent_beats <= silence {
        match inbox.receive(signals, next_beat) {
            Ok(Signal::Alive) => silent_beats = 0,
            Ok(Signal::Spilling) => {
                silent_beats = 0;
                // Process 0 speaks for all.
                context.scratch.iter().filter(|_| context.process == 0).for_each(|scratch| scratch.announce());
            }
            Ok(Signal::Done(usage)) => {
                let _guard = lock(&context.links.news.0);
                let _ = link.done.set(usage);
                context.links.news.1.notify_all();
            }
            Ok(Signal::Failed(cause)) => return Err(format!("{name} failed: {cause}")),
            Ok(Signal::Lost(cause)) => return Err(cause),
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                link.signal(&beat(context));
                (silent_beats, next_beat) = (silent_beats + 1, Instant::now() + HEARTBEAT);
            }
            Err(_) if link.done.get().is_some() => return Ok(()),
            Err(error) => return Err(format!("{name} was lost: {error}")),
        }
    }
    let seconds = silence.as_secs_f64();
    Err(format!("{name} has been silent for {seconds} s: it is frozen or cut off (see --peer-timeout)"))
}

fn beat(context: &Context) -> Signal {
    if context.scratch.as_ref().is_some_and(|scratch| scratch.is_announced()) {
        Signal::Spilling
    } else {
        Signal::Alive
    }
}

/// Ends a run in which this process has done its part.
///
/// # Errors
/// In processes other than 0, if the run fails before process 0 has written its results.
pub(crate) fn finish(context: &Context) -> Result<()> {
    let (links, bytes_sent) = (&context.links, &context.bytes_sent);
    let say_done = || {
        let peak_memory = peak_resident_bytes().unwrap_or(0);
        let done = Signal::Done(Usage { bytes_sent: bytes_sent.load(Ordering::Relaxed), peak_memory });
        // Spilling may have begun since the last beat.
        for signal in [beat(context), done] {
            links.by_process().flatten().for_each(|link| link.signal(&signal));
        }
    };
    let wait_for = |processes: usize| {
        let all_done = || links.by_process().take(processes).flatten().all(|link| link.done.get().is_some());
        while !all_done() && !context.has_failed() {
            drop(links.news.1.wait_timeout_while(lock(&links.news.0), HEARTBEAT, |()| !all_done()));
        }
        all_done()
    };
    if context.process > 0 {
        say_done();
        return if wait_for(1) { Ok(()) } else { context.failure.take() };
    }
    if context.processes > 1 {
        // The results are whole by now, so a process lost this late costs only its figures.
        wait_for(context.processes);
        say_done();
        bytes_sent.fetch_add(links.usages().map(|usage| usage.bytes_sent).sum(), Ordering::Relaxed);
    }
    Ok(())
}
