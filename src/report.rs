//! Scores for people and for programs: text, tables, a plot, the HTML page and GraphML.
//!
//! `evaluate` computes the scores; this folder only lays them out.
//!
//! Labels are untrusted text. Pass them through `markup`, or `write_cell` for a spreadsheet.

mod drawing;
mod findings;
mod graphml;
mod markup;
mod page;
mod plot;
mod summary;
mod table;

pub(crate) use findings::{cluster_table, difference_table, enrichment_table};
pub(crate) use graphml::write_graphml;
pub(crate) use markup::printable;
pub(crate) use page::write_page;
pub(crate) use plot::write_plot;
pub(crate) use summary::{json_of, write_distribution, write_json, write_sections};
pub(crate) use table::Table;
