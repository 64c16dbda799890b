//! The usual combinators on streams, and loops.

use timely::dataflow::Scope;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::{ConnectLoop, Enter, Leave, LoopVariable};
use timely::progress::Timestamp;

use super::operator::{Operator, Stream, Untyped};
use super::time::{Epoch, LoopTime};

/// A stream outside any loop.
pub(crate) type EpochStream<'scope, D> = Stream<'scope, Epoch, D>;

/// A stream inside a loop.
pub(crate) type LoopStream<'scope, D> = Stream<'scope, LoopTime, D>;

impl<'scope, T: Timestamp, D: 'static> Stream<'scope, T, D> {
    pub fn map<E: 'static>(self, mut logic: impl FnMut(D) -> E + 'static) -> Stream<'scope, T, E> {
        self.map_batches(move |records| records.into_iter().map(&mut logic).collect())
    }

    pub fn flat_map<I: IntoIterator<Item: 'static>>(
        self,
        mut logic: impl FnMut(D) -> I + 'static,
    ) -> Stream<'scope, T, I::Item> {
        self.map_batches(move |records| records.into_iter().flat_map(&mut logic).collect())
    }

    pub fn inspect(self, mut logic: impl FnMut(&D) + 'static) -> Self {
        self.map_batches(move |records| {
            records.iter().for_each(&mut logic);
            records
        })
    }

    /// Sends each record to the first stream if `logic` gives `Ok`, and otherwise to the second.
    pub fn split<A: 'static, B: 'static>(
        self,
        mut logic: impl FnMut(D) -> Result<A, B> + 'static,
    ) -> (Stream<'scope, T, A>, Stream<'scope, T, B>) {
        let mut operator = Operator::new("Split", self.scope());
        let mut input = operator.input(self);
        let ((mut first, first_stream), (mut second, second_stream)) = (operator.output(), operator.output());
        operator.build(move || {
            input.for_each(|time, records| {
                let (mut firsts, mut seconds) = (Vec::new(), Vec::new());
                for record in records {
                    match logic(record) {
                        Ok(record) => firsts.push(record),
                        Err(record) => seconds.push(record),
                    }
                }
                first.give(&time, firsts);
                second.give(&time, seconds);
            });
        });
        (first_stream, second_stream)
    }

    /// The records for which `is_first` holds, and the others.
    pub fn partition(self, is_first: impl Fn(&D) -> bool + 'static) -> (Self, Self) {
        self.split(move |record| if is_first(&record) { Ok(record) } else { Err(record) })
    }

    /// Passes every record on, and makes a second stream of what `copy` gives for each.
    pub fn tee<E: 'static>(self, mut copy: impl FnMut(&D) -> Option<E> + 'static) -> (Self, Stream<'scope, T, E>) {
        let both = self.flat_map(move |record| copy(&record).map(Err).into_iter().chain([Ok(record)]));
        both.split(|record_or_copy| record_or_copy)
    }

    pub fn concat(self, other: Self) -> Self {
        Self::new(concat(self.batches, other.batches))
    }

    fn map_batches<E: 'static>(self, mut logic: impl FnMut(Vec<D>) -> Vec<E> + 'static) -> Stream<'scope, T, E> {
        let mut operator = Operator::new("Map", self.scope());
        let (mut input, (mut output, stream)) = (operator.input(self), operator.output());
        operator.build(move || input.for_each(|time, records| output.give(&time, logic(records))));
        stream
    }
}

impl<'scope, D: 'static> EpochStream<'scope, D> {
    /// Builds a timely loop. `body` is given this stream, and what it fed back in the iteration before.
    /// It returns what to feed back, and what leaves the loop.
    pub fn iterate<F: 'static, E: 'static>(
        self,
        body: impl for<'inner> FnOnce(
            LoopStream<'inner, D>,
            LoopStream<'inner, F>,
        ) -> (LoopStream<'inner, F>, LoopStream<'inner, E>),
    ) -> EpochStream<'scope, E> {
        Stream::new(iterate(
            self.batches,
            Box::new(|entered, fed_back| {
                let (feedback, leaving) = body(Stream::new(entered), Stream::new(fed_back));
                (feedback.batches, leaving.batches)
            }),
        ))
    }
}

#[inline(never)]
fn concat<'scope, T: Timestamp>(a: Untyped<'scope, T>, b: Untyped<'scope, T>) -> Untyped<'scope, T> {
    a.concat(b)
}

type Looped<'inner> = Untyped<'inner, LoopTime>;
type Body<'a> = Box<dyn for<'inner> FnOnce(Looped<'inner>, Looped<'inner>) -> (Looped<'inner>, Looped<'inner>) + 'a>;

fn iterate<'scope>(batches: Untyped<'scope, Epoch>, body: Body<'_>) -> Untyped<'scope, Epoch> {
    let outer: Scope<'scope, Epoch> = batches.scope();
    outer.iterative::<u32, _, _>(|inner| {
        let (handle, fed_back) = inner.loop_variable(1);
        let (feedback, leaving) = body(batches.enter(inner), fed_back);
        feedback.connect_loop(handle);
        leaving.leave(outer)
    })
}
