//! `flowclust inspect`: what a graph file was taken for, and what it holds.

use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use crate::engine::Resources;
use crate::error::Result;
use crate::formats::{Format, OutputFile, ReadReport, read_graph};
use crate::graph::{Components, Graph};
use crate::jobs::forecast_peak;
use crate::load::Source;
use crate::log::Log;
use crate::report::{printable, write_json};
use crate::runtime::Size;

#[derive(Debug, clap::Args)]
pub(super) struct Inspect {
    #[command(flatten)]
    source: Source,
    /// Write JSON instead of text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Leave out the memory forecast, which can take longer than reading
    #[arg(long, help_heading = "Output")]
    no_forecast: bool,
    /// Threads that read, and that the memory forecast is for [default: the cores available]
    #[arg(long, value_name = "N", help_heading = "Resources")]
    threads: Option<usize>,
}

#[derive(Debug, Serialize)]
struct Inspection {
    /// Of the first file.
    format: Option<Format>,
    detected: String,
    nodes: usize,
    edges: usize,
    edges_read: u64,
    edges_dropped: u64,
    weights: Option<Weights>,
    largest_degree: u32,
    isolated_nodes: usize,
    components: usize,
    largest_component: usize,
    /// The likely peak of `flowclust mcl` with default settings, on as many threads.
    memory_forecast_bytes: Option<u64>,
    warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Weights {
    min: f64,
    mean: f64,
    max: f64,
}

impl Inspect {
    pub fn run(self, log: Log) -> Result<()> {
        let context = Resources { threads: self.threads, ..Resources::default() }.context()?;
        let Source { paths, options, .. } = &self.source;
        let inspection = log.watch(&context.progress, || -> Result<_> {
            context.progress.begin("read");
            let (graph, report) = read_graph(paths, options, context.threads, &context.progress)?;
            context.progress.begin("inspect");
            let forecast = (!self.no_forecast).then(|| forecast_peak(&graph, context.threads));
            Ok(Inspection::of(&graph, report, forecast))
        })?;
        inspection.warnings.iter().for_each(|warning| log.warn(warning));
        OutputFile::write_with(
            None,
            |out| if self.json { write_json(out, &inspection) } else { inspection.write_table(out) },
        )
    }
}

impl Inspection {
    fn of(graph: &Graph, report: ReadReport, memory_forecast_bytes: Option<u64>) -> Self {
        let edges = &graph.network.edges;
        let mut degrees: Vec<u32> = edges.offsets.windows(2).map(|row| (row[1] - row[0]) as u32).collect();
        edges.targets.iter().for_each(|&target| degrees[target as usize] += 1);
        let components = Components::of(Arc::clone(&graph.network));
        Self {
            format: report.detected.first().map(|&(format, _)| format),
            detected: report.described(),
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            edges_read: report.counts.read,
            edges_dropped: report.counts.dropped,
            weights: Weights::of(&edges.weights),
            largest_degree: degrees.iter().copied().max().unwrap_or(0),
            isolated_nodes: degrees.iter().filter(|&&degree| degree == 0).count(),
            components: components.len(),
            largest_component: components.members.iter().map(<[u32]>::len).max().unwrap_or(0),
            memory_forecast_bytes,
            warnings: report.warnings,
        }
    }

    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "format      {}", printable(&self.detected))?;
        writeln!(out, "nodes       {} ({} isolated)", self.nodes, self.isolated_nodes)?;
        writeln!(out, "edges       {} ({} read, {} below a cut-off)", self.edges, self.edges_read, self.edges_dropped)?;
        if let Some(Weights { min, mean, max }) = self.weights {
            writeln!(out, "weights     {} to {}, mean {}", brief(min), brief(max), brief(mean))?;
        }
        writeln!(out, "degree      at most {}", self.largest_degree)?;
        writeln!(out, "components  {} (the largest has {} nodes)", self.components, self.largest_component)?;
        let forecast = |bytes| writeln!(out, "memory      about {} for mcl with default settings", Size(bytes));
        self.memory_forecast_bytes.map_or(Ok(()), forecast)
    }
}

impl Weights {
    fn of(weights: &[f64]) -> Option<Self> {
        let (&first, count) = (weights.first()?, weights.len() as f64);
        let (min, max, mean) = weights.iter().fold((first, first, 0.0), |(min, max, mean), &weight| {
            (if weight < min { weight } else { min }, if weight > max { weight } else { max }, mean + weight / count)
        });
        Some(Self { min, mean: mean.clamp(min, max), max })
    }
}

/// Six significant digits.
fn brief(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    if (1e-4..1e15).contains(&rounded) { format!("{rounded}") } else { format!("{rounded:e}") }
}
