//! The files that the tools have in common.

use std::io::BufReader;
use std::path::Path;
use std::sync::Arc;

use super::arcs::transpose;
use super::transform::Transform;
use crate::engine::Resources;
use crate::error::{Error, Result};
use crate::formats::native::{DEFAULT_DIGITS, Matrix, Tab, push_integer};
use crate::formats::{Bytes, OutputFile, Text};
use crate::graph::{KeptRows, RowSource, Threads};
use crate::log::Log;
use crate::scratch::Scratch;

/// How messages name an input.
pub(super) fn name(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { path.display().to_string() }
}

/// The threads of a tool that has no option for them.
pub(super) fn default_threads() -> Result<usize> {
    Resources::default().context().map(|context| context.threads)
}

pub(super) fn read_matrix(path: &Path, threads: usize, log: Log) -> Result<Matrix> {
    let (input, mut warnings) = (Bytes::open(path)?.into_reader(), Vec::new());
    let matrix = Matrix::read(&Threads::new(threads), input, &name(path), &mut warnings)?;
    warnings.iter().for_each(|warning| log.warn(warning));
    Ok(matrix)
}

/// As [`read_matrix`]. Entries that do not fit in memory are stored in `scratch`, if there is one.
pub(super) fn read_matrix_within(
    path: &Path,
    threads: usize,
    scratch: Option<&Arc<Scratch>>,
    log: Log,
) -> Result<Matrix<KeptRows>> {
    let (mut input, mut warnings) = (Bytes::open(path)?.into_reader(), Vec::new());
    let matrix = Matrix::read_within(&Threads::new(threads), scratch, &mut input, &name(path), &mut warnings)?;
    warnings.iter().for_each(|warning| log.warn(warning));
    Ok(matrix)
}

pub(super) fn read_tab(path: &Path) -> Result<Tab> {
    Tab::read(BufReader::new(Bytes::open(path)?.into_reader()), &name(path))
}

/// Hands `take` each line, without its end, and the line's number.
pub(super) fn for_each_line(path: &Path, mut take: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
    let mut text = Text::open(path, Some("bytes"))?;
    while let Some((number, line)) = text.next_line()? {
        take(line, number)?;
    }
    Ok(())
}

/// Applies `-tf` to the matrix that was read from `path`.
pub(super) fn transform(matrix: &mut Matrix, transform: &Transform, path: &Path) -> Result<()> {
    if transform.needs_graph() {
        matrix.check_is_graph(&name(path))?;
    }
    transform.apply(&mut matrix.entries)?;
    check_finite(matrix.entries.weights.iter().copied(), path)
}

/// Refuses transformed weights that are infinite or NaN.
pub(super) fn check_finite(weights: impl IntoIterator<Item = f64>, path: &Path) -> Result<()> {
    match weights.into_iter().find(|weight| !weight.is_finite()) {
        Some(weight) => Err(Error::input(name(path), None, format!("a weight becomes {weight}; check the transforms"))),
        None => Ok(()),
    }
}

pub(super) fn transposed(matrix: Matrix) -> Matrix {
    Matrix { entries: transpose(&matrix.entries, matrix.rows.len()), rows: matrix.columns, columns: matrix.rows }
}

/// The significant digits of the values that are written.
pub(super) fn digits() -> usize {
    std::env::var("MCLXIODIGITS").ok().and_then(|digits| digits.parse().ok()).unwrap_or(DEFAULT_DIGITS)
}

pub(super) fn write_matrix(path: Option<&Path>, matrix: &Matrix<impl RowSource>, is_binary: bool) -> Result<()> {
    OutputFile::write_with(path, |out| {
        if is_binary { matrix.write_binary(out) } else { matrix.write_text(out, Some(digits())) }
    })
}

/// Appends an id's label: the id itself without a tab file, and `?_` and the id if the file lacks it.
pub(super) fn push_label(out: &mut Vec<u8>, tab: Option<&Tab>, id: u32) {
    match tab.map(|tab| tab.label(id)) {
        Some(Some(label)) => return out.extend(label),
        Some(None) => out.extend(b"?_"),
        None => {}
    }
    push_integer(out, id.into());
}
