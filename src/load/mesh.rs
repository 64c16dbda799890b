//! Collectives between processes, on one timely dataflow.
//!
//! The first worker of each process speaks for it. Letters between two processes keep their order
//! and all processes call the same collectives in the same order, so a letter needs no tag, and no
//! round waits for progress tracking.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use timely::dataflow::InputHandleVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Input, Operator};
use timely::worker::Worker;

use crate::error::{Error, Result};
use crate::runtime::wire::{Decoder, Wire, encoded};
use crate::runtime::{Context, Epoch, execute, route, step_until};

/// A letter is cut into pages of this many bytes, which fit the transport's smallest buffers.
const PAGE_BYTES: usize = 1 << 17;

/// What a process may send before it takes in what the others have sent.
pub(super) const ROUND_BYTES: usize = 1 << 19;

/// The sender, how many pages of the letter follow, and the bytes.
type Page = ((u64, u64), Vec<u8>);

/// What has come from one process.
#[derive(Default)]
struct Mailbox {
    letters: VecDeque<Vec<u8>>,
    unfinished: Vec<u8>,
}

impl Mailbox {
    fn add(&mut self, page: Vec<u8>, following: u64) {
        if self.unfinished.is_empty() {
            self.unfinished = page;
        } else {
            self.unfinished.extend(page);
        }
        if following == 0 {
            self.letters.push_back(std::mem::take(&mut self.unfinished));
        }
    }
}

/// A process's connection to all processes.
pub(super) struct Mesh<'a> {
    worker: &'a mut Worker,
    pub context: &'a Context,
    outbox: InputHandleVec<Epoch, (usize, Page)>,
    mailboxes: Rc<RefCell<Vec<Mailbox>>>,
}

/// Runs `work` in every process, with a mesh between them.
pub(super) fn with_mesh<T: Send>(
    context: &Arc<Context>,
    work: impl FnOnce(&mut Mesh<'_>) -> Result<T> + Send,
) -> Result<T> {
    let work = Mutex::new(Some(work));
    let results = execute(context, |worker, context| {
        let speaks = worker.index().is_multiple_of(context.threads);
        // The other workers must build the dataflow too.
        let mut mesh = Mesh::new(worker, context);
        let work = speaks.then(|| work.lock().ok()?.take()).flatten();
        work.map(|work| work(&mut mesh)).transpose()
    })?;
    Ok(results.into_iter().flatten().next().expect("the first worker has done the work"))
}

impl<'a> Mesh<'a> {
    fn new(worker: &'a mut Worker, context: &'a Context) -> Self {
        let mailboxes = Rc::new(RefCell::new(Vec::from_iter((0..context.processes).map(|_| Mailbox::default()))));
        let (mut outbox, filled) = (InputHandleVec::new(), Rc::clone(&mailboxes));
        worker.dataflow::<Epoch, _, _>(|scope| {
            route::<_, Page>(scope.input_from(&mut outbox)).sink(Pipeline, "Mailboxes", move |(input, _)| {
                input.for_each(|_, pages| {
                    for ((sender, following), page) in pages.drain(..) {
                        filled.borrow_mut()[sender as usize].add(page, following);
                    }
                });
            });
        });
        Self { worker, context, outbox, mailboxes }
    }

    pub fn process(&self) -> usize {
        self.context.process
    }

    pub fn processes(&self) -> usize {
        self.context.processes
    }

    /// Sends a letter to another process without waiting, and returns its length in bytes.
    pub fn send<T: Wire>(&mut self, to: usize, letter: &T) -> usize {
        let bytes = encoded(letter);
        let pages = bytes.chunks(PAGE_BYTES);
        for (following, page) in (0..pages.len() as u64).rev().zip(pages) {
            let page = ((self.process() as u64, following), page.to_vec());
            self.outbox.send_batch(&mut vec![(to * self.context.threads, page)]);
            self.worker.step();
        }
        bytes.len()
    }

    /// Waits for the next letter from another process.
    pub fn receive<T: Wire>(&mut self, from: usize) -> Result<T> {
        let mut letter = None;
        step_until(self.worker, self.context, || {
            letter = self.mailboxes.borrow_mut()[from].letters.pop_front();
            letter.is_some()
        })?;
        T::decode(&mut Decoder::new(&letter.unwrap_or_default()))
            .map_err(|error| Error::Peer(format!("process {from} sent {error}")))
    }

    /// Sends `write(p)` to each process `p`, itself included, and returns what each sent to this one.
    pub fn exchange<T: Wire>(&mut self, mut write: impl FnMut(usize) -> T) -> Result<Vec<T>> {
        let (process, processes) = (self.process(), self.processes());
        // Step `s` writes to the process `s` ahead and reads from the one `s` behind. A process
        // reads only steps that it has written, so none waits in a circle.
        let (mut letters, mut in_flight) = (vec![write(process)], 0);
        for step in 1..processes {
            let to = (process + step) % processes;
            in_flight += self.send(to, &write(to));
            if in_flight > ROUND_BYTES || step == processes - 1 {
                in_flight = 0;
                for step in letters.len()..=step {
                    letters.push(self.receive((process + processes - step) % processes)?);
                }
            }
        }
        letters.reverse();
        letters.rotate_right((process + 1) % processes);
        Ok(letters)
    }

    /// As [`Mesh::exchange`], with the letters written beforehand.
    pub fn deliver<T: Wire + Default>(&mut self, mut letters: Vec<T>) -> Result<Vec<T>> {
        self.exchange(|to| std::mem::take(&mut letters[to]))
    }

    /// As [`Mesh::deliver`], and tells whether `flag` was set in any process.
    pub fn deliver_flagged<T: Wire + Default>(&mut self, letters: Vec<T>, flag: bool) -> Result<(Vec<T>, bool)> {
        let flagged = letters.into_iter().map(|letter| (letter, u64::from(flag))).collect();
        let (letters, flags): (Vec<T>, Vec<u64>) = self.deliver(flagged)?.into_iter().unzip();
        Ok((letters, flags.contains(&1)))
    }

    /// Every process's `value`.
    pub fn gather<T: Wire + Clone>(&mut self, value: T) -> Result<Vec<T>> {
        self.exchange(|_| value.clone())
    }

    /// Every process's `value` in process 0, and nothing in the others, which do not wait.
    pub fn collect<T: Wire>(&mut self, value: T) -> Result<Vec<T>> {
        if self.process() > 0 {
            self.send(0, &value);
            return Ok(Vec::new());
        }
        [Ok(value)].into_iter().chain((1..self.processes()).map(|from| self.receive(from))).collect()
    }

    /// For an error that process 0 knows of: the others wait for it to end the run, so that it is told once.
    pub fn leave_to_first(&mut self, error: Error) -> Error {
        let waited = step_until(self.worker, self.context, || self.context.process == 0);
        waited.err().unwrap_or(error)
    }

    /// An empty letter for each process.
    pub fn blank_letters<T: Default>(&self) -> Vec<T> {
        (0..self.processes()).map(|_| T::default()).collect()
    }
}
