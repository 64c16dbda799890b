//! The two ends of a dataflow, as the worker that runs it sees them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::rc::Rc;

use timely::container::NoopBuilder;
use timely::dataflow::Scope;
use timely::dataflow::operators::ActivateCapability;
use timely::dataflow::operators::core::{UnorderedHandle, UnorderedInput};

use super::operator::{Batch, Operator, Stream};
use super::stream::EpochStream;
use super::time::Epoch;

/// Puts records into a dataflow, epoch by epoch. Dropping it says that no more will come.
pub(crate) struct Input<D> {
    handle: UnorderedHandle<Epoch, NoopBuilder<Batch>>,
    epoch: ActivateCapability<Epoch>,
    records: PhantomData<D>,
}

impl<D: 'static> Input<D> {
    pub fn new(scope: Scope<'_, Epoch>) -> (Self, EpochStream<'_, D>) {
        let ((handle, epoch), batches) = scope.new_unordered_input();
        (Self { handle, epoch, records: PhantomData }, Stream::new(batches))
    }

    pub fn epoch(&self) -> Epoch {
        *self.epoch.time()
    }

    pub fn send(&mut self, records: Vec<D>) {
        self.handle.activate().session_with_builder(&self.epoch).give_container(&mut Batch::new(records));
    }

    /// Says that no more records will come before `epoch`.
    pub fn advance_to(&mut self, epoch: Epoch) {
        self.epoch.downgrade(&epoch);
    }
}

/// Folds a stream's records into a value for each epoch, and tells from the frontier when that is complete.
pub(crate) struct Sink<A>(Rc<RefCell<Folded<A>>>);

struct Folded<A> {
    /// Keyed by epoch, since a faster worker may already be sending the next.
    values: BTreeMap<Epoch, A>,
    /// The first epoch that may still get records; none when the stream has ended.
    frontier: Option<Epoch>,
}

impl<A: Default + 'static> Sink<A> {
    pub fn new<D: 'static>(stream: EpochStream<'_, D>, mut fold: impl FnMut(&mut A, D) + 'static) -> Self {
        let sink = Rc::new(RefCell::new(Folded { values: BTreeMap::new(), frontier: Some(0) }));
        let mut operator = Operator::new("Sink", stream.scope());
        let (mut input, filled) = (operator.input(stream), Rc::clone(&sink));
        operator.build_with_frontiers(move |frontiers| {
            let mut folded = filled.borrow_mut();
            input.for_each(|time, records| {
                let value = folded.values.entry(time.least().copied().unwrap_or_default()).or_default();
                records.into_iter().for_each(|record| fold(value, record));
            });
            folded.frontier = frontiers[0].frontier().first().copied();
        });
        Self(sink)
    }

    /// Whether every worker has finished with the epochs before `end`.
    pub fn has_reached(&self, end: Epoch) -> bool {
        self.0.borrow().frontier.is_none_or(|frontier| frontier >= end)
    }

    /// Takes the values of the epochs before `end`, which must be complete.
    pub fn take_before(&self, end: Epoch) -> impl Iterator<Item = A> + use<A> {
        assert!(self.has_reached(end), "an epoch was read before it was complete");
        let values = &mut self.0.borrow_mut().values;
        let later = values.split_off(&end);
        std::mem::replace(values, later).into_values()
    }
}
