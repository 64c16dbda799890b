//! `mcxload`: labelled edges as a native matrix and tab files.

use std::ffi::OsString;
use std::path::PathBuf;

use super::abc::{Logarithm, Weights};
use super::arcs::GraphFunction;
use super::files;
use super::loader::{Loader, Numbering, Unknown};
use super::options::Options;
use super::transform::Transform;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxload -abc FILE [options]

  -o FILE, --write-binary       where the matrix goes (default: standard output), and its form
  -write-tab FILE               where the labels go
  --stream-mirror               a line gives the arc in both directions
  --stream-split                first and second labels are separate axes; see -write-tabc and -write-tabr
  -extend-tab FILE              keep this file's ids, and add to them
  -restrict-tab, -strict-tab    the same, but skip or refuse a line with another label
  --stream-neg-log10, --stream-neg-log, --stream-log, -stream-tf SPEC
                                transform each line's weight
  -re max|min|add|first|last    merge repeated arcs (default max)
  -ri max|min|add|mul           combine each arc with its reverse
  -tf SPEC, --transpose         change the finished matrix
";

type Merge = fn(f64, f64) -> f64;

const REPEATS: [(&str, Merge); 5] =
    [("max", f64::max), ("min", f64::min), ("add", |a, b| a + b), ("first", |a, _| a), ("last", |_, b| b)];
const REVERSES: [(&str, Merge); 4] = [
    ("max", f64::max),
    ("min", f64::min),
    ("add", |a, b| a + b),
    ("mul", |a, b| if a == 0.0 || b == 0.0 { a + b } else { a * b }),
];

#[derive(Debug, Default)]
struct Command {
    input: Option<PathBuf>,
    weights: Weights,
    loader: Loader,
    given_tab: Option<(PathBuf, Unknown)>,
    reverses: Option<Merge>,
    transform: Transform,
    transposes: bool,
    output: Option<PathBuf>,
    is_binary: bool,
    tab: Option<PathBuf>,
    column_tab: Option<PathBuf>,
    row_tab: Option<PathBuf>,
}

pub(super) fn run(arguments: &[OsString], log: Log) -> Result<()> {
    let command = Command::parse(arguments)?;
    let Command { mut loader, output, tab, column_tab, row_tab, .. } = command;
    let input = command.input.ok_or_else(|| Error::Setting("mcxload needs -abc FILE".into()))?;
    [&output, &tab, &column_tab, &row_tab].into_iter().try_for_each(|path| OutputFile::check(path.as_deref()))?;
    if let Some((path, unknown)) = &command.given_tab {
        loader.columns = Numbering::starting_from(&files::read_tab(path)?, *unknown);
    }
    let mut matrix = loader.read(&input, &command.weights, log)?;
    if let Some(combine) = command.reverses {
        GraphFunction::Combine(combine).apply(&mut matrix.entries);
    }
    files::transform(&mut matrix, &command.transform, &input)?;
    if command.transposes {
        matrix = files::transposed(matrix);
    }
    files::write_matrix(output.as_deref(), &matrix, command.is_binary)?;
    for (axis, path) in [(Some(loader.columns), tab.or(column_tab)), (loader.rows, row_tab)] {
        if let Some((axis, path)) = axis.zip(path) {
            OutputFile::write_with(Some(&path), |out| axis.into_tab().write(out))?;
        }
    }
    let (rows, columns, entries) = (matrix.rows.len(), matrix.columns.len(), matrix.entries.entry_count());
    log.note(format!("wrote a {rows}x{columns} matrix with {entries} entries"));
    Ok(())
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxload", arguments));
        while let Some(name) = options.advance()? {
            match name {
                "-abc" => command.input = options.path()?,
                "-o" => command.output = options.path()?,
                "--write-binary" => command.is_binary = true,
                "-write-tab" => command.tab = options.path()?,
                "-write-tabc" => command.column_tab = options.path()?,
                "-write-tabr" => command.row_tab = options.path()?,
                "-extend-tab" => command.given_tab = Some((options.value()?.into(), Unknown::Add)),
                "-restrict-tab" => command.given_tab = Some((options.value()?.into(), Unknown::SkipLine)),
                "-strict-tab" => command.given_tab = Some((options.value()?.into(), Unknown::Refuse)),
                "--stream-mirror" => command.loader.mirrors = true,
                "--stream-split" => command.loader.rows = Some(Numbering::default()),
                "--stream-log" => command.weights.logarithm = Some(Logarithm::Natural),
                "--stream-neg-log" => command.weights.logarithm = Some(Logarithm::Negative),
                "--stream-neg-log10" => command.weights.logarithm = Some(Logarithm::NegativeDecimal),
                "-stream-tf" => command.weights.transform = options.parsed(Transform::parse_for_lines)?,
                "-re" => command.loader.repeats = options.choice(&REPEATS)?,
                "-ri" => command.reverses = Some(options.choice(&REVERSES)?),
                "-tf" => command.transform = options.parsed(Transform::parse)?,
                "--transpose" => command.transposes = true,
                _ => return Err(options.unsupported()),
            }
        }
        command.check().map(|()| command)
    }

    fn check(&self) -> Result<()> {
        let is_split = self.loader.rows.is_some();
        let needs_one_axis =
            self.loader.mirrors || self.reverses.is_some() || self.tab.is_some() || self.given_tab.is_some();
        let conflict = if is_split && needs_one_axis {
            "--stream-split is not supported with --stream-mirror, -ri, or a tab file for both axes"
        } else if !is_split && (self.column_tab.is_some() || self.row_tab.is_some()) {
            "-write-tabc and -write-tabr need --stream-split"
        } else {
            return Ok(());
        };
        Err(Error::Setting(format!("mcxload option {conflict}")))
    }
}
