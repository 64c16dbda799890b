//! Keeps a fault that lasts from filling the log.

use crate::error::Result;
use crate::log::Log;

/// Warns of a fault once, though a source meets it at every poll.
#[derive(Default)]
pub(super) struct WarnOnce(Option<String>);

impl WarnOnce {
    pub fn note(&mut self, log: Log, outcome: Result<()>) {
        let fault = outcome.err().map(|error| error.to_string());
        if fault != self.0 {
            fault.iter().for_each(|fault| log.warn(fault));
            self.0 = fault;
        }
    }
}
