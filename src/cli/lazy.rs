//! Builds a command's flags only if it is run. Building all of them takes longer than clustering a small graph.

use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::examples;

#[derive(Debug)]
pub(super) struct Lazy<A>(pub A);

impl<A: Args> Args for Lazy<A> {
    fn augment_args(command: Command) -> Command {
        command.defer(|command| {
            // Clap would otherwise describe the command by the comment on its last group of flags.
            let (about, examples) = (command.get_about().cloned(), examples::of(command.get_name()));
            A::augment_args(command).about(about.unwrap_or_default()).long_about(None).after_help(examples)
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<A: FromArgMatches> FromArgMatches for Lazy<A> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        A::from_arg_matches(matches).map(Self)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.update_from_arg_matches(matches)
    }
}
