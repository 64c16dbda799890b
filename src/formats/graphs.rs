//! A parser for each graph format. Most formats are a `table`, and differ only in their columns.
//!
//! A parser hands its edges to a `sink::Intake`, which checks labels and transforms weights for all of them.
//! Blocks of lines are parsed in parallel and in any order, so a line's parser must keep no state.

pub(super) mod blast;
pub(super) mod correlate;
pub(super) mod fast_path;
pub(super) mod gml;
pub(super) mod market;
pub(super) mod matrix;
pub(super) mod mci;
pub(super) mod sink;
pub(super) mod table;
pub(super) mod update_lines;
pub(super) mod weights;
pub(super) mod xml_graph;
