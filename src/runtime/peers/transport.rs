//! timely's cluster transport over our connections.
//!
//! timely trusts every header that it reads and closes its sockets with its workers. [`LinkStream`] checks
//! the headers first, and leaves the connection open for the next set of workers.

use std::any::Any;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use timely::communication::Hooks;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::allocator::{AllocatorBuilder, ProcessBuilder};

use super::buffers::refill;
use super::link::Link;
use crate::error::Error;
use crate::locks::lock;
use crate::runtime::Context;

const MAX_MESSAGE_BYTES: u64 = 1 << 30;

/// Six big-endian numbers: channel, source, first target, end of targets, length, sequence number.
const HEADER_BYTES: usize = 48;

/// How long a broken data connection waits for the control connection to tell the real cause.
const FAILURE_REPORT_WAIT: Duration = Duration::from_secs(2);

/// An allocator for each of this process's workers, and a guard that joins the network threads.
pub(crate) fn allocators(context: &Arc<Context>) -> io::Result<(Vec<AllocatorBuilder>, Box<dyn Any + Send>)> {
    let hooks = Hooks { refill: refill(), ..Hooks::default() };
    let local = ProcessBuilder::new_typed_vector(context.threads, hooks.refill.clone(), None);
    let streams = context.links.by_process().map(|link| link.map(|link| LinkStream::new(context, link))).collect();
    let (builders, guard) =
        initialize_networking_from_sockets(local, streams, context.process, context.threads, hooks)?;
    Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Box::new(guard)))
}

/// One set of workers' use of a link. It ends with a header of length 0.
struct LinkStream {
    context: Arc<Context>,
    link: Arc<Link>,
    header: [u8; HEADER_BYTES],
    /// The parts of the current message that timely has yet to be given.
    header_left: usize,
    body_left: usize,
    ended: bool,
}

impl LinkStream {
    fn new(context: &Arc<Context>, link: &Arc<Link>) -> Self {
        let (context, link) = (Arc::clone(context), Arc::clone(link));
        Self { context, link, header: [0; HEADER_BYTES], header_left: 0, body_left: 0, ended: false }
    }

    /// Waits for some bytes, and adds whatever else has already arrived.
    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut incoming, mut filled) = (lock(&self.link.incoming), 0);
        while filled < buffer.len() {
            let space = &mut buffer[filled..];
            if self.header_left > 0 {
                let length = (&self.header[HEADER_BYTES - self.header_left..]).read(space)?;
                (self.header_left, filled) = (self.header_left - length, filled + length);
            } else if self.ended || (filled > 0 && incoming.buffer().len() < HEADER_BYTES) {
                break;
            } else if self.body_left > 0 {
                match incoming.by_ref().take(self.body_left as u64).read(space) {
                    Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                    Ok(length) => (self.body_left, filled) = (self.body_left - length, filled + length),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            } else {
                incoming.read_exact(&mut self.header)?;
                let first = (self.context.process * self.context.threads) as u64;
                self.body_left = body_length(&self.header, first..first + self.context.threads as u64)?;
                (self.header_left, self.ended) = (HEADER_BYTES, self.body_left == 0);
            }
        }
        Ok(filled)
    }

    fn report(&self, error: &io::Error) {
        if error.kind() != io::ErrorKind::InvalidData {
            self.context.failure.wait(FAILURE_REPORT_WAIT);
        }
        self.context.fail(Error::Peer(format!("{} was lost: {error}", self.link.name)));
    }
}

fn body_length(header: &[u8; HEADER_BYTES], workers: Range<u64>) -> io::Result<usize> {
    let [first, end, length] = [2, 3, 4].map(|field| u64::from_be_bytes(header.as_chunks().0[field]));
    if length > MAX_MESSAGE_BYTES {
        return Err(io::Error::other(format!("it sent a message of {length} bytes; the limit is {MAX_MESSAGE_BYTES}")));
    }
    if length > 0 && (first < workers.start || first >= end || end > workers.end) {
        return Err(io::Error::other("it sent a message for another process"));
    }
    Ok(length as usize)
}

impl Read for LinkStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill(buffer).inspect_err(|error| self.report(error))
    }
}

impl Write for LinkStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = lock(&self.link.outgoing).write_all(bytes);
        let written = written.inspect_err(|error| self.report(error))?;
        self.context.bytes_sent.fetch_add(written as u64, Ordering::Relaxed);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for LinkStream {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(&self.context, &self.link))
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.link.data.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use timely::communication::networking::MessageHeader;

    use super::*;

    #[test]
    fn oversized_and_misaddressed_messages_are_refused() {
        let check = |target_lower, target_upper, length| {
            let mut bytes = [0; HEADER_BYTES];
            let header = MessageHeader { channel: 9, source: 0, target_lower, target_upper, length, seqno: 9 };
            header.write_to(&mut &mut bytes[..]).unwrap();
            body_length(&bytes, 2..4).ok()
        };
        assert_eq!([check(2, 4, 800), check(0, 0, 0)], [Some(800), Some(0)]);
        assert_eq!([check(2, 3, (1 << 30) + 1), check(1, 3, 8), check(3, 5, 8), check(3, 3, 8)], [None; 4]);
    }
}
