//! `mcxdump`: a native matrix or clustering as lines of labels.

mod levels;
mod style;

use std::cmp::Ordering;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use self::style::{Layout, Style};
use super::arcs::rewrite;
use super::files;
use super::options::Options;
use super::transform::Transform;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::formats::native::{Domain, Matrix, Tab};
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxdump -imx MATRIX | -icl CLUSTERING | -imx-cat MATRICES | -imx-tree LEVELS [options]

  -o FILE                       where to write (default: standard output)
  -tab, -tabc, -tabr FILE       labels for both axes, the columns or the rows
  --lazy-tab                    allow labels that do not match the matrix
  --dump-pairs                  an entry a line (the default for -imx)
  --dump-upper, --dump-lower    only one triangle; --dump-upperi and --dump-loweri add the diagonal
  --dump-lines, --dump-rlines   a column a line, with or without its own name
  -dump-sif, -dump-sifx WORD    the same with WORD after the name, without or with values
  --dump-table                  every value, zeros too; --dump-lead-off leaves out the columns' names
  --no-values, -digits N        no values, or N significant digits (default 7)
  -sep-lead, -sep-field, -sep-value TEXT
                                what follows a column's name, parts the entries, and comes before a value
  --no-loops, --omit-empty      leave out loops; leave out empty columns
  --transpose, -tf SPEC         change the matrix first
  -cat-max N, -sep-cat TEXT     of several matrices, only the first N; the line between them (default ===)
  -split-stem STEM              write them to STEM.001 and so on
";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Input {
    #[default]
    Matrix,
    Clustering,
    Matrices,
    Tree,
}

#[derive(Debug, Default)]
struct Command {
    path: Option<PathBuf>,
    input: Input,
    most_matrices: Option<usize>,
    output: Option<PathBuf>,
    stem: Option<PathBuf>,
    tab: Option<PathBuf>,
    column_tab: Option<PathBuf>,
    row_tab: Option<PathBuf>,
    is_lazy: bool,
    layout: Option<Layout>,
    triangle: Option<fn(Ordering) -> bool>,
    digits: Option<usize>,
    omits_names: bool,
    omits_values: bool,
    omits_loops: bool,
    omits_empty: bool,
    /// After a name, between entries, before a value, and between matrices.
    separators: [Option<Vec<u8>>; 4],
    transposes: bool,
    transform: Transform,
}

pub(super) fn run(arguments: &[OsString], log: Log) -> Result<()> {
    let command = Command::parse(arguments)?;
    let path = command.path.as_deref().ok_or_else(|| Error::Setting("mcxdump needs -imx or -icl".into()))?;
    let most = command.most_matrices.filter(|&most| most > 0).unwrap_or(usize::MAX);
    let matrices = match command.input {
        Input::Matrix | Input::Clustering => vec![files::read_matrix(path, files::default_threads()?, log)?],
        several => levels::read(path, several == Input::Tree, most, log)?,
    };
    let read = |tab: &Option<PathBuf>| tab.as_deref().map(files::read_tab).transpose();
    let tabs = [read(&command.column_tab)?, read(&command.row_tab)?, read(&command.tab)?];
    let matrices =
        matrices.into_iter().map(|matrix| command.prepared(matrix, path, &tabs)).collect::<Result<Vec<_>>>()?;
    let mut own_tabs = [&tabs[0], &tabs[1]].map(|own| own.as_ref().or(tabs[2].as_ref()));
    if command.transposes {
        own_tabs.reverse();
    }
    let style = command.style();
    if let Some(stem) = &command.stem {
        return matrices.iter().zip(1..).try_for_each(|(matrix, number)| {
            let mut path = stem.clone();
            path.as_mut_os_string().push(format!(".{number:03}"));
            OutputFile::write_with(Some(&path), |out| style.write(out, matrix, own_tabs))
        });
    }
    let between = [command.separators[3].as_deref().unwrap_or(b"==="), b"\n"].concat();
    OutputFile::write_with(command.output.as_deref(), |out| {
        matrices.iter().enumerate().try_for_each(|(index, matrix)| {
            Write::write_all(out, if index == 0 { b"" } else { &between })?;
            style.write(out, matrix, own_tabs)
        })
    })
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxdump", arguments));
        while let Some(name) = options.advance()? {
            command.set_files(name, &mut options)?;
        }
        if command.triangle.is_some() && command.style().layout != Layout::Pairs {
            return Err(Error::Setting("mcxdump options --dump-upper and --dump-lower need --dump-pairs".into()));
        }
        Ok(command)
    }

    fn set_files(&mut self, name: &str, options: &mut Options) -> Result<()> {
        match name {
            "-imx" => (self.path, self.input) = (options.path()?, Input::Matrix),
            "-icl" => (self.path, self.input) = (options.path()?, Input::Clustering),
            "-imx-cat" => (self.path, self.input) = (options.path()?, Input::Matrices),
            "-imx-tree" => (self.path, self.input) = (options.path()?, Input::Tree),
            "-cat-max" => self.most_matrices = Some(options.number()?),
            "-o" => self.output = options.path()?,
            "-split-stem" => self.stem = options.path()?,
            "-tab" => self.tab = options.path()?,
            "-tabc" => self.column_tab = options.path()?,
            "-tabr" => self.row_tab = options.path()?,
            "--lazy-tab" => self.is_lazy = true,
            "--transpose" => self.transposes = true,
            "-tf" => self.transform = options.parsed(Transform::parse)?,
            _ => return self.set_style(name, options),
        }
        Ok(())
    }

    fn set_style(&mut self, name: &str, options: &mut Options) -> Result<()> {
        let mut text = || options.value().map(|text| text.as_encoded_bytes().to_vec());
        match name {
            "--dump-pairs" => self.layout = Some(Layout::Pairs),
            "--dump-lines" => self.layout = Some(Layout::Lines),
            "--dump-rlines" => (self.layout, self.omits_names) = (Some(Layout::Lines), true),
            "-dump-sif" => (self.layout, self.omits_values) = (Some(Layout::Sif(text()?)), true),
            "-dump-sifx" => self.layout = Some(Layout::Sif(text()?)),
            "--dump-table" => self.layout = Some(Layout::Table),
            "--dump-lead-off" => self.omits_names = true,
            "--dump-upper" => self.triangle = Some(Ordering::is_gt),
            "--dump-upperi" => self.triangle = Some(Ordering::is_ge),
            "--dump-lower" => self.triangle = Some(Ordering::is_lt),
            "--dump-loweri" => self.triangle = Some(Ordering::is_le),
            "-sep-lead" => self.separators[0] = Some(text()?),
            "-sep-field" => self.separators[1] = Some(text()?),
            "-sep-value" => self.separators[2] = Some(text()?),
            "-sep-cat" => self.separators[3] = Some(text()?),
            "-digits" => self.digits = Some(options.number()?),
            "--no-values" => self.omits_values = true,
            "--no-loops" => self.omits_loops = true,
            "--omit-empty" => self.omits_empty = true,
            _ => return Err(options.unsupported()),
        }
        Ok(())
    }

    fn style(&self) -> Style {
        let is_clustering = self.input == Input::Clustering;
        let layout = self.layout.clone().unwrap_or(if is_clustering { Layout::Lines } else { Layout::Pairs });
        let separator = |index: usize, default: u8| self.separators[index].clone().unwrap_or_else(|| vec![default]);
        Style {
            triangle: self.triangle,
            digits: (!self.omits_values && !is_clustering).then(|| self.digits.unwrap_or_else(files::digits)),
            omits_names: self.omits_names || is_clustering && layout == Layout::Lines,
            omits_empty: self.omits_empty,
            after_name: separator(0, b'\t'),
            between: separator(1, b'\t'),
            before_value: separator(2, b':'),
            layout,
        }
    }

    /// Checks a matrix against the `tabs` of its columns, its rows and both, and changes it as asked.
    fn prepared(&self, mut matrix: Matrix, path: &Path, tabs: &[Option<Tab>; 3]) -> Result<Matrix> {
        if self.tab.is_some() {
            matrix.check_is_graph(&files::name(path))?;
        }
        files::transform(&mut matrix, &self.transform, path)?;
        let axes = [(&self.column_tab, &matrix.columns), (&self.row_tab, &matrix.rows), (&self.tab, &matrix.rows)];
        axes.into_iter().zip(tabs).try_for_each(|((path, domain), tab)| self.check_tab(path, tab, domain))?;
        if self.omits_loops {
            let Matrix { rows, columns, entries } = &mut matrix;
            rewrite(entries, |column, row, value| if columns.id(column) == rows.id(row) { 0.0 } else { value });
        }
        Ok(if self.transposes { files::transposed(matrix) } else { matrix })
    }

    fn check_tab(&self, path: &Option<PathBuf>, tab: &Option<Tab>, domain: &Domain) -> Result<()> {
        let Some((path, tab)) = path.as_ref().zip(tab.as_ref()).filter(|(_, tab)| tab.ids != *domain && !self.is_lazy)
        else {
            return Ok(());
        };
        let cause = format!("its {} ids are not the {} of the matrix (see --lazy-tab)", tab.ids.len(), domain.len());
        Err(Error::input(files::name(path), None, cause))
    }
}
