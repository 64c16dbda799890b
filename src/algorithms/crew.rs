//! Runs an algorithm's dataflow for as long as there are epochs to give it.
//!
//! Process 0 deals each epoch's components to the processes, and gathers what they find.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle, Thread};

use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{Input, Inspect, Probe};
use timely::worker::Worker;

use super::Algorithm;
use super::station::{Order, Station, Task};
use crate::error::{Error, Result};
use crate::operators::{Output, partition};
use crate::runtime::{Context, Epoch, execute, from_every_process, lock, route, step_until};

/// Is given each epoch's clusters, or the failure that ended the run.
pub(crate) type Report = Arc<dyn Fn(Result<Output>) + Send + Sync>;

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
            if let Err(error) = run(&own_station, Some(&own_leader)) {
                (own_leader.report)(Err(error));
            }
        });
        let run = run.map_err(|error: io::Error| Error::io("cannot start the workers", error))?;
        Ok(Self { dispatches, leader, station, run })
    }

    /// The part of every other process: works until process 0 stops its crew.
    pub fn follow(context: &Arc<Context>) -> Result<()> {
        run(&Arc::new(Station::new(context)), None)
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

fn run(station: &Arc<Station>, leader: Option<&Leader>) -> Result<()> {
    // Only process 0 has the state, so it tells the others which dataflow to build.
    let settings = leader.map(|leader| leader.algorithm.to_text()).transpose()?.unwrap_or_default();
    let algorithm = Algorithm::from_text(&from_every_process(&station.context, settings)?[0])
        .map_err(|cause| Error::Peer(format!("process 0 sent unknown settings: {cause}")))?;
    let on_each = |worker: &mut Worker, _: &Arc<Context>| {
        let leader = leader.filter(|_| worker.index() == 0);
        work(worker, &algorithm, station, leader)
    };
    execute(&station.context, on_each).map(drop)
}

fn work(worker: &mut Worker, algorithm: &Algorithm, station: &Arc<Station>, leader: Option<&Leader>) -> Result<()> {
    let context = &station.context;
    let gathered = Rc::new(RefCell::new(Output::default()));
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
    let dispatches = lock(&leader.dispatches);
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
