//! Sends records to chosen workers: moved within a process, in the wire format between processes.

use std::any::Any;
use std::io::{self, Write};

use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Push;
use timely::container::NoopBuilder;
use timely::dataflow::channels::pact::{DistributorPact, Pipeline};
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message, Stamp};
use timely::dataflow::operators::Operator;
use timely::progress::Timestamp;

use super::operator::{Batch, Stream, Untyped};
use super::wire::{Decoder, Encoder, Malformed, Wire};

/// Delivers each `(worker, record)` to that worker, at the same time. Records between two workers keep their order.
///
/// A record is one message between processes, so keep it to a few megabytes.
pub(crate) fn exchange<'scope, T: Timestamp, D: Wire + Send + 'static>(
    records: Stream<'scope, T, (usize, D)>,
) -> Stream<'scope, T, D> {
    Stream::new(exchange_batches(records.batches, pack::<D>, unpack::<D>))
}

/// A record that is sent only to workers of its own process, and so needs no encoding.
#[derive(Clone)]
pub(crate) struct InProcess<D>(pub D);

impl<D> Wire for InProcess<D> {
    fn encode(&self, _: &mut Encoder<'_>) -> io::Result<()> {
        Err(io::Error::other("a record for this process was addressed to another"))
    }

    fn decode(_: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Err(Malformed("a record that never leaves its process"))
    }
}

fn pack<D: Wire + Send + 'static>(batch: Batch) -> Vec<Envelope> {
    let envelope = |(worker, record): (usize, D)| Envelope { worker, content: Some(Content::Record(Box::new(record))) };
    batch.into_records().into_iter().map(envelope).collect()
}

fn unpack<D: Wire + 'static>(content: Content) -> Batch {
    Batch::new(vec![match content {
        Content::Record(record) => *(record as Box<dyn Any>).downcast::<D>().expect("a stream has one type of record"),
        // An operator has no error path; `execute` turns the panic into the run's error.
        Content::Encoded(bytes) => {
            D::decode(&mut Decoder::new(&bytes)).unwrap_or_else(|error| panic!("a peer sent {error}"))
        }
    }])
}

#[inline(never)]
fn exchange_batches<T: Timestamp>(
    batches: Untyped<'_, T>,
    pack: fn(Batch) -> Vec<Envelope>,
    unpack: fn(Content) -> Batch,
) -> Untyped<'_, T> {
    let envelopes = batches.unary::<NoopBuilder<Envelope>, _, _, _>(Pipeline, "Pack", |_, _| {
        move |input, output| {
            input.for_each(|time, batch| {
                let mut session = output.session_with_builder(&time);
                pack(std::mem::take(batch)).iter_mut().for_each(|envelope| session.give_container(envelope));
            });
        }
    });
    envelopes.unary::<NoopBuilder<Batch>, _, _, _>(DistributorPact(|_| ByWorker), "Unpack", |_, _| {
        move |input, output| {
            input.for_each(|time, envelope| {
                let mut batch = envelope.content.take().map(unpack).unwrap_or_default();
                output.session_with_builder(&time).give_container(&mut batch);
            });
        }
    })
}

/// A record of any type that can be encoded.
trait Record: Any + Send {
    fn write(&self, out: &mut Encoder<'_>) -> io::Result<()>;
}

impl<D: Wire + Send + 'static> Record for D {
    fn write(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.encode(out)
    }
}

enum Content {
    Record(Box<dyn Record>),
    /// As it came from another process.
    Encoded(Bytes),
}

/// A timely container of one record.
#[derive(Default)]
struct Envelope {
    worker: usize,
    content: Option<Content>,
}

impl Envelope {
    fn write(&self, sink: &mut dyn Write) -> usize {
        let mut encoder = Encoder::new(sink);
        if let Some(Content::Record(record)) = &self.content {
            record.write(&mut encoder).unwrap_or_else(|error| panic!("{error}"));
        }
        encoder.written()
    }
}

impl Accountable for Envelope {
    fn record_count(&self) -> i64 {
        self.content.is_some().into()
    }
}

impl ContainerBytes for Envelope {
    fn from_bytes(bytes: Bytes) -> Self {
        Self { worker: 0, content: Some(Content::Encoded(bytes)) }
    }

    fn length_in_bytes(&self) -> usize {
        self.write(&mut io::sink())
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.write(writer);
    }
}

struct ByWorker;

impl Distributor<Envelope> for ByWorker {
    fn partition<T: Clone, P: Push<Message<T, Envelope>>>(
        &mut self,
        envelope: &mut Envelope,
        stamp: &Stamp<T>,
        workers: &mut [P],
    ) {
        Message::push_at(envelope, stamp.clone(), &mut workers[envelope.worker]);
    }

    fn flush<T: Clone, P: Push<Message<T, Envelope>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}
