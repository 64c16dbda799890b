//! The flat format in which records cross a process boundary. Checkpoints and state folders store it too,
//! so all encodings in this file, and those of lists, rows and outputs, are kept for good.
//!
//! A number is 8 bytes. An array is its length, then its elements, padded to a multiple of 8 bytes.
//! All is in the machine's byte order. abomonation writes the elements; its decoder is unsound
//! (RUSTSEC-2021-0120), so [`Decoder`] reads them, checking every length against the bytes left.

#[cfg(test)]
pub(crate) mod damage;
mod graph;
mod output;

use std::io::{self, Write};
use std::sync::Arc;

use abomonation::Abomonation;
use bytemuck::Pod;

/// A long message is cut into chunks of this many bytes, which fit the transport's smallest buffers.
pub(crate) const CHUNK_BYTES: usize = 1 << 17;

/// Bytes that no [`Wire::encode`] wrote.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed data: {0}")]
pub(crate) struct Malformed(pub &'static str);

/// Fails with `cause` unless `holds`.
pub(crate) fn ensure(holds: bool, cause: &'static str) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed(cause)) }
}

/// A record with a flat encoding of at least 8 bytes. Decoding checks the type's invariants.
pub(crate) trait Wire: Sized {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()>;
    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed>;
}

/// A record's bytes.
pub(crate) fn encoded(record: &impl Wire) -> Vec<u8> {
    let mut bytes = Vec::new();
    record.encode(&mut Encoder::new(&mut bytes)).expect("a vector takes any write");
    #[cfg(test)]
    damage::apply(&mut bytes);
    bytes
}

/// The record that `bytes` hold, with nothing after it.
pub(crate) fn decoded<T: Wire>(bytes: &[u8]) -> Result<T, Malformed> {
    let mut input = Decoder::new(bytes);
    let record = T::decode(&mut input)?;
    ensure(input.rest.is_empty(), "it goes on after its end").map(|()| record)
}

/// Writes numbers and arrays, and counts the bytes.
pub(crate) struct Encoder<'a> {
    sink: &'a mut dyn Write,
    written: usize,
}

impl<'a> Encoder<'a> {
    pub fn new(sink: &'a mut dyn Write) -> Self {
        Self { sink, written: 0 }
    }

    pub fn written(&self) -> usize {
        self.written
    }

    pub fn number(&mut self, number: u64) -> io::Result<()> {
        self.written += 8;
        self.sink.write_all(&number.to_ne_bytes())
    }

    pub fn array<T: Pod + Abomonation>(&mut self, array: &Vec<T>) -> io::Result<()> {
        self.number(array.len() as u64)?;
        #[expect(unsafe_code)]
        // SAFETY: `entomb` copies the elements' bytes. `T: Pod` has no padding and no pointers,
        // so nothing uninitialised is read and no address is written.
        unsafe {
            array.entomb(&mut self.sink)?;
        }
        let length = size_of_val(array.as_slice());
        self.written += length.next_multiple_of(8);
        self.sink.write_all(&[0; 8][..length.next_multiple_of(8) - length])
    }

    /// Writes a count and then each record.
    pub fn records<T: Wire>(&mut self, records: &[T]) -> io::Result<()> {
        self.number(records.len() as u64)?;
        records.iter().try_for_each(|record| record.encode(self))
    }
}

/// Reads what an [`Encoder`] wrote, and never allocates more than a small multiple of its input.
pub(crate) struct Decoder<'a> {
    rest: &'a [u8],
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn number(&mut self) -> Result<u64, Malformed> {
        let (number, rest) = self.rest.split_first_chunk().ok_or(Malformed("it ends early"))?;
        self.rest = rest;
        Ok(u64::from_ne_bytes(*number))
    }

    /// A number that must fit a narrower type.
    pub fn narrow<T: TryFrom<u64>>(&mut self) -> Result<T, Malformed> {
        T::try_from(self.number()?).map_err(|_| Malformed("a number is out of range"))
    }

    pub fn array<T: Pod>(&mut self) -> Result<Vec<T>, Malformed> {
        let length = self.narrow::<usize>()?.saturating_mul(size_of::<T>());
        let padded = length.checked_next_multiple_of(8).and_then(|padded| self.rest.split_at_checked(padded));
        let (bytes, rest) = padded.ok_or(Malformed("an array is longer than its message"))?;
        self.rest = rest;
        Ok(match bytemuck::try_cast_slice(&bytes[..length]) {
            Ok(aligned) => aligned.to_vec(),
            Err(_) => bytemuck::pod_collect_to_vec(&bytes[..length]),
        })
    }

    pub fn records<T: Wire>(&mut self) -> Result<Vec<T>, Malformed> {
        (0..self.number()?).map(|_| T::decode(self)).collect()
    }
}

impl<T: Wire> Wire for Arc<T> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        T::encode(self, out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        T::decode(input).map(Arc::new)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.records(self.as_slice())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(input.records()?.pop())
    }
}

impl Wire for u64 {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(*self)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        input.number()
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.0.encode(out)?;
        self.1.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok((A::decode(input)?, B::decode(input)?))
    }
}

impl<T: Pod + Abomonation> Wire for Vec<T> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(self)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        input.array()
    }
}
