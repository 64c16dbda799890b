//! `mcl`: Markov clustering with mcl's options, numbering and output.

mod command;
mod input;
mod result;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use command::{Command, Question};
use input::Input;

use crate::algorithms::Algorithm;
use crate::engine::{self, Resources, Stats};
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::log::Log;
use crate::runtime::{Context, JobFingerprint};

pub(super) const USAGE: &str = "\
Usage: mcl FILE [options]

FILE is a native matrix, or with --abc a list of labelled edges; - is standard input.

  -I X                          inflation: higher gives smaller clusters (default 2)
  -o FILE                       where the clusters go, - for standard output (default: out.FILE.I20)
  -te N, -t N                   threads (default: the cores available, if memory allows)
  -V all, -q x                  show only errors and warnings about the data

  --abc                         read and write labels
  --etc, --sif                  the same, with a node and its neighbours a line; --expect-values for label:weight
  --abc-neg-log, --abc-neg-log10, -abc-tf SPEC
                                transform each line's weight
  -tf SPEC                      transform the graph, such as 'gq(0.5),#knn(10)'
  -use-tab FILE                 write the labels of a native matrix's nodes
  -write-graph FILE             save the input as a native matrix; --write-binary for the binary form

  -pi X, -if X                  inflate the weights first; -if also keeps the input's loops
  -c X, --sum-loops, -discard-loops y|n
                                scale the loops; make each the sum of its node's arcs; keep the input's
  -scheme 1-7, -resource N      presets for pruning (default: scheme 6)
  -P N, -p X, -S N, -R N, -pct N
                                the threshold (as 1/N or X), selection, recovery, and the mass that starts it
  -L N                          the most iterations

  -overlap cut|keep|split       what becomes of a node that several clusters draw equally
  -force-connected y|n          split clusters into their connected parts; -check-connected writes those aside
  -sort revsize|size|lex        the order of the clusters
  -odir DIR, --d, -ap PREFIX, -aa SUFFIX, --i3
                                change the default output name; -az prints it and -ax its suffix
  -annot TEXT                   a note for the echoed command line

These change no cluster, and are accepted: -v, -q, -analyze, -append-log, -show-log, -warn-pct, -warn-factor, -digits,
-sparse, -ti, -cache-mx, --unchecked.

The variables FLOWCLUST_MEMORY (such as 4G) and FLOWCLUST_SCRATCH (a folder) stand for flowclust's memory budget and
scratch folder. What does not fit the first goes to the second.
";

pub(super) fn run(arguments: &[OsString], log: Log) -> Result<()> {
    let Some((input, options)) = arguments.split_first() else { return Ok(()) };
    let command = Command::parse(Path::new(input), options)?;
    if let Some(question) = command.question {
        let answer = match question {
            Question::OutputName => command.output().into(),
            Question::Suffix => command.suffix(),
        };
        return OutputFile::write_with(None, |out| out.write_all(answer.as_encoded_bytes()));
    }
    OutputFile::check(Some(&command.output()))?;
    let log = Log { quiet: log.quiet || command.is_quiet };
    let resources = Resources { threads: command.threads, ..resources_from_environment()? };
    resources.run(&JobFingerprint::default(), log, |context| {
        let stats = log.watch(&context.progress, || cluster(&command, arguments, context, log))?;
        stats.tell(log, context);
        if command.asks_for_measures {
            log.note("-analyze and -append-log add nothing to the output; `flowclust evaluate` scores clusters");
        }
        log.note(format!("the clusters are in {}", command.output().display()));
        Ok(())
    })
}

/// mcl has no options for these, and a pipeline could not pass them on.
fn resources_from_environment() -> Result<Resources> {
    let given = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let memory = given("FLOWCLUST_MEMORY").map(|size| size.to_string_lossy().parse()).transpose();
    let memory = memory.map_err(|cause| Error::Setting(format!("FLOWCLUST_MEMORY: {cause}")))?;
    Ok(Resources { memory, scratch: given("FLOWCLUST_SCRATCH").map(Into::into), ..Resources::default() })
}

fn cluster(command: &Command, arguments: &[OsString], context: &Arc<Context>, log: Log) -> Result<Stats> {
    context.progress.begin("read");
    let algorithm = Algorithm::Mcl(command.settings.clone());
    algorithm.expect_input(context);
    let Input { network, nodes, positions, tab } = Input::read(command, context, log)?;
    let edges = network.edge_count();

    context.progress.begin("cluster");
    let for_parts = (command.forces_connected || command.checks_connected).then(|| Arc::clone(&network));
    let output = engine::cluster(network.into(), &algorithm, None, context)?;
    let stats = Stats::of(&output, |tied| {
        let (first, mut label) = (tied.iter().map(|&node| nodes.id(positions[node as usize])).min(), Vec::new());
        first.inspect(|&id| super::files::push_label(&mut label, tab.as_ref(), id));
        label
    });

    context.progress.begin("write");
    let arrange = |clusters| result::arrange(clusters, &positions, command.order);
    let mut clusters = result::join_strays(output.clusters, output.strays);
    let parts = for_parts.map(|network| result::connected_parts(&clusters, &network)).transpose()?;
    if let Some(parts) = parts.filter(|parts| parts.len() > clusters.len()) {
        let other = if command.forces_connected { std::mem::replace(&mut clusters, parts) } else { parts };
        let other = result::into_matrix(arrange(other), nodes.clone());
        command
            .other_output()
            .map_or(Ok(()), |path| OutputFile::write_with(Some(&path), |out| other.write_text(out, None)))?;
    }
    let clusters = arrange(clusters);
    let stats = Stats { nodes: nodes.len(), edges, clusters: clusters.len(), ..stats };
    OutputFile::write_with(Some(&command.output()), |out| match &tab {
        Some(tab) => result::write_labels(out, &clusters, &nodes, tab),
        None => echo(out, arguments).and_then(|()| result::into_matrix(clusters, nodes).write_text(out, None)),
    })?;
    Ok(stats)
}

/// Writes the comment that opens a native clustering. It must stay one line, as some pipelines count lines.
fn echo(out: &mut dyn Write, arguments: &[OsString]) -> io::Result<()> {
    let words: Vec<String> = arguments.iter().map(|word| word.to_string_lossy().replace(['\n', '\r'], " ")).collect();
    let options: Vec<String> = words[1..].iter().map(|word| format!("\"{word}\"")).collect();
    writeln!(out, "# cline: mcl {} {}", words[0], options.join(" "))
}
