//! One typed description of a job, and its runner.

mod assess;
mod distributed;
mod engine;
mod extras;
mod findings;
mod fingerprint;
mod forecast;
mod job;
pub(crate) mod live;
mod log;
mod modules;
mod paths;
mod recipe;
mod resources;
mod robustness;
mod scoring;
mod stats;
mod sweep;

pub(crate) use assess::{Compare, Subject};
pub use engine::Engine;
pub(crate) use extras::Extras;
pub(crate) use findings::{Findings, ReportSinks, ScoreSinks};
pub(crate) use forecast::forecast_peak;
pub(crate) use job::{Job, Sinks, Source};
pub(crate) use log::Log;
pub(crate) use modules::Modules;
pub(crate) use paths::check_apart;
pub(crate) use recipe::{Recipe, parse_with_tables};
pub(crate) use resources::Resources;
pub(crate) use robustness::Robustness;
pub(crate) use scoring::Scoring;
pub(crate) use stats::Stats;
pub(crate) use sweep::Sweep;
