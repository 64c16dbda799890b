//! `spici`: SPICi with the options, rules and output order of its authors' program.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::abc::Weights;
use super::options::Options;
use super::{abc, files};
use crate::engine::Resources;
use crate::error::{Error, Result};
use crate::formats::{ClusterWriter, NodeIds, OutputFile, OutputFormat};
use crate::log::Log;
use crate::{Algorithm, Spici, SpiciRules};

pub(super) const USAGE: &str = "\
Usage: spici -i FILE [options]

FILE has two labels and a weight above 0 and at most 1 on each line.

  -o FILE     where the clusters go (default: standard output)
  -d X        the least density of a cluster (default 0.5)
  -g X        the least support for a new member (default 0.5)
  -s N        the size of the smallest cluster (default 2)
  -m 0|1|2    a hint for storage; one layout serves all three
";

pub(super) fn run(arguments: &[OsString], log: Log) -> Result<()> {
    let (input, output, settings) = parse(arguments)?;
    Algorithm::Spici(settings.clone()).check()?;
    OutputFile::check(output.as_deref())?;
    let skipped = AtomicU64::new(0);
    let graph = abc::read_graph(
        &input,
        &Weights::default(),
        (&Resources::default().context()?, None),
        log,
        |(a, b, weight)| {
            let is_edge = a != b && weight > 0.0 && weight <= 1.0;
            if !is_edge {
                skipped.fetch_add(1, Relaxed);
            }
            is_edge.then_some(weight)
        },
    )?;
    if let count @ 1.. = skipped.into_inner() {
        log.warn(format!("{}: skipped {count} line(s) with a loop or a weight outside (0, 1]", files::name(&input)));
    }
    let clusters = settings.in_order_of_discovery(&graph.network)?;
    OutputFile::write_with(output.as_deref(), |out| {
        let ids = NodeIds::default();
        let mut writer = ClusterWriter::begin(out, OutputFormat::Lines, &ids, clusters.len(), false)?;
        for (members, id) in clusters.iter().zip(1..) {
            writer.cluster(id, 0.0, members.iter().map(|&node| (node, &graph.labels[node as usize])))?;
        }
        writer.end().map(drop)
    })
}

fn parse(arguments: &[OsString]) -> Result<(PathBuf, Option<PathBuf>, Spici)> {
    let (mut input, mut output) = (None, None);
    let mut settings = Spici { rules: SpiciRules::Program, ..Spici::default() };
    let mut options = Options::new("spici", arguments);
    while let Some(name) = options.advance()? {
        match name {
            "-i" => input = options.path()?,
            "-o" => output = options.path()?,
            "-d" => settings.density = options.number()?,
            "-g" => settings.support = options.number()?,
            "-s" => settings.min_size = options.number()?,
            "-m" => options.choice(&[("0", ()), ("1", ()), ("2", ())])?,
            _ => return Err(options.unsupported()),
        }
    }
    Ok((input.ok_or_else(|| Error::Setting("spici needs -i FILE".into()))?, output, settings))
}
