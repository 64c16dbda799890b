//! Tips for the mistakes that people make, above all those who know mcl's command line.

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgMatches, Command, Error};

/// Options of mcl, and what to do in their place.
const MCL_OPTIONS: &[(&str, &str)] = &[
    ("--abc", "leave it out, since the format is detected"),
    ("--abc-neg-log10", "write --neg-log10"),
    ("--abc-neg-log", "write --neg-log"),
    ("-te", "write --threads"),
    ("-t", "write --threads"),
    ("-pi", "write --pre-inflation"),
    ("-pct", "write --recover-percent"),
    ("-c", "write --loop-weight"),
    ("-L", "write --max-iterations"),
    ("-use-tab", "write --tab"),
    ("-tf", "see --threshold, --ceiling, --scale and --knn"),
    ("-abc-tf", "see --threshold, --ceiling, --scale and --knn"),
    ("-odir", "give -o the whole path"),
];

const MCL_ITSELF: &str = "`flowclust compat mcl` takes mcl's own command line";
const COMMAND_FIRST: &str = "a command comes first, as in `flowclust mcl GRAPH -I 2 -o FILE`";

/// Parses a command line, whose first word is the program's name.
pub(super) fn parse(program: &mut Command, arguments: &[OsString]) -> Result<ArgMatches, Error> {
    let outcome = program.try_get_matches_from_mut(arguments);
    if outcome.as_ref().is_err_and(|error| !error.use_stderr()) {
        return outcome;
    }
    let mut words = arguments.iter().skip(1).map(|word| word.to_str().unwrap_or_default());
    let name = words.find(|word| !matches!(*word, "-q" | "--quiet"));
    let Some(command) = name.and_then(|name| program.find_subcommand(name)) else {
        return outcome.map_err(|error| with_tips(error, [COMMAND_FIRST.into()]));
    };
    if command.has_subcommands() {
        return outcome;
    }
    // Check even a line that parsed: clap reads `-overlap keep` as `-o verlap keep`.
    if let Some(error) = words.take_while(|&word| word != "--").find_map(|word| foreign_option(command, word)) {
        return Err(error);
    }
    outcome.map_err(|error| match tip_for(command, &error) {
        Some(tip) => with_tips(error, [tip.into()]),
        None => error,
    })
}

/// Refuses one of mcl's options, or one of our own with a dash too few.
fn foreign_option(command: &Command, word: &str) -> Option<Error> {
    let is_long = |name| command.get_arguments().any(|flag| flag.get_long() == Some(name));
    let tips = match MCL_OPTIONS.iter().find(|&&(option, _)| option == word) {
        Some((_, advice)) if is_long("inflation") => vec![format!("that is mcl's option; {advice}"), MCL_ITSELF.into()],
        _ if word.strip_prefix('-').is_some_and(is_long) => vec![format!("write -{word}, with two dashes")],
        _ => return None,
    };
    let mut error = Error::new(ErrorKind::UnknownArgument).with_cmd(command);
    error.insert(ContextKind::InvalidArg, ContextValue::String(word.into()));
    Some(with_tips(error, tips))
}

fn tip_for(command: &Command, error: &Error) -> Option<&'static str> {
    let has = |long| command.get_arguments().any(|flag| flag.get_long() == Some(long));
    let text = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let (argument, value) = (text(ContextKind::InvalidArg), text(ContextKind::InvalidValue));
    let is_number = |word: &str| word.parse::<f64>().is_ok();
    match error.kind() {
        ErrorKind::ValueValidation if value.contains(',') && value.split(',').all(is_number) => {
            Some("a number has a point, as in 1.5; to try several values, use `flowclust sweep`")
        }
        ErrorKind::UnknownArgument if argument.starts_with('-') && is_number(&argument) => {
            Some("no setting is negative")
        }
        ErrorKind::UnknownArgument if argument == "-i" && has("inflation") => Some("the inflation is -I, a capital i"),
        ErrorKind::UnknownArgument if !argument.starts_with('-') && has("graph") => {
            Some("the clusters come first; name the graph with --graph")
        }
        _ => None,
    }
}

/// The tips replace clap's own, which is mostly to pass the word as a file's name.
fn with_tips(mut error: Error, tips: impl IntoIterator<Item = String>) -> Error {
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(tips.into_iter().map(Into::into).collect()));
    error
}
