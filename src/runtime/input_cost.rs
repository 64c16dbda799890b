//! What a whole run needs, going by the size of its input. It is told if memory runs out before there is a forecast.

use crate::progress::InputSize;

/// Long labels are held, sorted into a copy, and put in the order of the output.
const COPIES_OF_LABELS: u64 = 3;

/// Allows for an input whose parts are not quite alike.
const MARGIN: f64 = 1.25;

/// The bytes that a run takes at its peak.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InputCost {
    pub fixed: u64,
    pub per_node: u64,
    pub per_edge: u64,
    /// Whether these are only typical, so that some graphs take much more.
    pub is_typical: bool,
}

impl InputCost {
    /// The need for all the input, of which this much has been `read`.
    pub(super) fn of(self, read: InputSize) -> u64 {
        let bytes = read.nodes * self.per_node + read.label_bytes * COPIES_OF_LABELS + read.edges * self.per_edge;
        let fraction = read.fraction.filter(|&fraction| fraction > 0.0).unwrap_or(1.0);
        ((self.fixed as f64 + bytes as f64 / fraction) * MARGIN) as u64
    }
}
