//! Short messages between processes: a length, then JSON.

use std::io::{self, ErrorKind, Read};
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::connection::{Reader, Writer};

/// Settings and error messages are far shorter.
const MAX_FRAME_BYTES: usize = 1 << 18;

pub(super) fn send(writer: &mut Writer, message: &impl Serialize) -> io::Result<()> {
    let body = serde_json::to_vec(message)?;
    writer.write_or_keep(&[&(body.len() as u32).to_be_bytes()[..], &body].concat())
}

/// Reads frames, and never a byte beyond one. After a time-out it carries on where it was.
#[derive(Default)]
pub(super) struct Inbox {
    bytes: Vec<u8>,
}

impl Inbox {
    pub fn receive<T: DeserializeOwned>(&mut self, reader: &mut Reader, deadline: Instant) -> io::Result<T> {
        let mut chunk = [0; 1024];
        while let missing @ 1.. = self.missing()? {
            let timeouts = deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
            reader.socket.set_read_timeout(Some(timeouts.ok_or(ErrorKind::TimedOut)?))?;
            match reader.read(&mut chunk[..missing.min(1024)]) {
                Ok(0) => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the connection was closed")),
                Ok(length) => self.bytes.extend(&chunk[..length]),
                Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
                Err(error) => return Err(error),
            }
        }
        serde_json::from_slice(&std::mem::take(&mut self.bytes)[4..]).map_err(|_| foreign())
    }

    fn missing(&self) -> io::Result<usize> {
        match self.bytes.first_chunk().map(|length| u32::from_be_bytes(*length) as usize) {
            None => Ok(4 - self.bytes.len()),
            Some(length @ ..=MAX_FRAME_BYTES) => Ok(4 + length - self.bytes.len()),
            Some(_) => Err(foreign()),
        }
    }
}

fn foreign() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it does not speak flowclust's protocol")
}
