//! Keeps a fault that lasts from filling the log.

use crate::error::Result;
use crate::log::Log;

/// Warns once of a fault that a source meets each time it looks.
#[derive(Default)]
pub(super) struct Complaint(Option<String>);

impl Complaint {
    pub fn note(&mut self, log: Log, outcome: Result<()>) {
        let fault = outcome.err().map(|error| error.to_string());
        if fault != self.0 {
            fault.iter().for_each(|fault| log.warn(fault));
            self.0 = fault;
        }
    }
}
