//! The ways in which mcxdump writes one matrix.

use std::cmp::Ordering;
use std::io::{self, Write};

use crate::compat::files::push_label;
use crate::formats::native::{Matrix, Tab, push_general};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Layout {
    Pairs,
    /// A column a line.
    Lines,
    /// Likewise, with this relation after the column's name.
    Sif(Vec<u8>),
    /// Likewise, with a value for every row, under a line of the rows' names.
    Table,
}

#[derive(Debug)]
pub(super) struct Style {
    pub layout: Layout,
    /// Which entries are listed, by how the column's id compares to the row's.
    pub triangle: Option<fn(Ordering) -> bool>,
    /// None for no values.
    pub digits: Option<usize>,
    pub omits_names: bool,
    pub omits_empty: bool,
    /// What comes after a column's name, between entries, and before a value.
    pub after_name: Vec<u8>,
    pub between: Vec<u8>,
    pub before_value: Vec<u8>,
}

impl Style {
    /// `tabs` name the columns and the rows.
    pub fn write(&self, out: &mut dyn Write, matrix: &Matrix, tabs: [Option<&Tab>; 2]) -> io::Result<()> {
        let mut text = Vec::new();
        if self.layout == Layout::Table {
            text.extend(if self.omits_names { &b""[..] } else { b"dummy" });
            self.push_fields(&mut text, matrix.rows.ids(), |text, id| push_label(text, tabs[1], id));
            out.write_all(&text)?;
        }
        for (column, id) in matrix.columns.ids().enumerate() {
            let entries = matrix.entries.row(column).map(|(row, value)| (matrix.rows.id(row), value));
            let mut entries =
                entries.filter(|&(row, _)| self.triangle.is_none_or(|within| within(id.cmp(&row)))).peekable();
            if entries.peek().is_none() && self.omits_empty {
                continue;
            }
            text.clear();
            if !self.omits_names && self.layout != Layout::Pairs {
                push_label(&mut text, tabs[0], id);
            }
            if let Layout::Sif(relation) = &self.layout {
                text.extend([&self.after_name[..], relation].concat());
            }
            match self.layout {
                Layout::Pairs => entries.for_each(|(row, value)| {
                    push_label(&mut text, tabs[0], id);
                    text.extend(&self.between);
                    push_label(&mut text, tabs[1], row);
                    self.push_value(&mut text, &self.between, value);
                    text.push(b'\n');
                }),
                Layout::Table => self.push_fields(&mut text, matrix.rows.ids(), |text, row| {
                    self.push_value(text, b"", entries.next_if(|&(own, _)| own == row).map_or(0.0, |(_, value)| value));
                }),
                Layout::Lines | Layout::Sif(_) => self.push_fields(&mut text, entries, |text, (row, value)| {
                    push_label(text, tabs[1], row);
                    self.push_value(text, &self.before_value, value);
                }),
            }
            out.write_all(&text)?;
        }
        Ok(())
    }

    /// Ends a line, whose name it has if lines have names.
    fn push_fields<T>(
        &self,
        text: &mut Vec<u8>,
        fields: impl Iterator<Item = T>,
        mut push: impl FnMut(&mut Vec<u8>, T),
    ) {
        for (index, field) in fields.enumerate() {
            match index {
                0 if self.omits_names => {}
                0 => text.extend(&self.after_name),
                _ => text.extend(&self.between),
            }
            push(text, field);
        }
        text.push(b'\n');
    }

    fn push_value(&self, text: &mut Vec<u8>, before: &[u8], value: f64) {
        if let Some(digits) = self.digits {
            text.extend(before);
            push_general(text, value, digits);
        }
    }
}
