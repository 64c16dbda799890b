//! The timestamps of our dataflows.

use timely::order::Product;

/// Counts the inputs that a dataflow has been given.
pub(crate) type Epoch = u64;

/// The time inside a loop: (epoch, iteration).
pub(crate) type LoopTime = Product<Epoch, u32>;
