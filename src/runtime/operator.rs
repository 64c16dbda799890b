//! Builds timely operators whose records have any type, from one compiled copy of timely's generic code.
//!
//! timely's channels and operators are generic over their containers, and each record type would compile them
//! all again. So every channel carries a [`Batch`], which hides its records' type, and the handles here put
//! the type back.

use std::any::Any;
use std::marker::PhantomData;

use timely::Accountable;
use timely::dataflow::Scope;
use timely::dataflow::channels::pact::{ParallelizationContract, Pipeline};
use timely::dataflow::channels::pushers;
use timely::dataflow::operators::generic::InputHandleCore;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{CapabilityTrait, InputCapability};
use timely::progress::Timestamp;
use timely::progress::frontier::MutableAntichain;
use timely::progress::operate::FrontierInterest;
use timely::scheduling::Activator;

/// A timely container that holds a `Vec` of any one type.
#[derive(Default)]
pub(crate) struct Batch {
    length: usize,
    records: Option<Box<dyn Any>>,
}

impl Batch {
    pub(super) fn new<D: 'static>(records: Vec<D>) -> Self {
        Self { length: records.len(), records: (!records.is_empty()).then(|| Box::new(records) as _) }
    }

    pub(super) fn into_records<D: 'static>(self) -> Vec<D> {
        self.records.map_or_else(Vec::new, |records| *records.downcast().expect("a stream has one type of record"))
    }
}

impl Accountable for Batch {
    fn record_count(&self) -> i64 {
        self.length as i64
    }
}

/// A timely stream, with its records' type hidden.
pub(super) type Untyped<'scope, T> = timely::dataflow::Stream<'scope, T, Batch>;

/// A timely stream of `D`.
pub(crate) struct Stream<'scope, T: Timestamp, D> {
    pub(super) batches: Untyped<'scope, T>,
    records: PhantomData<D>,
}

impl<'scope, T: Timestamp, D> Stream<'scope, T, D> {
    /// `batches` must hold only `D`.
    pub(super) fn new(batches: Untyped<'scope, T>) -> Self {
        Self { batches, records: PhantomData }
    }

    pub fn scope(&self) -> Scope<'scope, T> {
        self.batches.scope()
    }
}

/// An operator under construction. Add its inputs and outputs, then give it its logic.
pub(crate) struct Operator<'scope, T: Timestamp> {
    builder: OperatorBuilder<'scope, T>,
    scope: Scope<'scope, T>,
}

type Logic<T> = Box<dyn FnMut(&[MutableAntichain<T>])>;
type Receiver<T> = InputHandleCore<T, Batch, <Pipeline as ParallelizationContract<T, Batch>>::Puller>;

impl<'scope, T: Timestamp> Operator<'scope, T> {
    #[inline(never)]
    pub fn new(name: &str, scope: Scope<'scope, T>) -> Self {
        Self { builder: OperatorBuilder::new(name.to_owned(), scope), scope }
    }

    pub fn input<D>(&mut self, stream: Stream<'scope, T, D>) -> InputPort<T, D> {
        InputPort(self.receiver(stream.batches), PhantomData)
    }

    pub fn output<D>(&mut self) -> (OutputPort<T, D>, Stream<'scope, T, D>) {
        let (sender, batches) = self.sender();
        (OutputPort(sender, PhantomData), Stream::new(batches))
    }

    /// Schedules the operator when it has had no input.
    pub fn activator(&self) -> Activator {
        self.scope.activator_for(self.builder.operator_info().address)
    }

    /// Runs `logic` whenever records have come, or the operator was activated.
    pub fn build(self, mut logic: impl FnMut() + 'static) {
        self.install(FrontierInterest::Never, Box::new(move |_| logic()));
    }

    /// As [`Self::build`], and also whenever an input's frontier moves.
    pub fn build_with_frontiers(self, logic: impl FnMut(&[MutableAntichain<T>]) + 'static) {
        self.install(FrontierInterest::Always, Box::new(logic));
    }

    #[inline(never)]
    fn receiver(&mut self, batches: Untyped<'scope, T>) -> Receiver<T> {
        self.builder.new_input(batches, Pipeline)
    }

    #[inline(never)]
    fn sender(&mut self) -> (pushers::Output<T, Batch>, Untyped<'scope, T>) {
        self.builder.new_output()
    }

    #[inline(never)]
    fn install(mut self, interest: FrontierInterest, logic: Logic<T>) {
        (0..self.builder.shape().inputs()).for_each(|input| self.builder.set_notify_for(input, interest));
        self.builder.build(|_| logic);
    }
}

/// An operator's end of an incoming stream.
pub(crate) struct InputPort<T: Timestamp, D>(Receiver<T>, PhantomData<D>);

impl<T: Timestamp, D: 'static> InputPort<T, D> {
    /// Takes every waiting batch, with its time.
    pub fn for_each(&mut self, mut take: impl FnMut(InputCapability<T>, Vec<D>)) {
        receive(&mut self.0, &mut |time, batch| take(time, batch.into_records()));
    }
}

/// An operator's end of an outgoing stream.
pub(crate) struct OutputPort<T: Timestamp, D>(pushers::Output<T, Batch>, PhantomData<D>);

impl<T: Timestamp, D: 'static> OutputPort<T, D> {
    pub fn give(&mut self, time: &impl CapabilityTrait<T>, records: Vec<D>) {
        send(&mut self.0, time, Batch::new(records));
    }
}

#[inline(never)]
fn receive<T: Timestamp>(receiver: &mut Receiver<T>, take: &mut dyn FnMut(InputCapability<T>, Batch)) {
    receiver.for_each(|time, batch| take(time, std::mem::take(batch)));
}

#[inline(never)]
fn send<T: Timestamp>(sender: &mut pushers::Output<T, Batch>, time: &impl CapabilityTrait<T>, mut batch: Batch) {
    sender.activate().give(time, &mut batch);
}
