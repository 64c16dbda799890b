//! How clusters hold when edges are added and removed at random (SPICi paper, 2.5).

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::json;

use super::library::cluster_with_warnings;
use super::scoring::read_reference;
use super::{Findings, Scoring};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::evaluate::{Comparison, Noise, Recovery, Scorer, clique_network, mean};
use crate::graph::{Graph, Groups};
use crate::load::Source;
use crate::log::Log;
use crate::report::Table;
use crate::runtime::Context;

const MAX_RUNS: usize = 100_000;
const MAX_ADDED_SHARE: f64 = 10.0;

/// The columns of the table: a level of noise, and then what [`measure`] gives.
const COLUMNS: [(&str, &str); 10] = [
    ("add", "edges added at random, as a share of the graph's"),
    ("remove", "edges then removed at random, as a share of the graph's"),
    ("clusters", "clusters in the altered graph; this and the rest are means over the trials"),
    ("identical", "share of the original clusters that are found again exactly"),
    ("f_score", "how well the original clusters are found again, weighted by size; 1 is exactly"),
    ("split_join", "node moves between the original clusters and the new"),
    ("adjusted_rand_index", "agreement with the original on which pairs are together; 0 is chance"),
    ("nmi", "normalised mutual information with the original"),
    ("accuracy", "how well the reference is recovered (Brohee); 1 is perfect"),
    ("separation", "how nearly clusters and reference sets pair off one to one"),
];

/// The noise to try. Every share to add is tried with every share to remove.
#[derive(Clone, Debug, PartialEq, clap::Args)]
#[command(next_help_heading = "Noise")]
pub(crate) struct Robustness {
    /// Shares of the number of edges to add, from 0 to 10 [default: 0,0.1,0.3; 0 if --remove is given]
    #[arg(long, value_name = "SHARES", value_delimiter = ',')]
    pub add: Vec<f64>,
    /// Shares of the number of edges to remove, from 0 to 1 [default: 0,0.1,0.3; 0 if --add is given]
    #[arg(long, value_name = "SHARES", value_delimiter = ',')]
    pub remove: Vec<f64>,
    /// Altered graphs for each pair of shares
    #[arg(long, value_name = "N", default_value_t = 3)]
    pub trials: usize,
    /// Decides which edges change
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Also score each altered graph's clusters against these known complexes
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// GRAPH holds complexes: join the members of each, and use them as the reference, as the papers do
    #[arg(long, conflicts_with = "reference")]
    pub from_complexes: bool,
    /// Write a table of how well each original cluster holds: its mean F-score over the altered graphs
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub per_cluster: Option<PathBuf>,
}

impl Robustness {
    fn levels(&self) -> Result<Vec<Noise>> {
        let unnamed: &[f64] = if self.add.is_empty() && self.remove.is_empty() { &[0.0, 0.1, 0.3] } else { &[0.0] };
        let [adds, removes] = [&self.add, &self.remove].map(|shares| if shares.is_empty() { unnamed } else { shares });
        for (name, shares, most) in [("add", adds, MAX_ADDED_SHARE), ("remove", removes, 1.0)] {
            if let Some(share) = shares.iter().find(|share| !(0.0..=most).contains(*share)) {
                return Err(Error::Setting(format!("{name} takes shares from 0 to {most}, such as 0.1, not {share}")));
            }
        }
        if !(1..=MAX_RUNS).contains(&self.trials.saturating_mul(adds.len() * removes.len())) {
            return Err(Error::Setting(format!("the trials times the pairs of shares must be from 1 to {MAX_RUNS}")));
        }
        Ok(adds.iter().flat_map(|&add| removes.iter().map(move |&remove| Noise { add, remove })).collect())
    }

    fn load(&self, source: &Source, context: &Context, log: Log) -> Result<(Graph, Scorer)> {
        match (self.from_complexes, &source.paths[..]) {
            (false, _) => {
                let graph = source.read(context, log)?;
                let scoring = Scoring { reference: self.reference.clone(), ..Scoring::default() };
                let scorer = scoring.load(None, &graph.labels, &source.options, log)?;
                Ok((graph, scorer))
            }
            (true, [path]) => {
                let complexes = read_reference(path, &source.options, None, log)?;
                Ok((clique_network(&complexes.sets)?, Scorer { reference: Some(complexes), ..Scorer::default() }))
            }
            (true, _) => Err(Error::Setting("--from-complexes takes one file".into())),
        }
    }

    pub fn run(
        &self,
        source: &Source,
        algorithm: &Algorithm,
        findings: &Findings,
        context: &Arc<Context>,
        log: Log,
    ) -> Result<()> {
        let levels = self.levels()?;
        algorithm.check()?;
        findings.check(&[&self.per_cluster])?;
        let (graph, scorer) = self.load(source, context, log)?;
        let original = cluster_with_warnings(&graph, algorithm, context)?;
        scorer.evaluate(original.clone())?.warnings().iter().for_each(|warning| log.warn(warning));

        let (mut rows, mut held, mut altered_runs) = (Vec::new(), vec![0.0; original.len()], 0);
        for noise in levels {
            let (is_clean, mut runs) = (noise.add == 0.0 && noise.remove == 0.0, Vec::new());
            for trial in 0..if is_clean { 1 } else { self.trials } {
                let altered = || cluster_with_warnings(&noise.apply(&graph, self.seed, trial), algorithm, context);
                let clustering = if is_clean { original.clone() } else { altered()? };
                let comparison = Comparison::between(&original, &clustering)?;
                if !is_clean {
                    held.iter_mut().zip(comparison.sides[0].scores()).for_each(|(sum, score)| *sum += score);
                    altered_runs += 1;
                }
                runs.push(measure(&comparison, scorer.evaluate(clustering)?.recovery.as_ref()));
            }
            log.note(format!("add {}, remove {}: {} run(s)", noise.add, noise.remove, runs.len()));
            let means = (0..runs[0].len()).map(|score| mean(runs.iter().filter_map(|run| run[score])));
            rows.push([Some(noise.add), Some(noise.remove)].into_iter().chain(means).collect());
        }
        context.progress.begin("write");
        Table::save(self.per_cluster.as_deref(), || stability(original.into(), &held, altered_runs))?;
        let table = Table::new(COLUMNS.map(|(key, _)| key), rows).without_empty_columns();
        let json = || json!({ "settings": algorithm, "seed": self.seed, "trials": self.trials, "levels": table });
        findings.write(json, |out| table.write_explained(out, COLUMNS))
    }
}

fn measure(
    Comparison { sides: [original, new], distances }: &Comparison,
    recovery: Option<&Recovery>,
) -> [Option<f64>; 8] {
    [
        Some(new.closest.len() as f64),
        mean(original.scores().map(f64::floor)),
        Some(original.f_score),
        Some(distances.moves() as f64),
        Some(distances.adjusted_rand),
        Some(distances.nmi),
        recovery.map(Recovery::accuracy),
        recovery.map(|recovery| recovery.separation),
    ]
}

fn stability(original: Groups, held: &[f64], runs: u32) -> Table {
    let rows = original.sets.clusters.iter().zip(held).enumerate().map(|(cluster, (members, held))| {
        let labels: Vec<_> = members.iter().map(|&node| original.sets.label(node)).collect();
        json!([original.id(cluster), members.len(), (runs > 0).then(|| held / f64::from(runs)), labels])
    });
    Table::new(["cluster", "size", "stability", "members"], rows)
}
