//! Admits a plan's components to the workers, a part at a time.
//!
//! A worker is given its next part only when the last has left the dataflow, so memory holds the
//! working state of one part a worker, not of the whole graph. When memory is short, it also waits
//! for other workers' parts to leave. The exception is a *filler*: a bundle of small components, which a worker takes
//! beside a spread one whenever that leaves it idle.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use timely::dataflow::operators::Capability;

use crate::blocks::{Next, Part, Plan, Work};
use crate::runtime::{Context, Epoch, EpochStream, Gate, IdleWatch, Operator};

/// How soon a worker that was refused for lack of memory asks again.
const RETRY: Duration = Duration::from_millis(5);

/// Turns the plan that each worker is given at an epoch into that worker's parts.
pub(crate) fn partition<'scope>(
    plans: EpochStream<'scope, Arc<Plan>>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Part> {
    let mut operator = Operator::new("Partition", plans.scope());
    let (mut input, (mut output, parts)) = (operator.input(plans), operator.output());
    let (activator, context) = (operator.activator(), Arc::clone(context));
    let (mut gate, mut waiting) = (Gate::new(activator.clone()), VecDeque::new());
    let (mut filler_gate, mut watch) = (Gate::new(activator.clone()), None);
    operator.build(move || {
        input.for_each(|time, plans| {
            waiting.extend(plans.into_iter().filter_map(|plan| Some(Cursor::new(time.retain_least(0)?, plan))));
        });
        while gate.is_open() && filler_gate.is_open() {
            let Some(cursor) = waiting.front_mut() else { break };
            cursor.plan.release(std::mem::take(&mut cursor.reserved));
            cursor.takes_fillers = false;
            match cursor.plan.next(cursor.parts_taken, &context) {
                Next::Work(work, stage, bytes) => {
                    (cursor.parts_taken, cursor.reserved) = (cursor.parts_taken + 1, bytes);
                    cursor.takes_fillers = matches!(work, Work::Spread(..));
                    cursor.time.downgrade(&(cursor.epoch + stage));
                    output.give(&cursor.time, vec![cursor.part(work, &mut gate)]);
                }
                Next::Wait => return activator.activate_after(RETRY),
                Next::Finished => drop(waiting.pop_front()),
            }
        }
        let is_idle = watch.take().is_some_and(|watch: IdleWatch| watch.has_seen_idle());
        let Some(cursor) = waiting.front_mut().filter(|cursor| cursor.takes_fillers && filler_gate.is_open()) else {
            return;
        };
        cursor.plan.release(std::mem::take(&mut cursor.reserved));
        if !is_idle {
            watch = Some(IdleWatch::new(activator.clone()));
        } else if let Some((work, bytes)) = cursor.plan.next_filler(&context) {
            cursor.reserved = bytes;
            output.give(&cursor.time, vec![cursor.part(work, &mut filler_gate)]);
        } else {
            cursor.takes_fillers = false;
        }
    });
    parts
}

/// One worker's position in one plan.
struct Cursor {
    plan: Arc<Plan>,
    epoch: Epoch,
    time: Capability<Epoch>,
    /// The parts that the worker has been given.
    parts_taken: usize,
    /// The memory that is set aside for the last of them, or for a filler.
    reserved: u64,
    /// Whether the last is spread, and the plan may have fillers left.
    takes_fillers: bool,
}

impl Cursor {
    fn new(time: Capability<Epoch>, plan: Arc<Plan>) -> Self {
        Self { plan, epoch: *time.time(), time, parts_taken: 0, reserved: 0, takes_fillers: false }
    }

    fn part(&self, work: Work, gate: &mut Gate) -> Part {
        Part { work, plan: Arc::clone(&self.plan), ticket: gate.close() }
    }
}
