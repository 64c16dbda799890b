use std::sync::Arc;

use timely::worker::Worker;

use super::*;
use crate::error::Result;
use crate::runtime::{Context, Epoch, Input, Sink, execute, step_until};

/// Each of three workers arrives `times` at once, with its index for every member. Gives what the first received.
fn arrive(times: usize) -> Result<Vec<Vec<(usize, u64)>>> {
    let context = Arc::new(Context::local(3));
    let work = |worker: &mut Worker| {
        let team = Team::of(worker.index(), 3);
        let (mut input, sink) = worker.dataflow::<Epoch, _, _>(|scope| {
            let (input, arrivals) = Input::new(scope);
            (input, Sink::new(barrier(arrivals), |all: &mut Vec<_>, ((), messages)| all.push(messages)))
        });
        let messages = || team.workers().map(|to| (to, team.rank as u64)).collect();
        input.send((0..times).map(|_| Arrival { state: (), team, messages: messages() }).collect());
        drop(input);
        step_until(worker, &context, || sink.has_reached(1))?;
        Ok(sink.take_before(1).flatten().collect())
    };
    execute(&context, 3, work, |worker| work(worker).map(drop))
}

#[test]
fn a_worker_is_released_with_every_members_message() {
    assert_eq!(arrive(1).unwrap(), [[(0, 0), (1, 1), (2, 2)]]);
}

#[test]
fn overlapping_arrivals_end_the_run_and_none_is_overwritten() {
    let message = arrive(2).unwrap_err().to_string();
    assert!(message.contains("at one barrier twice"), "{message}");
}
