//! One typed description of a job, and its runner.

mod distributed;
mod engine;
mod extras;
mod fingerprint;
mod forecast;
mod job;
pub(crate) mod live;
mod log;
mod resources;
mod stats;

pub use engine::Engine;
pub(crate) use extras::Extras;
pub(crate) use forecast::forecast_peak;
pub(crate) use job::{Job, Sinks, Source};
pub(crate) use log::Log;
pub(crate) use resources::Resources;
pub(crate) use stats::Stats;
