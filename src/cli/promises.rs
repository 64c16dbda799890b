//! Holds the command line to `promises.txt`, so that no command, flag or value is dropped unnoticed.

use std::collections::{BTreeMap, BTreeSet};

use clap::{Arg, Command, CommandFactory};

/// A flag, a value or an argument, and the command that takes it.
type Promise = (String, String);

fn spellings(flag: &Arg) -> Vec<String> {
    let name = match (flag.get_long(), flag.get_index()) {
        (Some(long), _) => format!("--{long}"),
        (None, index) => format!("argument {}", index.unwrap()),
    };
    let values = if flag.get_action().takes_values() { flag.get_possible_values() } else { Vec::new() };
    let values = values.iter().flat_map(|value| value.get_name_and_aliases()).map(|value| format!("{name} {value}"));
    let short = flag.get_short().map(|letter| format!("{name} as -{letter}"));
    values.chain(short).chain([name.clone()]).collect()
}

fn offered(command: &Command, path: &str) -> BTreeSet<Promise> {
    let flags = command.get_arguments().filter(|flag| !flag.is_hide_set() && flag.get_id() != "help");
    let mut promises: BTreeSet<_> = flags.flat_map(spellings).map(|spelling| (spelling, path.into())).collect();
    for child in command.get_subcommands().filter(|child| child.get_name() != "help") {
        promises.extend(offered(child, format!("{path}/{}", child.get_name()).trim_start_matches("flowclust/")));
    }
    promises
}

/// As lines of the file, where the spellings that the same commands take share a paragraph.
fn written<'a>(promises: impl Iterator<Item = &'a Promise>) -> String {
    let (mut takers, mut paragraphs) = (BTreeMap::<_, String>::new(), BTreeMap::<_, String>::new());
    promises.for_each(|(spelling, command)| *takers.entry(spelling).or_default() += &format!(" {command}"));
    for (spelling, commands) in takers {
        *paragraphs.entry(commands).or_default() += &format!("  {spelling}\n");
    }
    paragraphs.into_iter().map(|(commands, spellings)| format!("\n{}\n{spellings}", commands.trim())).collect()
}

#[test]
fn the_command_line_is_as_promised() {
    let (mut promised, mut commands) = (BTreeSet::new(), "");
    for line in include_str!("promises.txt").lines().filter(|line| !line.starts_with('#')) {
        match line.strip_prefix("  ") {
            Some(spelling) => promised.extend(commands.split(' ').map(|command| (spelling.into(), command.into()))),
            None => commands = line,
        }
    }
    let mut program = super::Cli::command();
    program.build();
    let offered = offered(&program, "flowclust");
    let (gone, new) = (written(promised.difference(&offered)), written(offered.difference(&promised)));
    assert!(gone.is_empty(), "scripts rely on these, and they are gone:\n{gone}");
    assert!(new.is_empty(), "once released, these stay for good; add them to promises.txt:\n{new}");
}
