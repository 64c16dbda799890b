//! Tells an operator when its worker has nothing to do but wait for others.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use timely::scheduling::Activator;

/// A worker is idle once it has waited this long. An answer that is already on its way comes sooner.
pub(super) const IDLE_AFTER: Duration = Duration::from_micros(300);

thread_local! {
    /// The watch that this thread's worker is to wake.
    static WATCHING: RefCell<Weak<Watch>> = const { RefCell::new(Weak::new()) };
}

/// An operator's request to be woken when its worker is idle. A worker has one at a time, which ends when dropped.
pub(crate) struct IdleWatch(Rc<Watch>);

struct Watch {
    activator: Activator,
    is_idle: Cell<bool>,
}

impl IdleWatch {
    pub fn new(activator: Activator) -> Self {
        let watch = Rc::new(Watch { activator, is_idle: Cell::new(false) });
        WATCHING.set(Rc::downgrade(&watch));
        Self(watch)
    }

    pub fn has_seen_idle(&self) -> bool {
        self.0.is_idle.get()
    }
}

pub(super) fn is_watched() -> bool {
    WATCHING.with_borrow(|watch| watch.strong_count() > 0)
}

/// Says that this thread's worker has waited for [`IDLE_AFTER`].
pub(super) fn report() {
    if let Some(watch) = WATCHING.take().upgrade() {
        watch.is_idle.set(true);
        watch.activator.activate();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::runtime::{Context, Epoch, Input, Operator, execute, step_until};

    #[test]
    fn an_operator_is_told_when_its_worker_is_idle_and_not_while_it_is_busy() {
        const BUSY_STEPS: u32 = 5;
        let context = Arc::new(Context::local(1));
        let watch_worker = |worker: &mut timely::worker::Worker| {
            let (seen_at, mut steps, mut watch) = (Rc::new(Cell::new(None)), 0, None::<IdleWatch>);
            let _input = worker.dataflow::<Epoch, _, _>(|scope| {
                let ((input, nothing), mut operator) = (Input::<()>::new(scope), Operator::new("Watch", scope));
                let (mut nothing, activator, seen_at) =
                    (operator.input(nothing), operator.activator(), seen_at.clone());
                operator.build(move || {
                    nothing.for_each(|_, _| ());
                    steps += 1;
                    if watch.get_or_insert_with(|| IdleWatch::new(activator.clone())).has_seen_idle() {
                        seen_at.set(seen_at.get().or(Some(steps)));
                    } else if steps < BUSY_STEPS {
                        std::thread::sleep(2 * IDLE_AFTER);
                        activator.activate();
                    }
                });
                input
            });
            step_until(worker, &context, || seen_at.get().is_some()).map(|()| seen_at.get())
        };
        assert!(execute(&context, 1, watch_worker, |_| Ok(())).unwrap() > Some(BUSY_STEPS));
    }
}
