//! A table as an SVG image: a small chart of each column against the first.

use std::io::{self, Write};

use super::Table;
use super::markup::Escaped;
use super::table::{exact, rounded};

const CHARTS_ACROSS: usize = 3;
const WIDTH: usize = 320;
const HEIGHT: usize = 220;
/// The edges of the plotted area within a chart.
const LEFT: f64 = 44.0;
const RIGHT: f64 = 286.0;
const TOP: f64 = 58.0;
const BOTTOM: f64 = 170.0;
/// More points than this are not all labelled.
const MAX_LABELS: usize = 7;

const STYLE: &str = "text{font:11px system-ui,sans-serif;fill:#4a5568;text-anchor:middle}\
    .title{font-size:14px;font-weight:600;fill:#1a202c;text-anchor:start}\
    line{stroke:#cbd2dc}polyline{fill:none;stroke:#2563a8;stroke-width:2}circle{fill:#2563a8}";

pub(crate) fn write_plot(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    let charts = table.header.len() - 1;
    let (width, height) = (WIDTH * charts.min(CHARTS_ACROSS), HEIGHT * charts.div_ceil(CHARTS_ACROSS));
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#
    )?;
    writeln!(out, r#"<style>{STYLE}</style><rect width="100%" height="100%" fill="white"/>"#)?;
    for chart in 0..charts {
        writeln!(
            out,
            r#"<g transform="translate({} {})">"#,
            chart % CHARTS_ACROSS * WIDTH,
            chart / CHARTS_ACROSS * HEIGHT
        )?;
        write_chart(out, table, chart + 1)?;
        writeln!(out, "</g>")?;
    }
    writeln!(out, "</svg>")
}

/// Rows are evenly spaced, and the vertical axis always includes 0.
fn write_chart(out: &mut dyn Write, table: &Table, column: usize) -> io::Result<()> {
    let values = table.column(column).filter_map(|cell| cell.as_f64());
    let (low, high) = (values.clone().fold(0.0, f64::min), values.fold(f64::MIN_POSITIVE, f64::max));
    let y = |value: f64| BOTTOM - (BOTTOM - TOP) * ((value - low) / (high - low));
    let x =
        |row: usize| LEFT + (RIGHT - LEFT) * if table.len() > 1 { row as f64 / (table.len() - 1) as f64 } else { 0.5 };
    let text = |out: &mut dyn Write, x: f64, y: f64, text: &str| {
        writeln!(out, r#"<text x="{x:.1}" y="{y:.1}">{}</text>"#, Escaped(text))
    };

    writeln!(out, r#"<text class="title" x="24" y="28">{}</text>"#, Escaped(&table.header[column].replace('_', " ")))?;
    writeln!(out, r#"<line x1="24" x2="{}" y1="{zero:.1}" y2="{zero:.1}"/>"#, RIGHT + 20.0, zero = y(0.0))?;
    text(out, (LEFT + RIGHT) / 2.0, BOTTOM + 34.0, &table.header[0])?;
    let mut points = String::new();
    for (row, (setting, cell)) in table.column(0).zip(table.column(column)).enumerate() {
        let is_labelled = row % table.len().div_ceil(MAX_LABELS) == 0;
        if is_labelled {
            text(out, x(row), BOTTOM + 17.0, &exact(setting))?;
        }
        let Some((x, y)) = cell.as_f64().map(|value| (x(row), y(value))) else { continue };
        points += &format!("{x:.1},{y:.1} ");
        writeln!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5"><title>{cell}</title></circle>"#)?;
        if is_labelled {
            text(out, x, y - 9.0, &rounded(cell))?;
        }
    }
    writeln!(out, r#"<polyline points="{points}"/>"#)
}
