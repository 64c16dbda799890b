//! One process's end of a long-lived dataflow: it turns orders from process 0 into plans for its workers.

use std::io;
use std::sync::{Arc, Mutex, Weak};

use crate::error::Error;
use crate::graph::{Network, Share};
use crate::operators::{Histories, Plan, Recall};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, encoded};
use crate::runtime::{Context, lock};

const PIECE_BYTES: usize = 1 << 19;

/// One process's work in one epoch. Under a tolerance, a node's `arrival` is also its key in the histories.
#[derive(Debug, Default)]
pub(crate) struct Task {
    pub network: Network,
    /// How far an answer may stray, or none if no history is worth keeping.
    pub tolerance: Option<f64>,
}

/// What process 0 tells the first worker of a process.
#[derive(Clone, Debug)]
pub(super) enum Order {
    /// The next bytes of a task.
    Piece(Vec<u8>),
    Start,
    Cancel,
}

pub(super) struct Station {
    pub context: Arc<Context>,
    histories: Arc<Histories>,
    desk: Mutex<Desk>,
}

#[derive(Default)]
struct Desk {
    pieces: Vec<u8>,
    /// The running plan, once for each worker that has yet to take it.
    copies: Vec<Arc<Plan>>,
    running: Weak<Plan>,
}

impl Station {
    pub fn new(context: &Arc<Context>) -> Self {
        let histories = Histories::new(context.cache_bytes() as _);
        Self { context: Arc::clone(context), histories: Arc::new(histories), desk: Mutex::default() }
    }

    /// The orders that give `task` to a process, each with the worker that it goes to.
    pub fn orders_for(&self, process: usize, task: Task) -> Vec<(usize, Order)> {
        let pieces = if task.network.len() == 0 {
            return Vec::new();
        } else if process == self.context.process {
            self.plan(task);
            Vec::new()
        } else {
            encoded(&task).chunks(PIECE_BYTES).map(|piece| Order::Piece(piece.to_vec())).collect()
        };
        pieces.into_iter().chain([Order::Start]).map(|order| (process * self.context.threads, order)).collect()
    }

    /// Cancels this process's plan, and gives the orders that cancel the others'.
    pub fn cancel_everywhere(&self) -> Vec<(usize, Order)> {
        self.obey(Order::Cancel);
        (1..self.context.processes).map(|process| (process * self.context.threads, Order::Cancel)).collect()
    }

    /// Carries out an order. Once there is a plan, calls each of this process's workers to take it.
    pub fn obey(&self, order: Order) -> Vec<(usize, u64)> {
        match order {
            Order::Piece(piece) => lock(&self.desk).pieces.extend(piece),
            Order::Cancel => lock(&self.desk).running.upgrade().iter().for_each(|plan| plan.cancel()),
            Order::Start => {
                let pieces = std::mem::take(&mut lock(&self.desk).pieces);
                match (!pieces.is_empty()).then(|| Task::decode(&mut Decoder::new(&pieces))) {
                    Some(Ok(task)) => self.plan(task),
                    Some(Err(error)) => self.context.fail(Error::Peer(format!("process 0 sent {error}"))),
                    None => {}
                }
                let Context { process, threads, .. } = *self.context;
                return (process * threads..(process + 1) * threads).map(|worker| (worker, 0)).collect();
            }
        }
        Vec::new()
    }

    pub fn take_plan(&self) -> Option<Arc<Plan>> {
        lock(&self.desk).copies.pop()
    }

    fn plan(&self, task: Task) {
        let Task { network, tolerance } = task;
        let recall = tolerance.map(|tolerance| Recall {
            histories: Arc::clone(&self.histories),
            keys: network.arrival.clone(),
            tolerance,
        });
        let (share, threads) = (Share { whole: Arc::new(network), spread: Vec::new() }, self.context.threads);
        let plan = Arc::new(match recall {
            Some(recall) => Plan::recalling(share, threads, recall),
            None => Plan::new(share, threads),
        });
        let mut desk = lock(&self.desk);
        desk.running = Arc::downgrade(&plan);
        desk.copies = vec![plan; self.context.threads];
    }
}

impl Wire for Task {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.network.encode(out)?;
        out.array(&Vec::from_iter(self.tolerance))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { network: Network::decode(input)?, tolerance: input.array()?.pop() })
    }
}

impl Wire for Order {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        match self {
            Self::Start => out.number(0),
            Self::Cancel => out.number(1),
            Self::Piece(piece) => out.number(2).and_then(|()| out.array(piece)),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        match input.number()? {
            0 => Ok(Self::Start),
            1 => Ok(Self::Cancel),
            2 => input.array().map(Self::Piece),
            _ => Err(Malformed("an order is of no known kind")),
        }
    }
}
