//! One typed description of a job, and its runner.

mod assess;
mod batch;
mod findings;
mod forecast;
mod library;
mod modules;
mod paths;
mod recipe;
mod robustness;
mod scoring;
mod sweep;
mod update;

pub(crate) use assess::{Compare, Subject};
pub(crate) use batch::Job;
pub(crate) use findings::{Findings, ReportSinks, ScoreSinks};
pub(crate) use forecast::forecast_peak;
pub use library::Engine;
pub(crate) use modules::Modules;
pub(crate) use paths::check_apart;
pub(crate) use recipe::{Recipe, parse_with_tables};
pub(crate) use robustness::Robustness;
pub(crate) use scoring::Scoring;
pub(crate) use sweep::Sweep;
pub(crate) use update::{Update, lead};
