//! Whole runs whose "processes" are threads of the test, joined over loopback.

use std::cell::Cell;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use timely::dataflow::operators::{Inspect, Probe, ToStream};
use timely::worker::Worker;

use super::*;
use crate::error::Result;
use crate::runtime::{Context, Epoch, JobFingerprint, execute, route, step_until};

fn run_all<T: Send>(processes: usize, work: impl Fn(&Arc<Context>) -> Result<T> + Sync) -> Vec<Result<T>> {
    let listeners: Vec<_> = (0..processes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    let run = &|listener, process| {
        let context = Arc::new(Context::new(2, processes, process));
        let roster = Hosts { hosts: hosts.clone(), process, listener, secret: b"secret".to_vec() };
        let patience = Patience { start: Duration::from_secs(60), silence: Duration::from_secs(60) };
        connect(&context, roster, &JobFingerprint::default(), patience, &mut Children::default())?;
        let result = work(&context)?;
        finish(&context).map(|()| result)
    };
    std::thread::scope(|scope| {
        let start = |(listener, process)| scope.spawn(move || run(listener, process));
        let threads: Vec<_> = listeners.into_iter().zip(0..).map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Every worker sends every worker `length` copies of its index; gives the sum of what came.
fn all_to_all(worker: &mut Worker, context: &Context, length: usize) -> Result<u64> {
    let records: Vec<_> = (0..worker.peers()).map(|peer| (peer, vec![worker.index() as u64; length])).collect();
    let sum = Rc::new(Cell::new(0));
    let sink = Rc::clone(&sum);
    let probe = worker.dataflow::<Epoch, _, _>(|scope| {
        let add = move |numbers: &Vec<u64>| sink.set(sink.get() + numbers.iter().sum::<u64>());
        route(records.to_stream(scope)).inspect(add).probe().0
    });
    step_until(worker, context, || probe.done())?;
    Ok(sum.get())
}

#[test]
fn one_set_of_connections_serves_several_dataflows() {
    let runs = run_all(3, |context| {
        for length in [1, 200_000, 0, 7] {
            let sums = execute(context, move |worker, context| all_to_all(worker, context, length))?;
            assert_eq!(sums, [15 * length as u64; 2]);
        }
        Ok(context.bytes_sent.load(Ordering::Relaxed))
    });
    let payload = 2 * 4 * 200_000 * 8;
    runs.into_iter().for_each(|bytes| assert!((payload..payload + 100_000).contains(&bytes.unwrap())));
}

#[test]
fn a_panic_in_one_worker_stops_every_process_with_its_message() {
    let runs = run_all(3, |context| {
        execute(context, |worker, context| {
            all_to_all(worker, context, 1)?;
            assert_ne!(worker.index(), 3, "a planted fault");
            all_to_all(worker, context, 1)
        })
    });
    for (process, run) in runs.into_iter().enumerate() {
        let message = run.unwrap_err().to_string();
        assert!(message.contains("a planted fault") && !message.contains('\n'), "{message}");
        assert_eq!(message.starts_with("process 1 (127.0.0.1:"), process != 1, "{message}");
    }
}
