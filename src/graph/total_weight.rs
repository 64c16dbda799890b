//! The sum of a whole graph's weights, which must not depend on the order or the processes that hold them.

/// A weight of one unit, as an integer.
const UNIT: f64 = (1u64 << 53) as f64;

/// A sum in units of the heaviest weight, so that it cannot overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TotalWeight {
    pub heaviest: f64,
    pub sum: u128,
}

impl TotalWeight {
    /// Nothing yet, of a graph with this `heaviest` weight.
    pub fn new(heaviest: f64) -> Self {
        Self { heaviest, sum: 0 }
    }

    pub fn add(&mut self, weight: f64) {
        self.sum += u128::from((weight / self.heaviest * UNIT) as u64);
    }

    /// The share of the total that one weight is.
    pub fn share_of(self, weight: f64) -> f64 {
        if self.sum == 0 { 0.0 } else { weight / self.heaviest / (self.sum as f64 / UNIT) }
    }
}
