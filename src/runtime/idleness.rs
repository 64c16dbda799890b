//! Tells an operator when its worker has nothing to do but wait for others.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use timely::scheduling::Activator;

/// A worker is idle once it has waited this long. An answer that is already on its way comes sooner.
pub(super) const PATIENCE: Duration = Duration::from_micros(300);

thread_local! {
    /// The watch that this thread's worker is to wake.
    static WATCHING: RefCell<Weak<Alarm>> = const { RefCell::new(Weak::new()) };
}

/// An operator's request to be woken when its worker is idle. A worker has one at a time, which ends when dropped.
pub(crate) struct IdleWatch(Rc<Alarm>);

struct Alarm {
    activator: Activator,
    has_rung: Cell<bool>,
}

impl IdleWatch {
    pub fn new(activator: Activator) -> Self {
        let alarm = Rc::new(Alarm { activator, has_rung: Cell::new(false) });
        WATCHING.set(Rc::downgrade(&alarm));
        Self(alarm)
    }

    pub fn has_seen_idleness(&self) -> bool {
        self.0.has_rung.get()
    }
}

pub(super) fn is_watched() -> bool {
    WATCHING.with_borrow(|alarm| alarm.strong_count() > 0)
}

/// Says that this thread's worker has waited for [`PATIENCE`].
pub(super) fn report() {
    if let Some(alarm) = WATCHING.take().upgrade() {
        alarm.has_rung.set(true);
        alarm.activator.activate();
    }
}
