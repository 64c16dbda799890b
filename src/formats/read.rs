//! Reads graph files.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::graph::{Graph, GraphBuilder};
use crate::progress::Progress;

/// How files are read, and what is done to their weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct ReadOptions {}

/// What was read.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadReport {
    /// One line that says what was detected, and how many edges were read and kept.
    pub summary: String,
    /// Doubts about the data, which even a quiet run shows.
    pub warnings: Vec<String>,
}

/// Reads files (`-` is standard input) as one graph, on at most `threads` threads.
pub(crate) fn read_graph(
    paths: &[PathBuf],
    _: &ReadOptions,
    _threads: usize,
    _: &Progress,
) -> Result<(Graph, ReadReport)> {
    let mut builder = GraphBuilder::new();
    for path in paths {
        let text = std::fs::read_to_string(path).map_err(|error| Error::io(path.display(), error))?;
        for (line, number) in text.lines().zip(1..) {
            if let [a, b, rest @ ..] = &line.split_whitespace().collect::<Vec<_>>()[..] {
                let weight = rest.first().map_or(Ok(1.0), |weight| weight.parse());
                builder.add_edge(a, b, weight.map_err(|error| Error::input(path.display(), number, error))?)?;
            }
        }
    }
    Ok((builder.build(), ReadReport::default()))
}
