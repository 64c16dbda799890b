//! Files that hold several matrices, one after another.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use crate::compat::files;
use crate::error::{Error, Result};
use crate::formats::Bytes;
use crate::formats::native::Matrix;
use crate::graph::{Rows, Threads};
use crate::log::Log;

const HEADER: &[u8] = b"(mclheader";

/// The first `most` matrices. In a tree each clusters the clusters of the one before, and is given as one of nodes.
pub(super) fn read(path: &Path, is_tree: bool, most: usize, log: Log) -> Result<Vec<Matrix>> {
    let (name, mut text) = (files::name(path), Vec::new());
    Bytes::open(path)?
        .into_reader()
        .read_to_end(&mut text)
        .map_err(|error| Error::io(format!("cannot read {name}"), error))?;
    let begins_line = |&start: &usize| start == 0 || text[start - 1] == b'\n';
    let starts = Vec::from_iter(memchr::memmem::find_iter(&text, HEADER).filter(begins_line).chain([text.len()]));
    if starts.len() == 1 {
        return Err(Error::input(name, None, "there is no `(mclheader`; several matrices are read only as text"));
    }
    let (mut levels, mut warnings) = (Vec::<Matrix>::new(), Vec::new());
    for (part, number) in starts.windows(2).take(most).zip(1..) {
        let name = format!("{name}, matrix {number}");
        let matrix = Matrix::read(&Threads::new(1), &text[part[0]..part[1]], &name, &mut warnings)?;
        levels.push(match levels.last().filter(|_| is_tree) {
            Some(below) if below.columns == matrix.rows => composed(below, matrix),
            Some(_) => return Err(Error::input(name, None, "its rows are not the clusters of the one before")),
            None => matrix,
        });
    }
    warnings.iter().for_each(|warning| log.warn(warning));
    Ok(levels)
}

fn composed(below: &Matrix, above: Matrix) -> Matrix {
    let mut entries = Rows::default();
    for column in 0..above.columns.len() {
        let mut sums = BTreeMap::new();
        for (cluster, weight) in above.entries.row(column) {
            below
                .entries
                .row(cluster as usize)
                .for_each(|(node, value)| *sums.entry(node).or_default() += weight * value);
        }
        entries.push(sums);
    }
    Matrix { rows: below.rows.clone(), columns: above.columns, entries }
}
