//! `flowclust inspect`: what a graph file was taken for, and what it holds.

use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use super::local::Local;
use crate::algorithms::Mcl;
use crate::error::Result;
use crate::formats::{Format, OutputFile, read_graph_or_spill};
use crate::graph::{Components, Threads};
use crate::jobs::RunForecast;
use crate::load::Source;
use crate::log::{Log, counted};
use crate::memory::Size;
use crate::report::{printable, write_json};
use crate::runtime::Context;

#[derive(Debug, clap::Args)]
pub(super) struct Inspect {
    #[command(flatten)]
    source: Source,
    /// Write JSON instead of text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Leave out the forecast of memory, disk and time, which can take longer than reading
    #[arg(long, help_heading = "Output")]
    no_forecast: bool,
    /// The inflation that the forecast is for [default: 2]
    #[arg(short = 'I', long, value_name = "POWER", help_heading = "Output", conflicts_with = "no_forecast")]
    inflation: Option<f64>,
    #[command(flatten)]
    local: Local,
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
    /// The forecasts are for `flowclust mcl` at this inflation, on as many threads.
    forecast_inflation: Option<f64>,
    memory_forecast_bytes: Option<u64>,
    scratch_forecast_bytes: Option<u64>,
    time_forecast_seconds: Option<f64>,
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
        let settings = self.inflation.map_or_else(Mcl::default, Mcl::with_inflation);
        settings.check()?;
        let mut inspection = None;
        self.local.run(log, |context| {
            inspection = Some(Inspection::of(&self.source, (!self.no_forecast).then_some(&settings), context)?);
            Ok(())
        })?;
        let Some(inspection) = inspection else { return Ok(()) };
        inspection.warnings.iter().for_each(|warning| log.warn(warning));
        OutputFile::write_with(
            None,
            |out| if self.json { write_json(out, &inspection) } else { inspection.write_table(out) },
        )
    }
}

impl Inspection {
    /// With `settings`, it has a forecast for them.
    fn of(Source { paths, options, .. }: &Source, settings: Option<&Mcl>, context: &Context) -> Result<Self> {
        context.progress.begin("read");
        let (graph, report) =
            read_graph_or_spill(paths, options, context.threads, &context.progress, context.scratch.as_ref())?;
        let network = Arc::clone(&graph.network);
        let components = match &graph.network.stored {
            Some(stored) => Components::of_stored(network, stored, &Threads::new(context.threads))?,
            None => Components::on_threads(network, context.threads),
        };
        context.progress.begin("inspect");
        let forecast = settings.map(|settings| RunForecast::of(&components, settings, context)).transpose()?;
        let (mut degrees, mut weights) = (vec![0; graph.node_count()], Weights::NONE);
        graph.network.for_each_edge(|a, b, weight| {
            degrees[a as usize] += 1;
            degrees[b as usize] += 1;
            weights.add(weight, graph.edge_count() as f64);
        })?;
        Ok(Self {
            format: report.detected.first().map(|&(format, _)| format),
            detected: report.described(),
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            edges_read: report.counts.read,
            edges_dropped: report.counts.dropped,
            weights: (graph.edge_count() > 0)
                .then(|| Weights { mean: weights.mean.clamp(weights.min, weights.max), ..weights }),
            largest_degree: degrees.iter().copied().max().unwrap_or(0),
            isolated_nodes: degrees.iter().filter(|&&degree| degree == 0).count(),
            components: components.len(),
            largest_component: components.members.iter().map(<[u32]>::len).max().unwrap_or(0),
            forecast_inflation: settings.map(|settings| settings.inflation),
            memory_forecast_bytes: forecast.map(|forecast| forecast.memory),
            scratch_forecast_bytes: forecast.map(|forecast| forecast.disk),
            time_forecast_seconds: forecast.map(|forecast| forecast.seconds),
            warnings: report.warnings,
        })
    }

    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "format      {}", printable(&self.detected))?;
        writeln!(out, "nodes       {} ({} isolated)", self.nodes, self.isolated_nodes)?;
        writeln!(out, "edges       {} ({} read, {} below a cut-off)", self.edges, self.edges_read, self.edges_dropped)?;
        if let Some(Weights { min, mean, max }) = self.weights {
            writeln!(out, "weights     {} to {}, mean {}", brief(min), brief(max), brief(mean))?;
        }
        writeln!(out, "degree      at most {}", self.largest_degree)?;
        let largest = counted(self.largest_component as u64, "node");
        writeln!(out, "components  {} (the largest has {largest})", self.components)?;
        let sizes = self.memory_forecast_bytes.zip(self.scratch_forecast_bytes);
        let Some(((memory, disk), (inflation, seconds))) =
            sizes.zip(self.forecast_inflation.zip(self.time_forecast_seconds))
        else {
            return Ok(());
        };
        writeln!(out, "memory      about {} for mcl at inflation {inflation}", Size(memory))?;
        writeln!(out, "scratch     about {}, if --memory is much less", Size(disk.next_multiple_of(1 << 20)))?;
        writeln!(out, "time        roughly {}", duration(seconds))
    }
}

impl Weights {
    const NONE: Self = Self { min: f64::INFINITY, mean: 0.0, max: 0.0 };

    fn add(&mut self, weight: f64, count: f64) {
        *self = Self { min: self.min.min(weight), mean: self.mean + weight / count, max: self.max.max(weight) };
    }
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} minutes", seconds / 60.0),
        _ => format!("{:.0} hours", seconds / 3600.0),
    }
}

/// Six significant digits.
fn brief(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    if (1e-4..1e15).contains(&rounded) { format!("{rounded}") } else { format!("{rounded:e}") }
}
