//! Encrypts and authenticates one connection, by the Noise protocol.
//!
//! A record is two Noise messages: its length, then its bytes. So an altered length is refused at once, and is not
//! waited for. Messages are numbered, so one that is replayed, dropped or moved is refused too.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;

use snow::{Builder, HandshakeState, StatelessTransportState};

/// Both ends prove a shared key, and agree on fresh ones, which a secret that leaks later does not reveal.
const PATTERN: &str = "Noise_NNpsk0_25519_AESGCM_SHA256";

const TAG_BYTES: usize = 16;
const HEADER_BYTES: usize = size_of::<u16>() + TAG_BYTES;

/// Noise's limit on a message, less its tag.
const MAX_RECORD_BYTES: usize = u16::MAX as usize - TAG_BYTES;

/// A key agreement, in which the caller writes one message and the listener another.
pub(super) struct Agreement(HandshakeState);

impl Agreement {
    pub fn new(shared_key: &[u8; 32], is_caller: bool) -> io::Result<Self> {
        let builder = PATTERN.parse().and_then(|pattern| Builder::new(pattern).psk(0, shared_key));
        let state = builder.and_then(if is_caller { Builder::build_initiator } else { Builder::build_responder });
        state.map(Self).map_err(io::Error::other)
    }

    pub fn write(&mut self) -> io::Result<Vec<u8>> {
        let mut message = [0; 128];
        self.0.write_message(&[], &mut message).map(|length| message[..length].to_vec()).map_err(io::Error::other)
    }

    pub fn read(&mut self, message: &[u8]) -> io::Result<()> {
        self.0.read_message(message, &mut []).map(drop).map_err(|_| altered())
    }

    pub fn finish(self) -> io::Result<(Encryptor, Decryptor)> {
        let keys = Arc::new(self.0.into_stateless_transport_mode().map_err(io::Error::other)?);
        let encryptor = Encryptor { keys: Arc::clone(&keys), sent: 0, record: Vec::new() };
        let (message, plain) = (vec![0; HEADER_BYTES], Vec::new());
        Ok((encryptor, Decryptor { keys, received: 0, message, filled: 0, plain, taken: 0 }))
    }
}

/// The sending half of a connection's cipher.
#[derive(Debug)]
pub(super) struct Encryptor {
    keys: Arc<StatelessTransportState>,
    /// The number of messages so far.
    sent: u64,
    record: Vec<u8>,
}

impl Encryptor {
    /// Writes all of `bytes`, and says how many bytes that took.
    pub fn write_all(&mut self, bytes: &[u8], mut sink: impl Write) -> io::Result<usize> {
        let mut written = 0;
        for plain in bytes.chunks(MAX_RECORD_BYTES) {
            self.record.resize(HEADER_BYTES + plain.len() + TAG_BYTES, 0);
            let (header, body) = self.record.split_at_mut(HEADER_BYTES);
            for (plain, message) in [(&(plain.len() as u16).to_be_bytes()[..], header), (plain, body)] {
                self.keys.write_message(self.sent, plain, message).map_err(io::Error::other)?;
                self.sent += 1;
            }
            sink.write_all(&self.record)?;
            written += self.record.len();
        }
        Ok(written)
    }
}

/// The receiving half. After a time-out it carries on where it was.
#[derive(Debug)]
pub(super) struct Decryptor {
    keys: Arc<StatelessTransportState>,
    /// The number of messages so far. It is odd between a record's length and its bytes.
    received: u64,
    /// Room for exactly the next message, and how much of that has come.
    message: Vec<u8>,
    filled: usize,
    /// The last record, and how much of it has been read.
    plain: Vec<u8>,
    taken: usize,
}

impl Decryptor {
    pub fn read(&mut self, buffer: &mut [u8], mut source: impl Read) -> io::Result<usize> {
        while self.taken == self.plain.len() {
            match source.read(&mut self.message[self.filled..])? {
                0 => return Ok(0),
                length => self.filled += length,
            }
            if self.filled == self.message.len() {
                self.decrypt()?;
            }
        }
        let length = (&self.plain[self.taken..]).read(buffer)?;
        self.taken += length;
        Ok(length)
    }

    fn decrypt(&mut self) -> io::Result<()> {
        self.plain.resize(self.message.len() - TAG_BYTES, 0);
        self.taken = self.plain.len();
        self.keys.read_message(self.received, &self.message, &mut self.plain).map_err(|_| altered())?;
        (self.received, self.filled) = (self.received + 1, 0);
        match self.plain[..] {
            [high, low] if self.received % 2 == 1 => {
                self.message.resize(usize::from(u16::from_be_bytes([high, low])) + TAG_BYTES, 0);
            }
            _ => {
                self.message.resize(HEADER_BYTES, 0);
                self.taken = 0;
            }
        }
        Ok(())
    }
}

fn altered() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a message from it was altered or replayed on its way")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agreed(keys: [u8; 2]) -> io::Result<[(Encryptor, Decryptor); 2]> {
        let (mut caller, mut listener) =
            (Agreement::new(&[keys[0]; 32], true)?, Agreement::new(&[keys[1]; 32], false)?);
        listener.read(&caller.write()?)?;
        caller.read(&listener.write()?)?;
        Ok([caller.finish()?, listener.finish()?])
    }

    fn read_all(decryptor: &mut Decryptor, mut wire: &[u8], plain: &mut Vec<u8>) -> io::Result<()> {
        let mut buffer = [0; 1000];
        while let length @ 1.. = decryptor.read(&mut buffer, &mut wire)? {
            plain.extend(&buffer[..length]);
        }
        Ok(())
    }

    #[test]
    fn bytes_arrive_whole_however_the_stream_is_cut() {
        let mut random = fastrand::Rng::with_seed(1);
        let [(mut encryptor, _), (_, mut decryptor)] = agreed([1, 1]).unwrap();
        for length in [0, 1, 2, 3, MAX_RECORD_BYTES, MAX_RECORD_BYTES + 2, 200_000] {
            let (bytes, mut wire, mut plain) = (vec![b'x'; length], Vec::new(), Vec::new());
            assert_eq!(encryptor.write_all(&bytes, &mut wire).unwrap(), wire.len());
            assert!(!wire.windows(8).any(|run| run == b"xxxxxxxx"));
            wire.chunks(random.usize(1..40)).for_each(|part| read_all(&mut decryptor, part, &mut plain).unwrap());
            assert_eq!(plain, bytes);
        }
    }

    #[test]
    fn any_altered_replayed_dropped_or_reflected_record_is_refused() {
        const RECORD: usize = HEADER_BYTES + 3 + TAG_BYTES;
        let read_after = |tamper: &dyn Fn(&mut Vec<u8>), is_reflected: bool| {
            let [(mut encryptor, own), (_, other)] = agreed([1, 1]).unwrap();
            let (mut wire, mut plain) = (Vec::new(), Vec::new());
            [b"one", b"two"].iter().for_each(|text| _ = encryptor.write_all(*text, &mut wire).unwrap());
            tamper(&mut wire);
            let error = read_all(&mut if is_reflected { own } else { other }, &wire, &mut plain).unwrap_err();
            assert!(error.to_string().contains("altered or replayed"));
            plain
        };
        for place in 0..2 * RECORD {
            assert_eq!(read_after(&|wire| wire[place] ^= 0x80, false), b"one"[..place / RECORD * 3]);
        }
        assert_eq!(read_after(&|wire| wire.copy_within(..RECORD, RECORD), false), b"one");
        assert_eq!(read_after(&|wire| drop(wire.drain(..RECORD)), false), b"");
        assert_eq!(read_after(&|_| (), true), b"");
        assert!(agreed([1, 2]).is_err());
    }
}
