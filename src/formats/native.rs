//! mcl's native matrices, text and binary, and the tab files that name their nodes.
//!
//! A matrix holds a graph or a clustering, and `compat` uses it directly.
//! Its entries hold positions in a [`Domain`], which differ from the file's ids if those have gaps.

mod binary;
mod columns;
mod matrix;
mod number;
mod scanner;
mod tab;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use std::io::{Cursor, Read};

pub(crate) use columns::most_nodes;
pub(crate) use matrix::{Domain, MAX_ID, Matrix};
pub(crate) use number::{push_general, push_integer};
pub(crate) use tab::Tab;
pub(crate) use writer::{DEFAULT_DIGITS, write_domain};

use self::matrix::unreadable;
use crate::error::{Error, Result};
use crate::graph::Threads;

/// Whether a file that starts with `head` is a matrix in the binary form.
pub(super) fn is_binary(head: &[u8]) -> bool {
    head.starts_with(&binary::MAGIC)
}

/// Whether one of these lines opens a matrix in the text form.
pub(super) fn is_text(lines: &[u8]) -> bool {
    let starts_line =
        |start: usize| lines[..start].iter().rfind(|byte| !b" \t".contains(byte)).is_none_or(|&byte| byte == b'\n');
    memchr::memmem::find_iter(lines, b"(mclheader").any(starts_line)
}

impl Matrix {
    /// Reads either form, parsing text in parallel. `name` is for messages.
    ///
    /// What mcl tolerates with a warning, such as an id outside the domain, is added to `warnings`.
    pub fn read(threads: &Threads, mut input: impl Read, name: &str, warnings: &mut Vec<String>) -> Result<Self> {
        Self::read_from(threads, &mut input, name, warnings)
    }

    /// Not generic, so that the parsers are compiled once.
    fn read_from(threads: &Threads, input: &mut dyn Read, name: &str, warnings: &mut Vec<String>) -> Result<Self> {
        let mut head = Vec::new();
        input.take(4).read_to_end(&mut head).map_err(|error| unreadable(name, error))?;
        let columns = if is_binary(&head) {
            binary::read(input, name)?
        } else {
            text::read(Cursor::new(head).chain(input), name, threads)?
        };
        warnings.extend(columns.warnings().map(|warning| format!("{name}: {warning}")));
        columns.finish().map_err(|cause| Error::input(name, None, cause))
    }

    /// Refuses a matrix whose rows and columns are not the same nodes.
    pub fn check_is_graph(&self, name: &str) -> Result<()> {
        if self.rows == self.columns {
            return Ok(());
        }
        let size = format!("{}x{}", self.rows.len(), self.columns.len());
        Err(Error::input(name, None, format!("this {size} matrix is not a graph: its rows and columns differ")))
    }
}
