//! Admits a plan's components to the workers, in waves.
//!
//! A worker is given its next part only when the last has left the dataflow, so memory holds the
//! working state of one part a worker, not of the whole graph. When memory is short, it also waits
//! for other workers' parts to leave.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Capability, Operator};

use super::plan::Next;
use super::{Plan, Work};
use crate::runtime::{Context, Epoch, EpochStream, Gate, Ticket};

/// How soon a worker that was refused for lack of memory asks again.
const RETRY: Duration = Duration::from_millis(5);

/// Work that has been admitted to a worker. Keep the ticket for as long as the work holds memory.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub work: Work,
    pub plan: Arc<Plan>,
    pub ticket: Ticket,
}

/// Turns the plan that each worker is given at an epoch into that worker's parts.
pub(crate) fn partition<'scope>(
    plans: EpochStream<'scope, Arc<Plan>>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Part> {
    let (scope, context) = (plans.scope(), Arc::clone(context));
    plans.unary::<CapacityContainerBuilder<_>, _, _, _>(Pipeline, "Partition", move |_, info| {
        let activator = scope.activator_for(info.address);
        let mut gate = Gate::new(activator.clone());
        let mut waiting: VecDeque<Turn> = VecDeque::new();
        move |input, output| {
            input.for_each(|time, plans| {
                waiting.extend(plans.drain(..).filter_map(|plan| Some(Turn::new(time.retain_least(0)?, plan))));
            });
            while gate.is_open() {
                let Some(turn) = waiting.front_mut() else { break };
                turn.plan.release(std::mem::take(&mut turn.reserved));
                match turn.plan.next(turn.had, &context) {
                    Next::Work(work, stage, bytes) => {
                        (turn.had, turn.reserved) = (turn.had + 1, bytes);
                        turn.time.downgrade(&(turn.epoch + stage));
                        let part = Part { work, plan: Arc::clone(&turn.plan), ticket: gate.close() };
                        output.session(&turn.time).give_container(&mut vec![part]);
                    }
                    Next::Wait => return activator.activate_after(RETRY),
                    Next::Finished => drop(waiting.pop_front()),
                }
            }
        }
    })
}

/// One worker's way through one plan.
struct Turn {
    plan: Arc<Plan>,
    epoch: Epoch,
    time: Capability<Epoch>,
    had: usize,
    reserved: u64,
}

impl Turn {
    fn new(time: Capability<Epoch>, plan: Arc<Plan>) -> Self {
        Self { plan, epoch: *time.time(), time, had: 0, reserved: 0 }
    }
}
