//! What a user asks for: a batch run, an update, a sweep, a robustness trial, scores, a TOML pipeline.
//!
//! Each job is a typed description with a runner. Flags, pipeline files and the library all build these, and
//! they hand the work to `load`, `engine`, `live` and `evaluate`.
//!
//! The trap: the doc comments of a struct that derives `clap::Args` are its `--help`, and its fields are flags
//! and keys that users' scripts rely on.

mod assess;
mod assign;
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
mod verify;

pub(crate) use assess::{Compare, Subject};
pub(crate) use assign::Assign;
pub(crate) use batch::Job;
pub(crate) use findings::{Findings, ReportSinks, ScoreSinks};
pub(crate) use forecast::RunForecast;
pub use library::Engine;
pub(crate) use modules::Modules;
pub(crate) use paths::check_apart;
pub(crate) use recipe::{Recipe, parse_with_tables};
pub(crate) use robustness::Robustness;
pub(crate) use scoring::Scoring;
pub(crate) use sweep::Sweep;
pub(crate) use update::{HISTORY_HELP, Update, lead};
pub(crate) use verify::Verify;
