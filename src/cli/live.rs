//! The commands that make a state folder, and so take an algorithm's settings.

use clap::Args;

use super::choice::Choice;
use crate::algorithms::Algorithm;
use crate::error::Result;

#[derive(Debug, Args)]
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
