//! The figures of a finished job.

use std::io;
use std::sync::atomic::Ordering;

use serde_json::{Map, Value, json};

use crate::algorithms::Algorithm;
use crate::formats::ReadOptions;
use crate::graph::{Counters, Cut};
use crate::graph::{NodeId, Output};
use crate::log::{Log, clusters_from};
use crate::runtime::Context;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// What a job found, over all its processes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stats {
    pub nodes: usize,
    pub edges: usize,
    pub clusters: usize,
    /// The size of the largest cluster.
    pub largest: usize,
    pub counters: Counters,
    pub cut: Option<Cut>,
    /// The bytes that processes other than 0 wrote to scratch files, and read back.
    pub peers_scratch_bytes: (u64, u64),
    /// The products of each process, in order.
    pub process_products: Vec<u64>,
    /// How many nodes several clusters drew equally, and the least of their labels.
    pub tied: Option<(u64, Vec<u8>)>,
}

impl Stats {
    /// The figures of one process's output. `least_label` is given its tied nodes, if there are any.
    /// The caller counts nodes and edges.
    pub fn of(output: &Output, least_label: impl FnOnce(&[NodeId]) -> Vec<u8>) -> Self {
        let tied = (!output.tied.is_empty()).then(|| (output.tied.len() as u64, least_label(&output.tied)));
        let (clusters, process_products) = (output.clusters.len(), vec![output.counters.products]);
        let largest = output.clusters.iter().map(<[_]>::len).max().unwrap_or(0);
        Self {
            clusters,
            largest,
            counters: output.counters,
            cut: output.cut,
            process_products,
            tied,
            ..Self::default()
        }
    }

    /// Adds another process's figures.
    pub fn merge(mut self, other: Self) -> Self {
        self.clusters += other.clusters;
        self.largest = self.largest.max(other.largest);
        self.counters.merge(other.counters);
        self.process_products.extend(other.process_products);
        self.peers_scratch_bytes.0 += other.peers_scratch_bytes.0;
        self.peers_scratch_bytes.1 += other.peers_scratch_bytes.1;
        self.tied = self.tied.into_iter().chain(other.tied).reduce(|a, b| (a.0 + b.0, a.1.min(b.1)));
        self
    }

    /// What to tell if there are not as many clusters as were asked for.
    pub fn warning_of_cut(&self) -> Option<String> {
        let asked = self.cut?.asked.filter(|&asked| asked != self.clusters)?;
        Some(format!("no cut gives {asked} cluster(s); the nearest gives {}", self.clusters))
    }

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
            let label = String::from_utf8_lossy(label);
            log.note(format!(
                "{count} node(s), such as {label}, are drawn equally by several clusters; \
                 no action is needed (--overlap decides where they go)"
            ));
        }
        if let Some(Cut { modularity, .. }) = self.cut {
            self.warning_of_cut().into_iter().for_each(|warning| log.warn(warning));
            log.note(format!("the clusters have modularity {modularity:.4}"));
        }
        let seconds: f64 = context.progress.seconds().iter().map(|(_, seconds)| seconds).sum();
        let counts = clusters_from(self.clusters as u64, self.nodes as u64, self.edges as u64);
        log.note(format!("{counts} in {seconds:.2} s"));
    }

    /// What every `--stats` file holds.
    pub fn json(&self, algorithm: &Algorithm, options: &ReadOptions, context: &Context) -> Value {
        let stages = context.progress.seconds();
        let total = ("total", stages.iter().map(|(_, seconds)| seconds).sum());
        let seconds: Map<String, Value> =
            stages.into_iter().chain([total]).map(|(stage, seconds)| (stage.into(), seconds.into())).collect();
        let [written, read] = context.scratch.as_ref().map_or([0; 2], |scratch| scratch.traffic());
        // An update counts only the total.
        let process_products = match self.process_products[..] {
            [] => (context.processes == 1).then(|| vec![self.counters.products]),
            _ => Some(self.process_products.clone()),
        };
        let mut stats = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "nodes": self.nodes,
            "edges": self.edges,
            "clusters": self.clusters,
            "iterations": self.counters.iterations,
            "converged": self.counters.unconverged == 0 && self.counters.oscillating == 0 && self.counters.restless == 0,
            "products": self.counters.products,
            "process_products": process_products,
            "bytes_sent": context.bytes_sent.load(Ordering::Relaxed),
            "peak_memory_bytes": context.peak_memory().into_iter().flatten().max(),
            "scratch_bytes_written": written + self.peers_scratch_bytes.0,
            "scratch_bytes_read": read + self.peers_scratch_bytes.1,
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
        stats
    }
}

/// Encodes only the fields that [`Stats::merge`] adds up.
impl Wire for Stats {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.clusters as u64)?;
        out.number(self.largest as u64)?;
        self.counters.encode(out)?;
        self.peers_scratch_bytes.encode(out)?;
        self.process_products.encode(out)?;
        self.tied.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            clusters: input.narrow()?,
            largest: input.narrow()?,
            counters: Wire::decode(input)?,
            peers_scratch_bytes: Wire::decode(input)?,
            process_products: Wire::decode(input)?,
            tied: Wire::decode(input)?,
            ..Self::default()
        })
    }
}
