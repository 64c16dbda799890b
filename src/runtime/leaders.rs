//! Rounds of messages between the processes that share a component, inside a dataflow.
//!
//! Only each process's first worker takes part, so messages grow with processes and not with workers. Its steps are
//! an `async` function, which the operator resumes when messages come. The worker is free in between.
//!
//! The trap: every leader must send the same number of rounds, and receive each as the type that was sent.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::{Future, poll_fn};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{self, Poll, Waker};

use timely::dataflow::operators::CapabilitySet;
use timely::progress::Timestamp;
use timely::scheduling::Activator;

use super::context::Context;
use super::exchange::exchange;
use super::mailbox::{Mailbox, Packet, packets};
use super::operator::{Operator, Stream};
use super::team::Team;
use super::ticket::Gate;
use super::wire::{CHUNK_BYTES, Wire, decoded, encoded};
use crate::error::{Error, Result};

/// Some bytes of a message, and 1 if they are its last.
type Chunk = (Arc<Vec<u8>>, u64);

type Steps = Pin<Box<dyn Future<Output = Result<()>>>>;

/// One leader's connection to all leaders, itself included. They are known by their processes.
pub(crate) struct Leaders {
    pub context: Arc<Context>,
    mailbox: RefCell<Mailbox<Chunk>>,
    outbox: RefCell<Vec<(usize, Packet<Chunk>)>>,
    activator: Activator,
}

/// A message on its way, which any thread can encode or decode.
pub(crate) struct Encoded {
    /// The process that it goes to, or came from.
    process: usize,
    chunks: Vec<Arc<Vec<u8>>>,
}

impl Encoded {
    pub fn new(to: usize, message: &impl Wire) -> Self {
        let bytes = encoded(message);
        let parts =
            if bytes.len() <= CHUNK_BYTES { vec![bytes] } else { bytes.chunks(CHUNK_BYTES).map(Vec::from).collect() };
        Self { process: to, chunks: parts.into_iter().map(Arc::new).collect() }
    }

    /// Its chunks, addressed `to` a process.
    fn addressed(&self, to: usize) -> impl Iterator<Item = (usize, Chunk)> {
        let chunk = move |(part, number)| (to, (Arc::clone(part), u64::from(number == self.chunks.len())));
        self.chunks.iter().zip(1..).map(chunk)
    }

    /// The sender, and its message.
    pub fn decode<M: Wire>(self) -> Result<(usize, M)> {
        let Self { process: from, chunks } = self;
        let message = match &chunks[..] {
            [whole] => decoded(whole),
            _ => {
                let mut bytes = Vec::with_capacity(chunks.len() * CHUNK_BYTES);
                chunks.into_iter().for_each(|chunk| bytes.extend_from_slice(&chunk));
                decoded(&bytes)
            }
        };
        message.map(|message| (from, message)).map_err(|error| Error::Peer(format!("process {from} sent {error}")))
    }
}

/// Runs `work` on each record in turn. Every leader must get one, in the same order, and no other worker any.
///
/// What `work` gives to its last argument leaves when it next waits, after what it has sent. An error fails the run.
pub(crate) fn among_leaders<'scope, T: Timestamp, D: 'static, E: 'static>(
    records: Stream<'scope, T, D>,
    context: &Arc<Context>,
    work: impl AsyncFn(D, &Leaders, &dyn Fn(E)) -> Result<()> + 'static,
) -> Stream<'scope, T, E> {
    let mut operator = Operator::new("Leaders", records.scope());
    let mut input = operator.input(records);
    let ((mut sent, sent_stream), (mut output, results)) = (operator.output(), operator.output());
    let (mailbox, outbox) = (Mailbox::new(context.processes).into(), RefCell::default());
    let leaders = Rc::new(Leaders { context: Arc::clone(context), mailbox, outbox, activator: operator.activator() });
    let (receiver, work, given) = (Rc::clone(&leaders), Rc::new(work), Rc::new(RefCell::new(Vec::new())));
    let mut waiting: VecDeque<([CapabilitySet<T>; 2], Steps)> = VecDeque::new();
    operator.build(move || {
        input.for_each(|time, records| {
            for record in records {
                let (leaders, work, given) = (Rc::clone(&leaders), Rc::clone(&work), Rc::clone(&given));
                let steps = async move { work(record, &leaders, &|result| given.borrow_mut().push(result)).await };
                waiting.push_back(([0, 1].map(|output| time.retain_stamp(output)), Box::pin(steps)));
            }
        });
        while let Some((time, steps)) = waiting.front_mut() {
            let outcome = steps.as_mut().poll(&mut task::Context::from_waker(Waker::noop()));
            sent.give(&time[0], leaders.outbox.take());
            output.give(&time[1], given.take());
            let Poll::Ready(outcome) = outcome else { break };
            outcome.unwrap_or_else(|error| leaders.context.fail(error));
            waiting.pop_front();
        }
    });
    // These operators come before any that takes the results, so messages leave before a long computation begins.
    deliver(sent_stream, receiver);
    results
}

fn deliver<T: Timestamp>(packets: Stream<'_, T, (usize, Packet<Chunk>)>, leaders: Rc<Leaders>) {
    let packets = exchange(packets);
    let mut operator = Operator::new("Deliver", packets.scope());
    let mut input = operator.input(packets);
    operator.build(move || {
        input.for_each(|_, packets| {
            packets.into_iter().for_each(|packet| leaders.mailbox.borrow_mut().receive(packet));
            leaders.activator.activate();
        });
    });
}

impl Leaders {
    pub fn process(&self) -> usize {
        self.context.process
    }

    pub fn processes(&self) -> usize {
        self.context.processes
    }

    /// Sends one round: any number of messages, each to a process. Several rounds may be on their way.
    pub fn send<M: Wire>(&self, messages: impl IntoIterator<Item = (usize, M)>) {
        self.send_encoded(messages.into_iter().map(|(to, message)| Encoded::new(to, &message)));
    }

    /// As [`Self::send`], for messages that other threads may have encoded.
    pub fn send_encoded(&self, messages: impl IntoIterator<Item = Encoded>) {
        let mut chunks = Vec::new();
        messages.into_iter().for_each(|message| chunks.extend(message.addressed(message.process)));
        self.post(chunks);
    }

    /// The messages of the oldest round that has not been received, in the order of their senders.
    pub async fn receive<M: Wire>(&self) -> Result<Vec<(usize, M)>> {
        self.receive_encoded().await.into_iter().map(Encoded::decode).collect()
    }

    /// As [`Self::receive`], for other threads to decode.
    pub async fn receive_encoded(&self) -> Vec<Encoded> {
        // The last to come has nothing to wait for, and would take its next step while all wait for its messages.
        if !self.outbox.borrow().is_empty() {
            self.activator.activate();
            until(|| self.outbox.borrow().is_empty()).await;
        }
        until(|| self.mailbox.borrow().has_all_from(0..self.processes())).await;
        let (mut messages, mut begun) = (Vec::new(), Vec::new());
        for (from, (chunk, is_last)) in self.mailbox.borrow_mut().take_from(0..self.processes()) {
            begun.push(chunk);
            if is_last == 1 {
                messages.push(Encoded { process: from, chunks: std::mem::take(&mut begun) });
            }
        }
        messages
    }

    /// Sends a round and receives it.
    pub async fn exchange<M: Wire>(&self, messages: impl IntoIterator<Item = (usize, M)>) -> Result<Vec<(usize, M)>> {
        self.send(messages);
        self.receive().await
    }

    /// Every process's `value`, in order.
    pub async fn all_gather<M: Wire>(&self, value: &M) -> Result<Vec<M>> {
        let message = Encoded::new(self.process(), value);
        self.post((0..self.processes()).flat_map(|to| message.addressed(to)).collect());
        drop(message);
        let values = Vec::from_iter(self.receive().await?.into_iter().map(|(_, value)| value));
        if values.len() == self.processes() {
            Ok(values)
        } else {
            Err(Error::Peer("the processes are out of step".into()))
        }
    }

    /// Whether `own` holds in any process.
    pub async fn any(&self, own: bool) -> Result<bool> {
        Ok(self.all_gather(&u64::from(own)).await?.contains(&1))
    }

    /// A gate that resumes the steps when it opens.
    pub fn gate(&self) -> Gate {
        Gate::new(self.activator.clone())
    }

    pub async fn wait_for(&self, gate: &Gate) {
        until(|| gate.is_open()).await;
    }

    fn post(&self, chunks: Vec<(usize, Chunk)>) {
        let all = Team { leader: 0, size: self.processes(), rank: self.process() };
        for (to, packet) in packets(all, chunks) {
            match to == self.process() {
                true => self.mailbox.borrow_mut().receive(packet),
                false => self.outbox.borrow_mut().push((to * self.context.threads, packet)),
            }
        }
    }
}

async fn until(holds: impl Fn() -> bool) {
    poll_fn(|_| if holds() { Poll::Ready(()) } else { Poll::Pending }).await;
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use timely::worker::Worker;

    use super::*;
    use crate::runtime::peers::run_on_loopback;
    use crate::runtime::{Epoch, Input, execute};

    #[test]
    fn the_last_leader_s_messages_leave_before_its_next_step() {
        let both = Arc::new(Barrier::new(2));
        let lead = |worker: &mut Worker, context: &Arc<Context>| {
            let both = Arc::clone(&both);
            let mut input = worker.dataflow::<Epoch, _, _>(|scope| {
                let (input, records) = Input::new(scope);
                among_leaders(records, context, async move |(): (), leaders, _: &dyn Fn(())| {
                    if leaders.process() == 1 {
                        until(|| leaders.mailbox.borrow().has_all_from(0..1)).await;
                    }
                    assert_eq!(leaders.all_gather(&7).await?, [7, 7]);
                    // It stands for a long step. Process 0 gets here only if it has been sent its message.
                    both.wait();
                    Ok(())
                });
                input
            });
            input.send(vec![()]);
            Ok(())
        };
        let contexts = (0..2).map(|process| Context::new(1, 2, process)).collect();
        let run = |context: &Arc<Context>| execute(context, 1, |worker| lead(worker, context), |_| Ok(()));
        run_on_loopback(contexts, |address| address, run).into_iter().for_each(Result::unwrap);
    }
}
