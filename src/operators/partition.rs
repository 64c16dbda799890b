//! Admits a plan's components to the workers, in waves.
//!
//! A worker is given its next part only when the last has left the dataflow, so memory holds the
//! working state of one part a worker, not of the whole graph.

use std::collections::VecDeque;
use std::sync::Arc;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Capability, Operator};

use super::{Plan, Work};
use crate::runtime::{Context, Epoch, EpochStream, Gate, Ticket};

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
        let mut gate = Gate::new(scope.activator_for(info.address));
        let mut waiting: VecDeque<(Capability<Epoch>, Arc<Plan>, usize)> = VecDeque::new();
        move |input, output| {
            input.for_each(|time, plans| {
                waiting.extend(plans.drain(..).filter_map(|plan| Some((time.retain_least(0)?, plan, 0))));
            });
            while gate.is_open() {
                let Some((time, plan, joined)) = waiting.front_mut() else { break };
                let work = plan.together.get(*joined).cloned().or_else(|| {
                    let (work, before, total) = plan.take_bundle()?;
                    context.progress.step(format!("{total} waves of components"), total as u64);
                    context.progress.advance(before as u64);
                    Some(work)
                });
                *joined += 1;
                match work {
                    Some(work) => output.session(time).give_container(&mut vec![Part {
                        work,
                        plan: Arc::clone(plan),
                        ticket: gate.close(),
                    }]),
                    None => drop(waiting.pop_front()),
                }
            }
        }
    })
}
