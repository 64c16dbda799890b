//! Lets the processes of a run compare notes between dataflows.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::{Inspect, Probe, ToStream};

use super::wire::Wire;
use super::{Context, Epoch, execute, route, step_until};
use crate::error::Result;

/// Every process's `value`, in order. All must call this together.
pub(crate) fn from_every_process<T: Wire + Send + Sync + 'static>(
    context: &Arc<Context>,
    value: T,
) -> Result<Vec<Arc<T>>> {
    let value = Arc::new(value);
    if context.processes == 1 {
        return Ok(vec![value]);
    }
    let received = execute(context, |worker, context| {
        let leaders = (0..worker.peers()).step_by(context.threads);
        let speaks = worker.index().is_multiple_of(context.threads);
        let letters = leaders.filter(|_| speaks).map(|to| (to, (context.process as u64, Arc::clone(&value))));
        let (letters, received) = (Vec::from_iter(letters), Rc::new(RefCell::new(Vec::new())));
        let sink = Rc::clone(&received);
        let probe = worker.dataflow::<Epoch, _, _>(|scope| {
            route(letters.to_stream(scope)).inspect(move |letter| sink.borrow_mut().push(letter.clone())).probe().0
        });
        step_until(worker, context, || probe.done())?;
        Ok(received.take())
    })?;
    let mut letters: Vec<_> = received.into_iter().flatten().collect();
    letters.sort_unstable_by_key(|&(process, _)| process);
    Ok(letters.into_iter().map(|(_, value)| value).collect())
}
