//! mcl's native matrices, text and binary, and the tab files that name their nodes.

mod binary;
mod columns;
mod number;
mod scanner;
mod tab;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use std::io::{Cursor, Read};

pub(crate) use number::{push_general, push_integer};
pub(crate) use tab::Tab;
pub(crate) use writer::DEFAULT_DIGITS;

use crate::error::{Error, Result};
use crate::graph::{Rows, Threads};

/// The highest id that mcl's files can hold.
pub(crate) const MAX_ID: u32 = i32::MAX as u32;

/// A sparse matrix. In a graph, column j holds the arcs that leave node j; in a clustering, cluster j's members.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matrix {
    pub rows: Domain,
    pub columns: Domain,
    /// For each column, ascending positions in `rows`. Values are finite singles and may be negative; 0 is never read.
    pub entries: Rows,
}

/// The ids along one axis of a matrix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    /// The ids from 0 up to this count.
    Counted(usize),
    /// Any other ids, ascending.
    Listed(Vec<u32>),
}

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
        let mut head = Vec::new();
        input.by_ref().take(4).read_to_end(&mut head).map_err(|error| unreadable(name, error))?;
        let columns = if is_binary(&head) {
            binary::read(input, name)?
        } else {
            text::read(Cursor::new(head).chain(input), name, threads)?
        };
        warnings.extend(columns.doubts().map(|doubt| format!("{name}: {doubt}")));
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

impl Domain {
    /// The domain of distinct ids given in any order.
    pub fn of(mut ids: Vec<u32>) -> Self {
        ids.sort_unstable();
        ids.dedup();
        if ids.last().is_none_or(|&last| last as usize + 1 == ids.len()) {
            Self::Counted(ids.len())
        } else {
            Self::Listed(ids)
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Counted(count) => *count,
            Self::Listed(ids) => ids.len(),
        }
    }

    pub fn id(&self, position: u32) -> u32 {
        match self {
            Self::Counted(_) => position,
            Self::Listed(ids) => ids[position as usize],
        }
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = u32> + DoubleEndedIterator {
        (0..self.len() as u32).map(|position| self.id(position))
    }

    pub fn position(&self, id: u32) -> Option<u32> {
        match self {
            Self::Counted(count) => ((id as usize) < *count).then_some(id),
            Self::Listed(ids) => ids.binary_search(&id).ok().map(|position| position as u32),
        }
    }
}

fn unreadable(name: &str, error: std::io::Error) -> Error {
    Error::io(format!("cannot read {name}"), error)
}

/// Checks the number of rows or columns that a header claims.
fn dimension(claimed: u64) -> Result<usize, String> {
    let limit = u64::from(MAX_ID) + 1;
    if claimed > limit {
        return Err(format!("the header claims {claimed} nodes, and a native matrix holds at most {limit}"));
    }
    Ok(claimed as usize)
}
