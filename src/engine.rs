//! The driver.

mod resources;
mod stats;

pub(crate) use resources::Resources;
pub(crate) use stats::Stats;
