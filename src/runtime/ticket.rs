//! Back-pressure between an operator and those downstream of it, on one worker.

use std::rc::{Rc, Weak};

use timely::scheduling::Activator;

/// Travels with a piece of work. When its last clone is dropped, the [`Gate`] that issued it opens.
#[derive(Clone, Debug)]
pub(crate) struct Ticket {
    _opens: Rc<Opener>,
}

#[derive(Debug)]
struct Opener(Activator);

impl Drop for Opener {
    fn drop(&mut self) {
        self.0.activate();
    }
}

/// Lets an operator have one piece of work in flight, and wakes it when that is finished.
#[derive(Debug)]
pub(crate) struct Gate {
    activator: Activator,
    issued: Weak<Opener>,
}

impl Gate {
    pub fn new(activator: Activator) -> Self {
        Self { activator, issued: Weak::new() }
    }

    pub fn is_open(&self) -> bool {
        self.issued.strong_count() == 0
    }

    pub fn close(&mut self) -> Ticket {
        let opener = Rc::new(Opener(self.activator.clone()));
        self.issued = Rc::downgrade(&opener);
        Ticket { _opens: opener }
    }
}
