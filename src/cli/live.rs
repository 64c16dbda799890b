//! The commands that work on a state folder.

use clap::{Arg, Args};

use super::choice::Choice;
use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::log::Log;

/// These need the whole graph in one run. They are parsed only so that the refusal can say why.
const BATCH_FLAGS: [&str; 4] = ["repeats", "knn", "knn_ends", "checkpoint"];

fn hide_batch_flag(flag: Arg) -> Arg {
    if BATCH_FLAGS.contains(&flag.get_id().as_str()) { flag.hide(true) } else { flag }
}

#[derive(Debug, Args)]
#[group(skip)]
#[command(mut_args = hide_batch_flag)]
pub(super) struct Assign {
    #[command(flatten)]
    command: crate::jobs::Assign,
}

impl Assign {
    pub fn run(self, log: Log) -> Result<()> {
        self.command.run(log)
    }
}

/// A command that can make a state, and so takes an algorithm's settings.
#[derive(Debug, Args)]
#[command(mut_args = hide_batch_flag)]
pub(super) struct WithAlgorithm<C: Args> {
    #[command(flatten)]
    command: C,
    #[command(flatten)]
    choice: Choice,
}

impl<C: Args> WithAlgorithm<C> {
    /// Runs the command with the algorithm that the user named. If there is none, the state's own holds.
    pub fn run(self, run: impl FnOnce(C, Option<Algorithm>) -> Result<()>) -> Result<()> {
        run(self.command, self.choice.is_given().then(|| self.choice.algorithm()).transpose()?)
    }
}
