//! Runs an algorithm's dataflow for as long as there are epochs to give it.
//!
//! Process 0 deals each epoch's components to the processes, and gathers what they find.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, JoinHandle, Thread};

use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{Input, Inspect, Probe, ToStream};
use timely::worker::Worker;

use super::Algorithm;
use super::station::{Order, Station, Task};
use crate::error::{Error, Result};
use crate::operators::{Found, partition};
use crate::runtime::{Context, Epoch, execute, route, step_until};

/// Is given each epoch's clusters, or the failure that ended the run.
pub(crate) type Report = Arc<dyn Fn(Result<Found>) + Send + Sync>;

/// One epoch of the dataflow's input.
struct Dispatch {
    orders: Vec<(usize, Order)>,
    is_reported: bool,
}

/// What worker 0 has and the others do not.
struct Leader {
    algorithm: Algorithm,
    dispatches: Mutex<Receiver<Dispatch>>,
    thread: OnceLock<Thread>,
    report: Report,
}

/// Process 0's handle on the workers of all processes. It gives them one epoch at a time.
pub(crate) struct Crew {
    dispatches: Sender<Dispatch>,
    leader: Arc<Leader>,
    station: Arc<Station>,
    run: JoinHandle<()>,
}

impl Crew {
    pub fn start(context: &Arc<Context>, algorithm: &Algorithm, report: Report) -> Result<Self> {
        algorithm.check()?;
        let (dispatches, inbox) = channel();
        let (algorithm, station) = (algorithm.clone(), Arc::new(Station::new(context)));
        let leader = Arc::new(Leader { algorithm, dispatches: Mutex::new(inbox), thread: OnceLock::new(), report });
        let (own_leader, own_station) = (Arc::clone(&leader), Arc::clone(&station));
        let run = thread::Builder::new().spawn(move || {
            if let Err(error) = run(own_station, Some(Arc::clone(&own_leader))) {
                (own_leader.report)(Err(error));
            }
        });
        let run = run.map_err(|error: io::Error| Error::io("cannot start the workers", error))?;
        Ok(Self { dispatches, leader, station, run })
    }

    /// The part of every other process: works until process 0 stops its crew.
    pub fn follow(context: &Arc<Context>) -> Result<()> {
        run(Arc::new(Station::new(context)), None)
    }

    /// Begins an epoch, with a task for each process.
    pub fn dispatch(&self, tasks: Vec<Task>) {
        let orders = tasks.into_iter().enumerate().flat_map(|(process, task)| self.station.orders_for(process, task));
        self.send(Dispatch { orders: orders.collect(), is_reported: true });
    }

    /// Ends the running epoch early. It is still reported, but its clusters are incomplete.
    pub fn cancel(&self) {
        self.send(Dispatch { orders: self.station.cancel_everywhere(), is_reported: false });
    }

    fn send(&self, dispatch: Dispatch) {
        // The leader keeps the receiver, so this cannot fail.
        let _ = self.dispatches.send(dispatch);
        self.leader.thread.get().inspect(|thread| thread.unpark());
    }

    /// Ends the dataflow, and waits for the workers.
    pub fn stop(self) {
        self.cancel();
        drop(self.dispatches);
        self.leader.thread.get().inspect(|thread| thread.unpark());
        let _ = self.run.join();
    }
}

fn run(station: Arc<Station>, leader: Option<Arc<Leader>>) -> Result<()> {
    let context = Arc::clone(&station.context);
    let work = move |worker: &mut Worker, _: &Arc<Context>| {
        let leader = leader.as_deref().filter(|_| worker.index() == 0);
        work(worker, &station, leader)
    };
    execute(&context, work).map(drop)
}

fn work(worker: &mut Worker, station: &Arc<Station>, leader: Option<&Leader>) -> Result<()> {
    let context = &station.context;
    let algorithm = learn_algorithm(worker, context, leader)?;
    let gathered = Rc::new(RefCell::new(Found::default()));
    let (mut input, probe) = worker.dataflow::<Epoch, _, _>(|scope| {
        let (input, orders) = scope.new_input::<Vec<(usize, Order)>>();
        let (obeying, giving, sink) = (Arc::clone(station), Arc::clone(station), Rc::clone(&gathered));
        let calls = route(orders).flat_map(move |order| obeying.obey(order));
        let plans = route(calls).flat_map(move |_| giving.take_plan());
        let found = algorithm.dataflow(partition(plans, context), context);
        let all_found = route(found.map(|found| (0, found))).inspect(move |found| sink.borrow_mut().merge(found));
        (input, all_found.probe().0)
    });
    let Some(leader) = leader else { return Ok(()) };
    leader.thread.get_or_init(thread::current);
    let dispatches = leader.dispatches.lock().unwrap_or_else(PoisonError::into_inner);
    let mut running = None;
    step_until(worker, context, || {
        if running.take_if(|epoch| !probe.less_equal(epoch)).is_some() {
            (leader.report)(Ok(gathered.take()));
        }
        loop {
            match dispatches.try_recv() {
                Ok(Dispatch { mut orders, is_reported }) => {
                    let epoch = *input.time();
                    running = running.or(is_reported.then_some(epoch));
                    input.send_batch(&mut orders);
                    input.advance_to(epoch + 1);
                }
                Err(reason) => return reason == TryRecvError::Disconnected,
            }
        }
    })
}

/// Only process 0 has the state, so worker 0 tells the others which dataflow to build.
fn learn_algorithm(worker: &mut Worker, context: &Context, leader: Option<&Leader>) -> Result<Algorithm> {
    let settings = leader.map(|leader| leader.algorithm.to_text()).transpose()?;
    let workers = 0..worker.peers();
    let copies: Vec<_> = workers.filter_map(|worker| Some((worker, settings.clone()?))).collect();
    let received = Rc::new(RefCell::new(Vec::new()));
    let sink = Rc::clone(&received);
    let probe = worker.dataflow::<Epoch, _, _>(|scope| {
        route(copies.to_stream(scope)).inspect(move |settings| sink.borrow_mut().clone_from(settings)).probe().0
    });
    step_until(worker, context, || probe.done())?;
    Algorithm::from_text(&received.take())
        .map_err(|cause| Error::Peer(format!("process 0 sent unknown settings: {cause}")))
}
