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
        Self { writer: Writer { socket: Arc::clone(&socket), cipher: None }, reader: Reader { socket, cipher: None } }
    }

    pub fn encrypt(&mut self, (encryptor, decryptor): (Encryptor, Decryptor)) {
        (self.writer.cipher, self.reader.cipher) = (Some(encryptor), Some(decryptor));
    }
}

#[derive(Debug)]
pub(super) struct Writer {
    pub socket: Arc<TcpStream>,
    cipher: Option<Encryptor>,
}

impl Writer {
    /// Writes all of `bytes`, and says how many bytes that took.
    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.cipher {
            Some(cipher) => cipher.write_all(bytes, &*self.socket),
            None => (&*self.socket).write_all(bytes).map(|()| bytes.len()),
        }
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
