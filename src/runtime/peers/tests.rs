//! Whole runs whose "processes" are threads of the test, joined over loopback.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use timely::worker::Worker;

use super::*;
use crate::error::Result;
use crate::runtime::{Context, Epoch, Input, Sink, communicate, exchange, step_until};

fn run_all<T: Send>(processes: usize, work: impl Fn(&Arc<Context>) -> Result<T> + Sync) -> Vec<Result<T>> {
    run_through(processes, |address| address, work)
}

fn run_through<T: Send>(
    processes: usize,
    route: impl Fn(String) -> String,
    work: impl Fn(&Arc<Context>) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    run_on_loopback((0..processes).map(|process| Context::new(2, processes, process)).collect(), route, work)
}

/// Every worker sends every worker `length` copies of its index; gives the sum of what came.
fn all_to_all(worker: &mut Worker, context: &Context, length: usize) -> Result<u64> {
    let records: Vec<_> = (0..worker.peers()).map(|peer| (peer, vec![worker.index() as u64; length])).collect();
    let (mut input, sum) = worker.dataflow::<Epoch, _, _>(|scope| {
        let (input, records) = Input::new(scope);
        (input, Sink::new(exchange(records), |sum: &mut u64, numbers: Vec<u64>| *sum += numbers.iter().sum::<u64>()))
    });
    input.send(records);
    drop(input);
    step_until(worker, context, || sum.has_reached(1))?;
    Ok(sum.take_before(1).sum())
}

/// The result of `work` on each of this process's workers.
fn execute(context: &Arc<Context>, work: impl Fn(&mut Worker, &Context) -> Result<u64> + Sync) -> Result<Vec<u64>> {
    let results = Mutex::new(Vec::new());
    let each = |worker: &mut Worker| work(worker, context).map(|result| results.lock().unwrap().push(result));
    crate::runtime::execute(context, context.threads, each, each)?;
    Ok(results.into_inner().unwrap())
}

#[test]
fn collectives_keep_their_epochs_apart_at_any_size() {
    let runs = run_all(3, |context| {
        communicate(context, |comm| {
            let own = comm.process() as u64;
            for length in [0, 1, 100_000, 3] {
                let came = comm.all_to_all_with(|to| vec![10 * own + to as u64; length])?;
                assert_eq!(came, [0, 10, 20].map(|from| vec![from + own; length]));
                assert_eq!(comm.gather(own)?, if own == 0 { vec![0, 1, 2] } else { vec![] });
                assert_eq!(comm.broadcast(own + 7)?, 7);
            }
            Ok(())
        })
    });
    runs.into_iter().for_each(Result::unwrap);
}

#[test]
fn a_process_that_skips_a_collective_is_an_error_and_no_hang() {
    let skipping = |context: &Arc<Context>| {
        communicate(context, |comm| if comm.process() == 1 { Ok(Vec::new()) } else { comm.all_gather(1) })
    };
    let message = run_all(2, skipping).remove(0).unwrap_err().to_string();
    assert!(message.contains("out of step"), "{message}");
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

#[test]
fn frames_that_time_out_while_a_peer_is_frozen_arrive_when_it_goes_on() {
    for encrypts in [false, true] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let sockets = [TcpStream::connect(listener.local_addr().unwrap()).unwrap(), listener.accept().unwrap().0];
        let [mut sender, mut receiver] = sockets.map(|socket| connection::Connection::new(socket.into()));
        if encrypts {
            let [mut first, mut second] = [true, false].map(|calls| cipher::Agreement::new(&[1; 32], calls).unwrap());
            second.read(&first.write().unwrap()).unwrap();
            first.read(&second.write().unwrap()).unwrap();
            sender.encrypt(first.finish().unwrap());
            receiver.encrypt(second.finish().unwrap());
        }
        rustix::net::sockopt::set_socket_send_buffer_size(&sender.writer.socket, 1 << 14).unwrap();
        sender.writer.socket.set_write_timeout(Some(Duration::from_millis(1))).unwrap();
        let text = |number: usize| format!("{number:10000}");
        let last = (0..).filter(|&number| frame::send(&mut sender.writer, &text(number)).is_err()).nth(2).unwrap() + 1;

        sender.writer.socket.set_write_timeout(None).unwrap();
        let sending = std::thread::spawn(move || frame::send(&mut sender.writer, &text(last)));
        let (mut inbox, deadline) = (frame::Inbox::default(), Instant::now() + Duration::from_secs(600));
        (0..=last).for_each(|number| {
            assert!(inbox.receive::<String>(&mut receiver.reader, deadline).unwrap() == text(number))
        });
        sending.join().unwrap().unwrap();
    }
}

type Tamper = fn(&mut Vec<u8>);

/// Passes a pair's two connections on. Once `armed`, it tampers with what the caller sends on the one numbered `lane`.
fn relay(target: String, lane: usize, armed: Arc<AtomicBool>, tamper: Tamper) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let pass = |mut from: TcpStream, mut to: TcpStream, armed: Option<Arc<AtomicBool>>, tamper: Tamper| {
        let mut buffer = [0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let mut bytes = buffer[..length].to_vec();
            armed.iter().filter(|armed| armed.load(Ordering::SeqCst)).for_each(|_| tamper(&mut bytes));
            let _ = to.write_all(&bytes);
        }
        let _ = to.shutdown(Shutdown::Write);
    };
    std::thread::spawn(move || {
        for (number, caller) in listener.incoming().flatten().take(2).enumerate() {
            let (called, armed) = (TcpStream::connect(&target).unwrap(), (number == lane).then(|| armed.clone()));
            let (from, to) = (caller.try_clone().unwrap(), called.try_clone().unwrap());
            std::thread::spawn(move || pass(from, to, armed, tamper));
            std::thread::spawn(move || pass(called, caller, None, tamper));
        }
    });
    address
}

#[test]
fn an_altered_or_replayed_record_on_either_connection_ends_the_run_in_both_processes() {
    let tampers: [Tamper; 3] =
        [|bytes| bytes[0] ^= 1, |bytes| *bytes.last_mut().unwrap() ^= 1, |bytes| *bytes = bytes.repeat(2)];
    for (lane, tamper) in (0..2).flat_map(|lane| tampers.map(|tamper| (lane, tamper))) {
        let armed = Arc::new(AtomicBool::new(false));
        let for_ever = |context: &Arc<Context>| {
            communicate(context, |comm| -> Result<()> {
                loop {
                    comm.all_gather(1)?;
                    armed.store(true, Ordering::SeqCst);
                }
            })
        };
        for run in run_through(2, |address| relay(address, lane, armed.clone(), tamper), for_ever) {
            let message = run.unwrap_err().to_string();
            assert!(message.contains("process 1") && message.contains("altered or replayed"), "{message}");
        }
    }
}
