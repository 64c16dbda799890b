//! `mcxload`: labelled edges as a native matrix and tab files.

use std::ffi::OsString;
use std::path::PathBuf;

use super::abc::{Logarithm, Weights};
use super::arcs::GraphFunction;
use super::files;
use super::lists::Syntax;
use super::loader::Loader;
use super::numbering::{Numbering, Unknown};
use super::options::Options;
use super::transform::Transform;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::formats::native::{Domain, Matrix};
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxload -abc FILE [options]

  -123 FILE                     in place of -abc: the nodes are ids; -123-max N fixes their number
  -etc, -235 FILE               a node and its neighbours a line, as labels or ids; -sif has a relation between them
  -etc-ai, -235-ai FILE         a column a line; with these and the last, --expect-values allows node:weight
  -o FILE, --write-binary       where the matrix goes (default: standard output), and its form
  -write-tab FILE               where the labels go
  --stream-mirror               a line gives the arc in both directions
  --stream-split                first and second labels are separate axes; see -write-tabc and -write-tabr
  -extend-tab FILE              keep this file's ids, and add to them
  -restrict-tab, -strict-tab    the same, but skip or refuse a line with another label; -tabc or -tabr for one axis
  --stream-neg-log10, --stream-neg-log, --stream-log, -stream-tf SPEC
                                transform each line's weight
  -re max|min|add|first|last    merge repeated arcs (default max)
  -ri max|min|add|mul           combine each arc with its reverse
  -tf SPEC, --transpose         change the finished matrix
";

/// Each option that names the input, its syntax, and whether its nodes are ids.
const INPUTS: [(&str, Syntax, bool); 7] = [
    ("-abc", Syntax::Pair, false),
    ("-123", Syntax::Pair, true),
    ("-etc", Syntax::Neighbours, false),
    ("-235", Syntax::Neighbours, true),
    ("-etc-ai", Syntax::Column, false),
    ("-235-ai", Syntax::Column, true),
    ("-sif", Syntax::Relation, false),
];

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
    /// Whether nodes are written as ids, and how many there are if that is given.
    is_numbered: bool,
    size: Option<u32>,
    is_split: bool,
    /// For both axes, for the columns, and for the rows.
    given_tabs: [Option<(PathBuf, Unknown)>; 3],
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
    let (columns, rows) = command.axes()?;
    let Command { loader, output, tab, column_tab, row_tab, .. } = command;
    let input = command.input.ok_or_else(|| Error::Setting("mcxload needs -abc FILE".into()))?;
    [&output, &tab, &column_tab, &row_tab].into_iter().try_for_each(|path| OutputFile::check(path.as_deref()))?;
    let mut loader = Loader { columns, rows, ..loader };
    let mut matrix = loader.read(&input, &command.weights, log)?;
    if let Some(combine) = command.reverses {
        make_square(&mut matrix);
        GraphFunction::Combine(combine).apply(&mut matrix.entries)?;
    }
    files::transform(&mut matrix, &command.transform, &input)?;
    if command.transposes {
        matrix = files::transposed(matrix);
    }
    files::write_matrix(output.as_deref(), &matrix, command.is_binary)?;
    for (axis, path) in [(Some(loader.columns), tab.or(column_tab)), (loader.rows, row_tab)] {
        if let Some((tab, path)) = axis.and_then(Numbering::into_tab).zip(path) {
            OutputFile::write_with(Some(&path), |out| tab.write(out))?;
        }
    }
    let (rows, columns, entries) = (matrix.rows.len(), matrix.columns.len(), matrix.entries.entry_count());
    log.note(format!("wrote a {rows}x{columns} matrix with {entries} entries"));
    Ok(())
}

/// Lengthens the shorter axis of a matrix of ids.
fn make_square(Matrix { rows, columns, entries }: &mut Matrix) {
    if rows != columns {
        let size = rows.len().max(columns.len());
        (entries.len()..size).for_each(|_| entries.push([]));
        (*rows, *columns) = (Domain::Counted(size), Domain::Counted(size));
    }
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxload", arguments));
        while let Some(name) = options.advance()? {
            if let Some(&(_, syntax, is_numbered)) = INPUTS.iter().find(|&&(own, ..)| own == name) {
                (command.input, command.loader.syntax, command.is_numbered) = (options.path()?, syntax, is_numbered);
                continue;
            }
            if let Some((axis, unknown)) = tab_option(name) {
                command.given_tabs[axis] = Some((options.value()?.into(), unknown));
                continue;
            }
            match name {
                "--expect-values" => command.loader.has_values = true,
                "-123-max" => command.size = Some(options.number()?),
                "-o" => command.output = options.path()?,
                "--write-binary" => command.is_binary = true,
                "-write-tab" => command.tab = options.path()?,
                "-write-tabc" => command.column_tab = options.path()?,
                "-write-tabr" => command.row_tab = options.path()?,
                "--stream-mirror" => command.loader.mirrors = true,
                "--stream-split" => command.is_split = true,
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

    /// A list's first node and its others are numbered apart, as in mcl.
    fn has_two_axes(&self) -> bool {
        self.is_split || self.loader.syntax != Syntax::Pair
    }

    fn axes(&self) -> Result<(Numbering, Option<Numbering>)> {
        let axis = |given: &Option<(PathBuf, Unknown)>, is_numbered: bool| match given {
            _ if is_numbered => Ok(Numbering::ids(self.size.filter(|_| self.loader.syntax == Syntax::Pair))),
            Some((path, unknown)) => files::read_tab(path).map(|tab| Numbering::starting_from(&tab, *unknown)),
            None => Ok(Numbering::default()),
        };
        let [both, columns, rows] = &self.given_tabs;
        if !self.has_two_axes() {
            return Ok((axis(both, self.is_numbered)?, None));
        }
        let are_columns_counted = self.is_numbered || self.loader.syntax == Syntax::Column;
        Ok((axis(columns, are_columns_counted)?, Some(axis(rows, self.is_numbered)?)))
    }

    fn check(&self) -> Result<()> {
        let [both, columns, rows] = self.given_tabs.each_ref().map(Option::is_some);
        let (both, columns) = (both || self.tab.is_some(), columns || self.column_tab.is_some());
        let rows = rows || self.row_tab.is_some();
        let needs_one_axis = self.loader.mirrors || self.reverses.is_some() && !self.is_numbered || both;
        let conflict = if self.has_two_axes() && needs_one_axis {
            "--stream-split, or a list a line, is not supported with --stream-mirror, -ri on labels, or a tab file for both axes"
        } else if !self.has_two_axes() && (columns || rows) {
            "-write-tabc, -write-tabr and the other tab files for one axis need --stream-split"
        } else if self.is_numbered && (both || columns || rows) || self.loader.syntax == Syntax::Column && columns {
            "-123, -235, -235-ai and the columns of -etc-ai have no labels, and so no tab file"
        } else {
            return Ok(());
        };
        Err(Error::Setting(format!("mcxload option {conflict}")))
    }
}

/// For an option such as `-restrict-tabr`: its place among the given tab files, and its rule.
fn tab_option(name: &str) -> Option<(usize, Unknown)> {
    let (rule, axis) = name.split_once("-tab")?;
    let rules = [("-extend", Unknown::Add), ("-restrict", Unknown::SkipLine), ("-strict", Unknown::Refuse)];
    Some((["", "c", "r"].iter().position(|&own| own == axis)?, rules.into_iter().find(|&(own, _)| own == rule)?.1))
}
