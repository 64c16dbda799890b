//! The timestamps of our dataflows.

use timely::order::Product;

/// The timestamp of a submission, a checkpoint stage or a collective.
pub(crate) type Epoch = u64;

/// The time inside a loop: (epoch, iteration).
pub(crate) type LoopTime = Product<Epoch, u32>;
