//! The figures of a finished job.

use std::path::Path;
use std::sync::atomic::Ordering;

use serde_json::{Map, Value, json};

use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::formats::OutputFile;
use crate::formats::ReadOptions;
use crate::log::Log;
use crate::operators::{Counters, Cut};
use crate::runtime::Context;

/// What a job found, over all its processes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stats {
    pub nodes: usize,
    pub edges: usize,
    pub clusters: usize,
    pub counters: Counters,
    pub cut: Option<Cut>,
    /// How many nodes several clusters drew equally, and the least of their labels.
    pub tied: Option<(usize, String)>,
}

impl Stats {
    /// Tells the user how the job went.
    pub fn tell(&self, log: Log, context: &Context) {
        let Counters { iterations, unconverged, oscillating, .. } = self.counters;
        if self.nodes == 0 {
            log.warn("the graph is empty, so there are no clusters");
        }
        if oscillating > 0 {
            log.warn(format!(
                "the flow oscillates in {oscillating} component(s), so their clusters mean little; \
                 use loops, or change the inflation slightly"
            ));
        }
        if unconverged > 0 {
            log.warn(format!(
                "{unconverged} component(s) had not converged at the limit of {iterations} iterations; \
                 their clusters are read from the flow as it stood"
            ));
        }
        if let Some((count, label)) = &self.tied {
            log.note(format!(
                "{count} node(s), such as {label}, are drawn equally by several clusters; \
                 no action is needed (--overlap decides where they go)"
            ));
        }
        if let Some(Cut { modularity, asked }) = self.cut {
            if let Some(asked) = asked.filter(|&asked| asked != self.clusters) {
                log.warn(format!("no cut gives {asked} cluster(s); the nearest gives {}", self.clusters));
            }
            log.note(format!("the clusters have modularity {modularity:.4}"));
        }
        let seconds: f64 = context.progress.seconds().iter().map(|(_, seconds)| seconds).sum();
        let [clusters, nodes, edges] = [(self.clusters, "cluster"), (self.nodes, "node"), (self.edges, "edge")]
            .map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
        log.note(format!("{clusters} from {nodes} and {edges} in {seconds:.2} s"));
    }

    pub fn write(&self, path: &Path, algorithm: &Algorithm, options: &ReadOptions, context: &Context) -> Result<()> {
        let stages = context.progress.seconds();
        let total = ("total", stages.iter().map(|(_, seconds)| seconds).sum());
        let seconds: Map<String, Value> =
            stages.into_iter().chain([total]).map(|(stage, seconds)| (stage.into(), seconds.into())).collect();
        let peaks = context.peak_memory();
        let mut stats = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "nodes": self.nodes,
            "edges": self.edges,
            "clusters": self.clusters,
            "iterations": self.counters.iterations,
            "converged": self.counters.unconverged == 0 && self.counters.oscillating == 0 && self.counters.restless == 0,
            "products": self.counters.products,
            "bytes_sent": context.bytes_sent.load(Ordering::Relaxed),
            "peak_memory_bytes": peaks.iter().flatten().max(),
            "process_peak_memory_bytes": peaks,
            "simd": context.simd.name(),
            "threads": context.threads,
            "processes": context.processes,
            "seconds": seconds,
            "settings": algorithm,
            "input_settings": options,
        });
        if let Some(cut) = self.cut {
            stats["modularity"] = cut.modularity.into();
        }
        OutputFile::write_with(Some(path), |out| writeln!(out, "{stats:#}"))
    }
}
