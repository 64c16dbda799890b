//! Rows of values, written for a terminal, for a spreadsheet, or as JSON.

use std::borrow::Borrow;
use std::io::{self, Write};
use std::path::Path;

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;

use super::markup::printable;
use crate::error::Result;
use crate::evaluate;
use crate::formats::{OutputFile, write_cell};

/// On a terminal, a list is cut to this many items.
const SHOWN_ITEMS: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub header: Vec<String>,
    rows: Vec<Vec<Value>>,
}

impl Table {
    /// A table of rows made with `json!([..])`.
    pub fn new(header: impl IntoIterator<Item: ToString>, rows: impl IntoIterator<Item = Value>) -> Self {
        let cells = |row| if let Value::Array(cells) = row { cells } else { vec![row] };
        Self {
            header: header.into_iter().map(|key| key.to_string()).collect(),
            rows: rows.into_iter().map(cells).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn rows(&self) -> &[Vec<Value>] {
        &self.rows
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &Value> + Clone {
        self.rows.iter().map(move |row| &row[column])
    }

    /// Those of the columns named `keys` that there are, in that order.
    pub fn select(&self, keys: &[&str]) -> Self {
        self.with_columns(keys.iter().filter_map(|key| self.header.iter().position(|held| held == key)).collect())
    }

    /// The columns that have some value.
    pub fn without_empty_columns(&self) -> Self {
        let has_values = |&column: &usize| self.rows.is_empty() || self.column(column).any(|cell| !cell.is_null());
        self.with_columns((0..self.header.len()).filter(has_values).collect())
    }

    fn with_columns(&self, columns: Vec<usize>) -> Self {
        let rows = self.rows.iter().map(|row| columns.iter().map(|&column| row[column].clone()).collect());
        Self::new(columns.iter().map(|&column| &self.header[column]), rows)
    }

    /// Writes the first `most` rows in aligned columns, rounded for reading.
    pub fn write_text(&self, out: &mut dyn Write, most: usize) -> io::Result<()> {
        // A column of settings, such as 1.4 and 2, reads best as it was typed.
        let has_integers = Vec::from_iter((0..self.header.len()).map(|column| self.column(column).any(Value::is_u64)));
        let form =
            |(cell, &is_exact): (&Value, _)| if is_exact && cell.is_number() { exact(cell) } else { rounded(cell) };
        let rows = self.rows.iter().take(most).map(|row| row.iter().zip(&has_integers).map(form).collect());
        let lines: Vec<Vec<String>> = std::iter::once(self.header.clone()).chain(rows).collect();
        let layout = |column: usize| {
            let width = lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
            (width.min(200), self.column(column).any(Value::is_number))
        };
        let layout: Vec<_> = (0..self.header.len()).map(layout).collect();
        for line in &lines {
            let pad = |(cell, &(width, is_numeric))| {
                if is_numeric { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
            };
            writeln!(out, "{}", line.iter().zip(&layout).map(pad).collect::<String>().trim_end())?;
        }
        Ok(())
    }

    /// Writes every row as text, and then the meaning of each column that has one.
    pub fn write_explained<'a>(
        &self,
        out: &mut dyn Write,
        meanings: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> io::Result<()> {
        self.write_text(out, usize::MAX)?;
        writeln!(out)?;
        let width = self.header.iter().map(String::len).max().unwrap_or(0);
        let mut used = meanings.into_iter().filter(|(key, _)| self.header.iter().any(|held| held == key));
        used.try_for_each(|(key, meaning)| writeln!(out, "  {key:width$}  {meaning}"))
    }

    /// Writes a header and every row, in full, separated by tabs. The items of a list are separated by commas.
    pub fn write_tsv(&self, mut out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", self.header.join("\t"))?;
        for row in &self.rows {
            for (column, cell) in row.iter().enumerate() {
                out.write_all(if column > 0 { b"\t" } else { b"" })?;
                write_cell(&mut out, exact(cell).as_bytes())?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    /// Makes the table and writes it to `path`, if there is one.
    pub fn save<T: Borrow<Self>>(path: Option<&Path>, make: impl FnOnce() -> T) -> Result<()> {
        path.map_or(Ok(()), |path| OutputFile::write_with(Some(path), |out| make().borrow().write_tsv(out)))
    }
}

pub(super) fn exact(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => printable(text),
        Value::Array(items) => items.iter().map(exact).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

pub(super) fn rounded(cell: &Value) -> String {
    match (cell, cell.as_f64().filter(|_| cell.is_f64())) {
        (_, Some(real)) => evaluate::Value::Real(real).to_string(),
        (Value::Null, _) => "-".into(),
        (Value::Array(items), _) => {
            let more = (items.len() > SHOWN_ITEMS).then(|| format!("and {} more", items.len() - SHOWN_ITEMS));
            items.iter().take(SHOWN_ITEMS).map(exact).chain(more).collect::<Vec<_>>().join(" ")
        }
        _ => exact(cell),
    }
}

/// As an array with an object for each row.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows.iter().map(|cells| Row(&self.header, cells)))
    }
}

struct Row<'a>(&'a [String], &'a [Value]);

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(Some(self.0.len()))?;
        self.0.iter().zip(self.1).try_for_each(|(key, cell)| object.serialize_entry(key, cell))?;
        object.end()
    }
}
