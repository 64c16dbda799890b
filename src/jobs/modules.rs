//! Clusters many networks, and keeps the modules that are peculiar to one (SPICi paper, 3.4).

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::json;

use super::Findings;
use super::library::cluster_with_warnings;
use super::paths::is_read_once;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::evaluate::{Candidates, Criteria, Module};
use crate::formats::{ReadOptions, read_graph};
use crate::load::Source;
use crate::log::Log;
use crate::report::Table;
use crate::runtime::Context;

const COLUMNS: [&str; 7] = ["network", "size", "density", "global_density", "dense_networks", "most_shared", "members"];

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Modules {
    /// A graph file for each context, such as a tissue or a condition
    #[arg(value_name = "GRAPH", required = true)]
    pub networks: Vec<PathBuf>,
    /// The network of no particular context, in which a module must be sparse
    #[arg(long, value_name = "GRAPH")]
    pub global: Option<PathBuf>,
    #[command(flatten)]
    pub criteria: Criteria,
    #[command(flatten)]
    pub options: ReadOptions,
    #[command(flatten)]
    pub findings: Findings,
}

impl Modules {
    pub fn run(&self, algorithm: &Algorithm, context: &Arc<Context>, log: Log) -> Result<()> {
        if self.networks.len() < 2 && self.global.is_none() {
            return Err(Error::Setting("give two or more networks, or one and --global".into()));
        }
        algorithm.check()?;
        self.criteria.check()?;
        self.findings.check(&[])?;
        let read =
            |path: &PathBuf| Source { paths: vec![path.clone()], options: self.options.clone() }.read(context, log);
        let global = self.global.as_ref().map(read).transpose()?;

        // Files are read twice, so that memory holds one network at a time. A pipe cannot be, so it is kept.
        let (mut candidates, mut kept) = (Candidates::default(), Vec::new());
        for (network, path) in self.networks.iter().enumerate() {
            let graph = read(path)?;
            candidates.add(network, &graph, &cluster_with_warnings(&graph, algorithm, context)?, &self.criteria)?;
            kept.push(is_read_once(path).then_some(graph));
        }
        let reread = |path: &PathBuf| {
            let read = read_graph(std::slice::from_ref(path), &self.options, context.threads, &context.progress);
            read.map(|(graph, _)| graph)
        };
        context.progress.begin("compare");
        let networks = kept.into_iter().zip(&self.networks).map(|(graph, path)| graph.map_or_else(|| reread(path), Ok));
        let candidate_count = candidates.len();
        let modules = candidates.select(networks, global.as_ref(), &self.criteria)?;
        log.note(format!("{} of {candidate_count} large, dense clusters are peculiar to their network", modules.len()));

        context.progress.begin("write");
        let rows = modules.into_iter().map(
            |(Module { network, density, global_density, dense_networks, most_shared }, members)| {
                let name = self.networks[network].to_string_lossy();
                json!([name, members.len(), density, global_density, dense_networks, most_shared, members])
            },
        );
        let table = Table::new(COLUMNS, rows);
        let json = || json!({ "settings": algorithm, "candidates": candidate_count, "modules": table });
        self.findings.write(json, |out| table.write_tsv(out))
    }
}
