//! Sends records to chosen workers: moved within a process, in the wire format between processes.

use std::io::{self, Write};

use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Push;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::{DistributorPact, Pipeline};
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message, Stamp};
use timely::dataflow::operators::Operator;
use timely::progress::Timestamp;

use super::wire::{Decoder, Encoder, Wire};

/// Delivers each `(worker, record)` to that worker, at the same time.
///
/// A record is one message between processes, so keep it to a few megabytes.
pub(crate) fn route<'scope, T: Timestamp, D: Wire + Send + 'static>(
    records: StreamVec<'scope, T, (usize, D)>,
) -> StreamVec<'scope, T, D> {
    let parcels = records.unary::<CapacityContainerBuilder<Parcel<D>>, _, _, _>(Pipeline, "Address", |_, _| {
        |input, output| {
            input.for_each(|time, records| {
                let mut session = output.session(&time);
                for (worker, record) in records.drain(..) {
                    session.give_container(&mut Parcel { worker, record: Some(record) });
                }
            });
        }
    });
    parcels.unary::<CapacityContainerBuilder<Vec<D>>, _, _, _>(DistributorPact(|_| Courier), "Deliver", |_, _| {
        |input, output| {
            input.for_each(|time, parcel| {
                output.session(&time).give_container(&mut Vec::from_iter(parcel.record.take()))
            });
        }
    })
}

/// A timely container of one record.
struct Parcel<D> {
    worker: usize,
    record: Option<D>,
}

impl<D> Default for Parcel<D> {
    fn default() -> Self {
        Self { worker: 0, record: None }
    }
}

impl<D> Accountable for Parcel<D> {
    fn record_count(&self) -> i64 {
        self.record.is_some().into()
    }
}

impl<D: Wire> Parcel<D> {
    fn write(&self, sink: &mut dyn Write) -> usize {
        let mut encoder = Encoder::new(sink);
        encoder.records(self.record.as_slice()).expect("timely reserves the length that was measured");
        encoder.written()
    }
}

impl<D: Wire> ContainerBytes for Parcel<D> {
    fn from_bytes(bytes: Bytes) -> Self {
        // timely's interface has no error path; `execute` turns the panic into the run's error.
        let decoded = Decoder::new(&bytes).records();
        Self { worker: 0, record: decoded.unwrap_or_else(|error| panic!("a peer sent {error}")).pop() }
    }

    fn length_in_bytes(&self) -> usize {
        self.write(&mut io::sink())
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.write(writer);
    }
}

struct Courier;

impl<D> Distributor<Parcel<D>> for Courier {
    fn partition<T: Clone, P: Push<Message<T, Parcel<D>>>>(
        &mut self,
        parcel: &mut Parcel<D>,
        stamp: &Stamp<T>,
        workers: &mut [P],
    ) {
        Message::push_at(parcel, stamp.clone(), &mut workers[parcel.worker]);
    }

    fn flush<T: Clone, P: Push<Message<T, Parcel<D>>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}
