//! One typed description of a job, and its runner.

mod engine;
mod job;
mod log;
mod stats;

pub use engine::Engine;
pub(crate) use job::{Job, Resources, Sinks, Source};
pub(crate) use log::Log;
