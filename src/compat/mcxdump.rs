//! `mcxdump`: a native matrix or clustering as lines of labels.

use std::cmp::Ordering;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::files;
use super::files::push_label;
use super::options::Options;
use super::transform::Transform;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::formats::native::{Domain, Matrix, Tab, push_general};
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxdump -imx MATRIX | -icl CLUSTERING [options]

  -o FILE                       where to write (default: standard output)
  -tab, -tabc, -tabr FILE       labels for both axes, the columns or the rows
  --lazy-tab                    allow labels that do not match the matrix
  --dump-pairs                  an entry a line (the default for -imx)
  --dump-upper, --dump-lower    only one triangle; --dump-upperi and --dump-loweri add the diagonal
  --dump-lines, --dump-rlines   a column a line, with or without its own name
  --no-values, -digits N        no values, or N significant digits (default 7)
  --no-loops, --omit-empty      leave out loops; leave out empty columns
  --transpose, -tf SPEC         change the matrix first
";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    Pairs,
    NamedLines,
    Lines,
}

#[derive(Debug, Default)]
struct Command {
    input: Option<PathBuf>,
    is_clustering: bool,
    output: Option<PathBuf>,
    tab: Option<PathBuf>,
    column_tab: Option<PathBuf>,
    row_tab: Option<PathBuf>,
    is_lazy: bool,
    layout: Option<Layout>,
    /// Which entries are listed, by how the column's id compares to the row's.
    triangle: Option<fn(Ordering) -> bool>,
    digits: Option<usize>,
    omits_values: bool,
    omits_loops: bool,
    omits_empty: bool,
    transposes: bool,
    transform: Transform,
}

pub(super) fn run(arguments: &[OsString], log: Log) -> Result<()> {
    let command = Command::parse(arguments)?;
    let input = command.input.as_deref().ok_or_else(|| Error::Setting("mcxdump needs -imx or -icl".into()))?;
    let mut matrix = files::read_matrix(input, files::default_threads()?, log)?;
    if command.tab.is_some() {
        matrix.check_is_graph(&files::name(input))?;
    }
    files::transform(&mut matrix, &command.transform, input)?;
    let column_tab = command.read_tab(command.column_tab.as_deref(), &matrix.columns)?;
    let row_tab = command.read_tab(command.row_tab.as_deref(), &matrix.rows)?;
    let tab = command.read_tab(command.tab.as_deref(), &matrix.rows)?;
    let mut tabs = [&column_tab, &row_tab].map(|own| own.as_ref().or(tab.as_ref()));
    if command.transposes {
        matrix = files::transposed(matrix);
        tabs.reverse();
    }
    let digits = command.digits.unwrap_or_else(files::digits);
    let digits = (!command.omits_values && !command.is_clustering).then_some(digits);
    OutputFile::write_with(command.output.as_deref(), |out| command.write(out, &matrix, tabs, digits))
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxdump", arguments));
        while let Some(name) = options.advance()? {
            match name {
                "-imx" | "-icl" => (command.input, command.is_clustering) = (options.path()?, name == "-icl"),
                "-o" => command.output = options.path()?,
                "-tab" => command.tab = options.path()?,
                "-tabc" => command.column_tab = options.path()?,
                "-tabr" => command.row_tab = options.path()?,
                "--lazy-tab" => command.is_lazy = true,
                "--dump-pairs" => command.layout = Some(Layout::Pairs),
                "--dump-lines" => command.layout = Some(Layout::NamedLines),
                "--dump-rlines" => command.layout = Some(Layout::Lines),
                "--dump-upper" => command.triangle = Some(Ordering::is_gt),
                "--dump-upperi" => command.triangle = Some(Ordering::is_ge),
                "--dump-lower" => command.triangle = Some(Ordering::is_lt),
                "--dump-loweri" => command.triangle = Some(Ordering::is_le),
                "-digits" => command.digits = Some(options.number()?),
                "--no-values" => command.omits_values = true,
                "--no-loops" => command.omits_loops = true,
                "--omit-empty" => command.omits_empty = true,
                "--transpose" => command.transposes = true,
                "-tf" => command.transform = options.parsed(Transform::parse)?,
                _ => return Err(options.unsupported()),
            }
        }
        if command.triangle.is_some() && command.layout() != Layout::Pairs {
            return Err(Error::Setting("mcxdump options --dump-upper and --dump-lower need --dump-pairs".into()));
        }
        Ok(command)
    }

    fn layout(&self) -> Layout {
        match self.layout {
            Some(Layout::NamedLines) | None if self.is_clustering => Layout::Lines,
            layout => layout.unwrap_or(Layout::Pairs),
        }
    }

    fn read_tab(&self, path: Option<&Path>, domain: &Domain) -> Result<Option<Tab>> {
        let Some(path) = path else { return Ok(None) };
        let tab = files::read_tab(path)?;
        if tab.ids != *domain && !self.is_lazy {
            let cause =
                format!("its {} ids are not the {} of the matrix (see --lazy-tab)", tab.ids.len(), domain.len());
            return Err(Error::input(files::name(path), None, cause));
        }
        Ok(Some(tab))
    }

    fn write(
        &self,
        out: &mut dyn Write,
        matrix: &Matrix,
        tabs: [Option<&Tab>; 2],
        digits: Option<usize>,
    ) -> io::Result<()> {
        let layout = self.layout();
        let (before_value, after_entry) = if layout == Layout::Pairs { (b'\t', b'\n') } else { (b':', b'\t') };
        let mut text = Vec::new();
        for (column, id) in matrix.columns.ids().enumerate() {
            let push_name = |text: &mut Vec<u8>| {
                push_label(text, tabs[0], id);
                text.push(b'\t');
            };
            let entries = matrix.entries.row(column).map(|(row, value)| (matrix.rows.id(row), value));
            let mut entries = entries.filter(|&(row, _)| self.lists(id.cmp(&row))).peekable();
            if entries.peek().is_none() && (self.omits_empty || layout == Layout::Pairs) {
                continue;
            }
            text.clear();
            if layout == Layout::NamedLines {
                push_name(&mut text);
            }
            for (row, value) in entries {
                if layout == Layout::Pairs {
                    push_name(&mut text);
                }
                push_label(&mut text, tabs[1], row);
                if let Some(digits) = digits {
                    text.push(before_value);
                    push_general(&mut text, value, digits);
                }
                text.push(after_entry);
            }
            text.pop();
            text.push(b'\n');
            out.write_all(&text)?;
        }
        Ok(())
    }

    fn lists(&self, column_to_row: Ordering) -> bool {
        self.triangle.is_none_or(|within| within(column_to_row)) && !(self.omits_loops && column_to_row.is_eq())
    }
}
