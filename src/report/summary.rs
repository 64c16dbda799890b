//! Sections of figures, as explained text and as JSON.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::Table;
use super::markup::printable;
use crate::evaluate::{Bin, Section, Sizes};

const BAR_WIDTH: usize = 40;

/// Writes each figure's name, value and meaning on a line.
pub(crate) fn write_sections(out: &mut dyn Write, sections: &[Section]) -> io::Result<()> {
    let figures = sections.iter().flat_map(|section| &section.figures);
    let width = figures.map(|figure| figure.name.chars().count()).max().unwrap_or(0);
    for (index, Section { title, figures }) in sections.iter().enumerate() {
        writeln!(out, "{}{title}", if index > 0 { "\n" } else { "" })?;
        for figure in figures {
            let line = format!("  {:width$} {:>8}  {}", figure.name, figure.value, figure.meaning);
            writeln!(out, "{}", printable(&line))?;
        }
    }
    Ok(())
}

/// Every figure under its key.
pub(crate) fn json_of(sections: &[Section]) -> Map<String, Value> {
    sections
        .iter()
        .flat_map(|section| &section.figures)
        .map(|figure| (figure.key.clone(), json!(figure.value)))
        .collect()
}

pub(crate) fn write_json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// Writes a bar for each range of sizes, as long as the range has nodes.
pub(crate) fn write_distribution(out: &mut dyn Write, sizes: &Sizes) -> io::Result<()> {
    let bins = sizes.bins();
    let Some(most) = bins.iter().map(|bin| bin.nodes).max() else { return Ok(()) };
    let rows = bins.into_iter().map(|Bin { from, to, clusters, nodes }| {
        let range = if from == to { to.to_string() } else { format!("{from}-{to}") };
        json!([range, clusters, nodes, "#".repeat((BAR_WIDTH * nodes).div_ceil(most))])
    });
    writeln!(out, "\nSize distribution")?;
    Table::new(["size", "clusters", "nodes", ""], rows).write_text(out, usize::MAX)
}
