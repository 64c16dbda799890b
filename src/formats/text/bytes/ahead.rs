//! Unpacks ahead of the parser, on other threads.
//!
//! One thread cuts the packed bytes into pieces between frames, which bgzip and pzstd write, and each piece is unpacked
//! on a thread of its own. What cannot be cut is one last piece. Every queue is bounded, so memory does not depend on
//! how far a piece unpacks, and the threads end when the reader is dropped.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use super::codec::Codec;
use super::source::Reader;

/// The parsers cannot keep up with more.
const MAX_PIECES: usize = 8;
/// A piece has at least this many packed bytes.
const PIECE_BYTES: usize = 1 << 18;
/// The search for a frame's end is given up here.
const MAX_PIECE_BYTES: usize = 4 << 20;
const CHUNK_BYTES: usize = 1 << 17;
/// A piece can be unpacked beside others only as far as its queue reaches. pzstd's frames hold 8 MiB.
const CHUNKS_OF_PIECE: usize = 65;
const CHUNKS_OF_LAST_PIECE: usize = 16;

/// Unpacked bytes. An empty chunk ends a piece, so that a thread that dies is not taken for the end of the file.
type Chunk = io::Result<Vec<u8>>;

struct Piece {
    chunks: Receiver<Chunk>,
    is_last: bool,
}

struct Ahead {
    pieces: Receiver<io::Result<Piece>>,
    piece: Option<Piece>,
    chunk: Cursor<Vec<u8>>,
    has_ended: bool,
}

pub(super) fn unpack(codec: Codec, packed: Reader, threads: usize) -> io::Result<Reader> {
    let (sender, pieces) = sync_channel(threads.min(MAX_PIECES) - 1);
    spawn(Box::new(move || cut(codec, packed, &sender).unwrap_or_else(|error| drop(sender.send(Err(error))))))?;
    Ok(Box::new(Ahead { pieces, piece: None, chunk: Cursor::default(), has_ended: false }))
}

fn spawn(work: Box<dyn FnOnce() + Send>) -> io::Result<()> {
    thread::Builder::new().name("unpack".into()).spawn(work).map(drop)
}

fn cut(codec: Codec, mut packed: Reader, pieces: &SyncSender<io::Result<Piece>>) -> io::Result<()> {
    // Only a zstd frame can be longer than one read.
    let reach = if codec == Codec::Zstd { MAX_PIECE_BYTES } else { PIECE_BYTES };
    let (mut buffer, mut end) = (Vec::new(), 0);
    while buffer.len() - end < reach && packed.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut buffer)? > 0 {
        // The last frame stays behind, with any padding, since it shows whether the file is whole.
        let is_followed = |end: &usize| buffer.get(*end).is_some_and(|&byte| byte != 0);
        while let Some(next) = codec.frame_length(&buffer[end..]).map(|length| end + length).filter(is_followed) {
            end = next;
        }
        if end >= PIECE_BYTES {
            let rest = buffer.split_off(std::mem::take(&mut end));
            let piece = Cursor::new(std::mem::replace(&mut buffer, rest)).chain(codec.ending());
            let (sender, chunks) = sync_channel(CHUNKS_OF_PIECE);
            if pieces.send(Ok(Piece { chunks, is_last: false })).is_err() {
                return Ok(());
            }
            spawn(Box::new(move || pump(codec, Box::new(piece), &sender)))?;
        }
    }
    let (sender, chunks) = sync_channel(CHUNKS_OF_LAST_PIECE);
    if pieces.send(Ok(Piece { chunks, is_last: true })).is_ok() {
        pump(codec, Box::new(Cursor::new(buffer).chain(packed)), &sender);
    }
    Ok(())
}

fn pump(codec: Codec, packed: Reader, chunks: &SyncSender<Chunk>) {
    let send_all = || {
        let mut unpacked = codec.unpack(packed)?;
        loop {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES);
            let outcome = unpacked.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
            // What came before a fault is passed on first, as it is on one thread.
            let is_unwanted = !chunk.is_empty() && chunks.send(Ok(chunk)).is_err();
            if outcome? < CHUNK_BYTES || is_unwanted {
                return Ok(Vec::new());
            }
        }
    };
    drop(chunks.send(send_all()));
}

impl Read for Ahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let lost = |_| io::Error::other("the thread that unpacks it stopped");
        while self.chunk.position() == self.chunk.get_ref().len() as u64 && !self.has_ended {
            let piece = self.piece.take().map_or_else(|| self.pieces.recv().map_err(lost)?, Ok)?;
            self.chunk = Cursor::new(piece.chunks.recv().map_err(lost)??);
            if self.chunk.get_ref().is_empty() {
                self.has_ended = piece.is_last;
            } else {
                self.piece = Some(piece);
            }
        }
        self.chunk.read(buffer)
    }
}
