//! `--algorithm NAME` with that algorithm's own flags, for the commands that can run any.

use clap::builder::PossibleValue;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};

use super::cluster::AlgorithmFlags;
use super::mcl::MclFlags;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};

/// The first is the default.
const ALGORITHMS: &[Entry] = &[
    Entry::of::<MclFlags>("mcl"),
    Entry::of::<super::rmcl::RmclFlags>("rmcl"),
    Entry::of::<super::rmcl::MlrmclFlags>("mlrmcl"),
    Entry::of::<super::rmcl::PsmclFlags>("psmcl"),
    Entry::of::<super::spici::SpiciFlags>("spici"),
    Entry::of::<super::betweenness::BetweennessFlags>("betweenness"),
    Entry::of::<super::rrw::RrwFlags>("rrw"),
    Entry::of::<super::leiden::LeidenFlags>("leiden"),
];

/// Marks the ids of the algorithms' flags among those of the command that hosts them.
const PREFIX: &str = "setting:";

struct Entry {
    name: &'static str,
    add_flags: fn(Command) -> Command,
    build: fn(&ArgMatches) -> Result<Algorithm>,
}

impl Entry {
    const fn of<F: AlgorithmFlags>(name: &'static str) -> Self {
        Self {
            name,
            add_flags: F::augment_args,
            build: |matches| F::from_arg_matches(matches).map_err(refusal)?.algorithm(),
        }
    }

    fn parser(&self) -> Command {
        (self.add_flags)(Command::new(self.name).no_binary_name(true))
    }
}

/// An algorithm's name and flags, as typed. They are checked when the algorithm is asked for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice {
    pub name: Option<String>,
    /// Each flag's long name, and its value if it takes one.
    pub settings: Vec<(String, Option<String>)>,
}

impl Choice {
    /// Whether the user named an algorithm or any setting.
    pub fn is_given(&self) -> bool {
        self.name.is_some() || !self.settings.is_empty()
    }

    pub fn algorithm(&self) -> Result<Algorithm> {
        let entry = ALGORITHMS.iter().find(|entry| Some(entry.name) == self.name.as_deref()).unwrap_or(&ALGORITHMS[0]);
        let parser = entry.parser();
        let is_known = |long: &str| parser.get_arguments().any(|flag| flag.get_long() == Some(long));
        if let Some((long, _)) = self.settings.iter().find(|(long, _)| !is_known(long)) {
            return Err(Error::Setting(format!("--{long} is not a setting of {}; see --algorithm", entry.name)));
        }
        let words = self.settings.iter().map(|(long, value)| match value {
            Some(value) => format!("--{long}={value}"),
            None => format!("--{long}"),
        });
        (entry.build)(&parser.try_get_matches_from(words).map_err(refusal)?)
    }
}

pub(crate) fn refusal(error: clap::Error) -> Error {
    let text = error.to_string();
    let cause = text.split("\n\n").next().unwrap_or_default();
    Error::Setting(cause.trim_start_matches("error: ").to_owned())
}

/// A flag's help, and the default that it ends with.
fn help_of(flag: &Arg) -> (String, Option<String>) {
    let help = flag.get_help().map(ToString::to_string).unwrap_or_default();
    match help.split_once(" [default: ") {
        Some((text, default)) => (text.into(), Some(default.trim_end_matches(']').into())),
        None => (help, None),
    }
}

/// Says which algorithms have a flag, what it does, and its default in each.
fn shared_help(flag: &Arg, parsers: &[Command]) -> String {
    let default_in = |parser: &Command| {
        parser.get_arguments().find(|own| own.get_long() == flag.get_long()).map(|own| help_of(own).1)
    };
    let (owners, defaults): (Vec<_>, Vec<_>) =
        parsers.iter().filter_map(|parser| Some((parser.get_name(), default_in(parser)?))).unzip();
    let (text, mut default) = help_of(flag);
    if defaults.iter().any(|other| *other != default) {
        let each = defaults.iter().zip(&owners).filter_map(|(own, name)| Some(format!("{} for {name}", own.as_ref()?)));
        default = Some(each.collect::<Vec<_>>().join(", "));
    }
    let default = default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
    format!("({}) {text}{default}", owners.join(", "))
}

/// A stand-in for the flag of this name in every algorithm that has one.
fn stand_in(flag: &Arg, long: &str, parsers: &[Command]) -> Arg {
    // Clap's names are static, and these few are made once in a process.
    let id: &'static str = format!("{PREFIX}{long}").leak();
    let copy = Arg::new(id).long(&id[PREFIX.len()..]).short(flag.get_short()).help_heading("Algorithm");
    if !flag.get_action().takes_values() {
        return copy.action(ArgAction::SetTrue);
    }
    let (copy, mut values) = (copy.value_names(flag.get_value_names().unwrap_or_default()), Vec::new());
    let namesakes = parsers.iter().flat_map(Command::get_arguments).filter(|other| other.get_long() == Some(long));
    for value in namesakes.flat_map(Arg::get_possible_values) {
        values.extend(values.iter().all(|had: &PossibleValue| had.get_name() != value.get_name()).then_some(value));
    }
    if values.is_empty() { copy } else { copy.value_parser(values) }
}

impl Args for Choice {
    /// Where the command already has a flag of some setting's name, the command keeps it.
    fn augment_args(command: Command) -> Command {
        let name = Arg::new("algorithm")
            .long("algorithm")
            .value_name("NAME")
            .value_parser(ALGORITHMS.iter().map(|entry| entry.name).collect::<Vec<_>>())
            .help("The algorithm; each flag below says which algorithms take it [default: mcl]")
            .help_heading("Algorithm");
        let (mut command, parsers) = (command.arg(name), Vec::from_iter(ALGORITHMS.iter().map(Entry::parser)));
        let flags = parsers.iter().flat_map(Command::get_arguments);
        for (flag, long) in flags.filter_map(|flag| Some((flag, flag.get_long()?))) {
            if command.get_arguments().all(|taken| taken.get_long() != Some(long)) {
                command = command.arg(stand_in(flag, long, &parsers).help(shared_help(flag, &parsers)));
            }
        }
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Choice {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let typed = |id: &&str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
        let settings = matches.ids().map(clap::Id::as_str).filter(typed).filter_map(|id| {
            let value = matches.try_get_one::<String>(id).ok().flatten().cloned();
            Some((id.strip_prefix(PREFIX)?.to_owned(), value))
        });
        Ok(Self { name: matches.get_one("algorithm").cloned(), settings: settings.collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|choice| *self = choice)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::Mcl;

    fn choice(words: &str) -> Choice {
        let command = Choice::augment_args(Command::new("host").no_binary_name(true));
        Choice::from_arg_matches(&command.try_get_matches_from(words.split_whitespace()).unwrap()).unwrap()
    }

    #[test]
    fn flags_reach_the_chosen_algorithm() {
        assert!(!choice("").is_given());
        let expected = Algorithm::Mcl(Mcl { loop_weight: 0.0, ..Mcl::with_inflation(3.0) });
        assert_eq!(choice("--algorithm mcl -I 3 --no-loops").algorithm().unwrap(), expected);
        let refusal = choice("-I three").algorithm().unwrap_err().to_string();
        assert!(refusal.contains("'three'") && refusal.contains("--inflation"), "{refusal}");
    }

    #[test]
    fn the_defaults_in_the_help_are_the_real_ones_and_flags_are_named_as_keys() {
        for entry in ALGORITHMS {
            let named = |flag: String| choice(&format!("--algorithm {} {flag}", entry.name)).algorithm().ok();
            let preset = named(String::new());
            let keys = serde_json::to_value(&preset).unwrap();
            for flag in entry.parser().get_arguments() {
                let long = flag.get_long().unwrap();
                assert!(
                    keys.get(long).is_some()
                        || ["scheme", "no-loops"].contains(&long)
                        || long == "rules" && entry.name.ends_with("mcl"),
                    "{long}"
                );
                // Betweenness takes a seed only if it samples.
                let is_plain = |default: &String| !default.contains(' ') && entry.name != "betweenness";
                if let Some(default) = help_of(flag).1.filter(is_plain) {
                    assert_eq!(named(format!("--{long} {default}")), preset, "{long}");
                }
            }
        }
    }

    #[test]
    fn every_name_builds_the_algorithm_of_that_name() {
        for entry in ALGORITHMS {
            let algorithm = choice(&format!("--algorithm {}", entry.name)).algorithm().unwrap();
            assert_eq!(serde_json::to_value(algorithm).unwrap()["name"], entry.name);
        }
    }
}
