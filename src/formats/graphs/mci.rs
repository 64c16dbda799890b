//! Reads one of mcl's native matrices as an undirected graph.

use std::io::{BufReader, Read};
use std::path::Path;

use super::sink::AnyIntake;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::native::{Matrix, Tab};
use crate::formats::text::lines::Text;
use crate::graph::{Lists, Threads};

/// Nodes are named by their ids, or by the tab file in `options`. Warnings are added to `warnings`.
pub(crate) fn read(
    source: &mut dyn Read,
    name: &str,
    options: &ReadOptions,
    threads: &Threads,
    intake: &mut AnyIntake,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let matrix = Matrix::read(threads, source, name, warnings).map_err(unwrap_cause)?;
    matrix.check_is_graph(name)?;
    let labels = match &options.tab {
        Some(path) => labels_from(path, &matrix, options, warnings)?,
        None => matrix.rows.ids().map(|id| id.to_string().into_bytes()).collect(),
    };
    let blame = |cause| Error::input(name, None, cause);
    // Declared first, so that they arrive in the order of their ids, as in mcl.
    for label in labels.iter() {
        intake.node(label).map_err(blame)?;
        intake.flush_if_full()?;
    }
    for (column, row, value) in matrix.entries.entries() {
        if !intake.transform.accepts(value) && options.weight.is_none() {
            let (column, row) = (matrix.rows.id(column), matrix.rows.id(row));
            return Err(blame(format!(
                "weight {} from node {column} to node {row} {}",
                value as f32,
                intake.transform.range()
            )));
        }
        let weight = if options.weight.is_none() { value } else { 1.0 };
        intake.checked_edge(&labels[column as usize], &labels[row as usize], Some(weight));
        intake.flush_if_full()?;
    }
    Ok(())
}

/// The label that a tab file gives each of a matrix's rows.
pub(crate) fn labels_from(
    path: &Path,
    matrix: &Matrix,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Lists<u8>> {
    let (tab, name) = (read_tab(path, options.encoding.as_deref(), warnings)?, path.display());
    let mut owners = foldhash::HashMap::default();
    let label = |id| {
        let label = tab.label(id).ok_or_else(|| Error::input(&name, None, format!("node {id} has no label")))?;
        match owners.insert(label.trim_ascii(), id) {
            Some(other) => Err(Error::input(&name, None, format!("nodes {other} and {id} have the same label"))),
            None => Ok(label.trim_ascii().iter().copied()),
        }
    };
    matrix.rows.ids().map(label).collect()
}

pub(crate) fn read_tab(path: &Path, encoding: Option<&str>, warnings: &mut Vec<String>) -> Result<Tab> {
    let mut text = Text::open(path, encoding)?;
    let name = text.name.clone();
    let tab = Tab::read(BufReader::new(&mut text), &name).map_err(unwrap_cause)?;
    warnings.extend(text.warning());
    Ok(tab)
}

/// Takes out the error of a [`Text`] that was read as a plain stream.
fn unwrap_cause(error: Error) -> Error {
    match error {
        Error::Io { action, source } => source.downcast().unwrap_or_else(|source| Error::io(action, source)),
        other => other,
    }
}
