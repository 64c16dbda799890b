//! The two halves of a TCP connection to a peer, encrypted or not. They share one file descriptor.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use super::cipher::{Decryptor, Encryptor};

#[derive(Debug)]
pub(super) struct Connection {
    pub writer: Writer,
    pub reader: Reader,
}

impl Connection {
    /// It is not encrypted until it is given a cipher.
    pub fn new(socket: Arc<TcpStream>) -> Self {
        Self {
            writer: Writer { socket: Arc::clone(&socket), cipher: None, unsent: Vec::new() },
            reader: Reader { socket, cipher: None },
        }
    }

    pub fn encrypt(&mut self, (encryptor, decryptor): (Encryptor, Decryptor)) {
        (self.writer.cipher, self.reader.cipher) = (Some(encryptor), Some(decryptor));
    }
}

#[derive(Debug)]
pub(super) struct Writer {
    pub socket: Arc<TcpStream>,
    cipher: Option<Encryptor>,
    unsent: Vec<u8>,
}

impl Writer {
    /// Writes all of `bytes`, and says how many bytes that took.
    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.cipher {
            Some(cipher) => cipher.write_all(bytes, &*self.socket),
            None => (&*self.socket).write_all(bytes).map(|()| bytes.len()),
        }
    }

    /// For a socket with a time-out. What is not written goes first the next time, since a gap would look like
    /// tampering. It must not be followed by [`Self::write_all`] unless it succeeds.
    pub fn write_or_keep(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.cipher {
            Some(cipher) => cipher.write_all(bytes, &mut self.unsent).map(drop)?,
            None => self.unsent.extend(bytes),
        }
        while !self.unsent.is_empty() {
            match (&*self.socket).write(&self.unsent) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(length) => drop(self.unsent.drain(..length)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Reader {
    pub socket: Arc<TcpStream>,
    cipher: Option<Decryptor>,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.cipher {
            Some(cipher) => cipher.read(buffer, &*self.socket),
            None => (&*self.socket).read(buffer),
        }
    }
}
