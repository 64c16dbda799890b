//! Collective operations between processes, named as in MPI.
//!
//! Each is one epoch of a dataflow that only exchanges: the processes send, advance their inputs, and wait for
//! the frontier. All must call the same collectives in the same order. A process's first worker speaks for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use timely::worker::Worker;

use super::context::Context;
use super::ends::{Input, Sink};
use super::exchange::exchange;
use super::time::Epoch;
use super::wire::{CHUNK_BYTES, Wire, decoded, encoded};
use super::workers::{execute, step_until};
use crate::error::{Error, Result};

/// What a process should send in one collective when it moves bulk data in several.
pub(crate) const ROUND_BYTES: usize = 1 << 19;

/// A bulk exchange takes an epoch for this many bytes from one process, up to a limit.
const EPOCH_BYTES: usize = 1 << 20;
const MAX_BULK_EPOCHS: usize = 8;

/// The sender, and some bytes of its message.
type Chunk = (u64, Vec<u8>);

/// The bytes that each sender has sent.
type Received = BTreeMap<u64, Vec<u8>>;

/// A process's connection to all processes.
pub(crate) struct Communicator<'a> {
    worker: &'a mut Worker,
    pub context: &'a Context,
    input: Input<(usize, Chunk)>,
    sink: Sink<Received>,
    bulk_epochs: usize,
}

/// Runs `work` in every process, with a communicator between them.
pub(crate) fn communicate<T>(
    context: &Arc<Context>,
    work: impl FnOnce(&mut Communicator<'_>) -> Result<T>,
) -> Result<T> {
    // The other workers must build the dataflow too, and send nothing.
    let silent = |worker: &mut Worker| {
        Communicator::new(worker, context);
        Ok(())
    };
    execute(context, context.threads, |worker| work(&mut Communicator::new(worker, context)), silent)
}

/// Every process's `value`, in order, for a caller that has no communicator. One process alone starts no workers.
pub(crate) fn all_gather<T: Wire + Clone>(context: &Arc<Context>, value: T) -> Result<Vec<T>> {
    if context.processes == 1 { Ok(vec![value]) } else { communicate(context, |comm| comm.all_gather(value)) }
}

/// Passes on a `verdict` that every process has reached. Process 0 speaks for all, and no other goes on meanwhile.
pub(crate) fn refuse_together(context: &Arc<Context>, verdict: Result<()>) -> Result<()> {
    match verdict {
        Err(error) if context.process > 0 => communicate(context, |comm| Err(comm.leave_to_first(error))),
        verdict => verdict,
    }
}

/// Takes a `step` in process 0, and only then in the others. So a fault that all would meet is told by process 0.
pub(crate) fn first_in_turn<T>(context: &Arc<Context>, step: impl FnOnce() -> Result<T>) -> Result<T> {
    if context.process > 0 {
        return all_gather(context, 0).and_then(|_| step());
    }
    step().and_then(|done| all_gather(context, 0).map(|_| done))
}

impl<'a> Communicator<'a> {
    fn new(worker: &'a mut Worker, context: &'a Context) -> Self {
        let append = |received: &mut Received, (sender, bytes): Chunk| {
            let message = received.entry(sender).or_default();
            if message.is_empty() { *message = bytes } else { message.extend(bytes) }
        };
        let (input, sink) = worker.dataflow::<Epoch, _, _>(|scope| {
            let (input, chunks) = Input::new(scope);
            (input, Sink::new(exchange(chunks), append))
        });
        Self { worker, context, input, sink, bulk_epochs: MAX_BULK_EPOCHS }
    }

    pub fn process(&self) -> usize {
        self.context.process
    }

    pub fn processes(&self) -> usize {
        self.context.processes
    }

    /// Sends `write(p)` to each process `p` for which it is some. Returns what came, in the order of the senders.
    pub fn some_to_some<T: Wire>(&mut self, write: impl FnMut(usize) -> Option<T>) -> Result<Vec<T>> {
        self.exchange_once(write, || ()).map(|messages| messages.into_values().collect())
    }

    fn exchange_once<T: Wire>(
        &mut self,
        mut write: impl FnMut(usize) -> Option<T>,
        meanwhile: impl FnOnce(),
    ) -> Result<BTreeMap<u64, T>> {
        let (process, processes) = (self.process(), self.processes());
        let own = write(process);
        // Each begins with its next neighbour, so that all do not send to one process at once.
        for to in (process + 1..processes).chain(0..process) {
            write(to).into_iter().for_each(|message| self.send(to, &encoded(&message)));
        }
        let end = self.input.epoch() + 1;
        self.input.advance_to(end);
        self.worker.step();
        meanwhile();
        step_until(self.worker, self.context, || self.sink.has_reached(end))?;
        let mut messages = BTreeMap::from_iter(own.map(|own| (process as u64, own)));
        for (from, bytes) in self.sink.take_before(end).next().unwrap_or_default() {
            let message = decoded(&bytes);
            messages.insert(from, message.map_err(|error| Error::Peer(format!("process {from} sent {error}")))?);
        }
        Ok(messages)
    }

    /// Sends `write(p)` to each process `p`, itself included, and returns what each sent to this one.
    ///
    /// It is for bulk data. It takes several epochs, so that only part of the data is ever in the transport's buffers.
    pub fn all_to_all_with<T: Wire>(&mut self, mut write: impl FnMut(usize) -> T) -> Result<Vec<T>> {
        let (process, processes, mut all) = (self.process(), self.processes(), BTreeMap::new());
        let epochs = (processes - 1).clamp(1, self.bulk_epochs);
        for epoch in 0..epochs {
            let is_due = |to: usize| (to + processes - process) % processes % epochs == epoch;
            all.append(&mut self.exchange_once(|to| is_due(to).then(|| write(to)), || ())?);
        }
        expect_count(all.into_values().collect(), processes)
    }

    /// Says about how many bytes this process sends in each bulk exchange from now on, so that small ones are quick.
    pub fn expect_bulk(&mut self, bytes: usize) -> Result<()> {
        let most = self.all_gather(bytes as u64)?.into_iter().max().unwrap_or(0) as usize;
        self.bulk_epochs = most.div_ceil(EPOCH_BYTES).clamp(1, MAX_BULK_EPOCHS);
        Ok(())
    }

    /// As [`Self::all_to_all_with`], in one epoch, with the messages written beforehand.
    pub fn all_to_all<T: Wire + Default>(&mut self, mut messages: Vec<T>) -> Result<Vec<T>> {
        expect_count(self.some_to_some(|to| Some(std::mem::take(&mut messages[to])))?, self.processes())
    }

    /// As [`Self::all_to_all`], and tells whether `flag` was set in any process. Runs `meanwhile` while messages travel.
    pub fn all_to_all_flagged<T: Wire + Default>(
        &mut self,
        mut messages: Vec<T>,
        flag: bool,
        meanwhile: impl FnOnce(),
    ) -> Result<(Vec<T>, bool)> {
        let arrived = self.exchange_once(|to| Some((std::mem::take(&mut messages[to]), u64::from(flag))), meanwhile)?;
        let (messages, flags): (Vec<T>, Vec<u64>) = arrived.into_values().unzip();
        Ok((expect_count(messages, self.processes())?, flags.contains(&1)))
    }

    /// Every process's `value`.
    pub fn all_gather<T: Wire + Clone>(&mut self, value: T) -> Result<Vec<T>> {
        expect_count(self.some_to_some(|_| Some(value.clone()))?, self.processes())
    }

    /// The sums, place by place, of every process's `values`, which are equally many. Each process adds up some.
    pub fn all_reduce(&mut self, values: &[u64]) -> Result<Vec<u64>> {
        let mut parts = values.chunks(values.len().div_ceil(self.processes()).max(1));
        let parts = (0..self.processes()).map(|_| parts.next().unwrap_or_default().to_vec()).collect();
        let parts: Vec<Vec<u64>> = self.all_to_all(parts)?;
        expect_fit(parts.iter().all(|part| part.len() == parts[0].len()), "sums")?;
        let add = |sums: Vec<u64>, part| sums.into_iter().zip(part).map(|(a, b)| a.saturating_add(b)).collect();
        let sums = self.all_gather(parts.into_iter().reduce(add).unwrap_or_default())?.concat();
        expect_fit(sums.len() == values.len(), "sums").map(|()| sums)
    }

    /// Every process's `value` in process 0, and nothing in the others.
    pub fn gather<T: Wire>(&mut self, value: T) -> Result<Vec<T>> {
        let mut value = Some(value);
        let messages = self.some_to_some(|to| value.take_if(|_| to == 0))?;
        expect_count(messages, if self.process() == 0 { self.processes() } else { 0 })
    }

    /// Process 0's `value`, in every process.
    pub fn broadcast<T: Wire + Clone>(&mut self, value: T) -> Result<T> {
        let value = (self.process() == 0).then_some(value);
        Ok(expect_count(self.some_to_some(|_| value.clone())?, 1)?.remove(0))
    }

    /// For an error that process 0 knows of: the others wait for it to end the run, so that it is told once.
    pub fn leave_to_first(&mut self, error: Error) -> Error {
        let waited = step_until(self.worker, self.context, || self.context.process == 0);
        waited.err().unwrap_or(error)
    }

    /// The number of rounds so far.
    #[cfg(test)]
    pub fn rounds(&self) -> Epoch {
        self.input.epoch()
    }

    /// An empty message for each process.
    pub fn empty_messages<T: Default>(&self) -> Vec<T> {
        (0..self.processes()).map(|_| T::default()).collect()
    }

    fn send(&mut self, to: usize, bytes: &[u8]) {
        for chunk in bytes.chunks(CHUNK_BYTES) {
            self.input.send(vec![(to * self.context.threads, (self.process() as u64, chunk.to_vec()))]);
            // The transport can then send this chunk while the next is made.
            self.worker.step();
        }
    }
}

/// Refuses what another process has sent, unless it `fits`.
pub(crate) fn expect_fit(fits: bool, what: &str) -> Result<()> {
    if fits { Ok(()) } else { Err(Error::Peer(format!("a process sent {what} that do not fit the graph"))) }
}

/// Refuses `indices` that another process has sent, unless all are below `end`.
pub(crate) fn expect_below(indices: &[u32], end: usize, what: &str) -> Result<()> {
    expect_fit(indices.iter().copied().max().is_none_or(|greatest| (greatest as usize) < end), what)
}

fn expect_count<T>(messages: Vec<T>, count: usize) -> Result<Vec<T>> {
    if messages.len() == count { Ok(messages) } else { Err(Error::Peer("the processes are out of step".into())) }
}
