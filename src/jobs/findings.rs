//! Where scores and reports go.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::json;

use crate::error::Result;
use crate::evaluate::Evaluation;
use crate::formats::OutputFile;
use crate::log::Log;
use crate::report;
use crate::report::Table;

/// The text output shows this many rows of a long table.
pub(super) const SHOWN_ROWS: usize = 10;

/// Where a command's findings go, as explained text or as JSON.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Findings {
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write JSON instead of text
    #[arg(long)]
    pub json: bool,
}

impl Findings {
    /// Refuses early an output, or any of `others`, that cannot be written.
    pub(super) fn check(&self, others: &[&Option<PathBuf>]) -> Result<()> {
        others.iter().chain([&&self.output]).try_for_each(|path| OutputFile::check(path.as_deref()))
    }

    pub(super) fn write<J: serde::Serialize>(
        &self,
        json: impl FnOnce() -> J,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        OutputFile::write_with(self.output.as_deref(), |out| {
            if self.json { report::write_json(out, &json()) } else { text(out) }
        })
    }
}

/// Where the scores go.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Output")]
pub(crate) struct ScoreSinks {
    /// Write the scores to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write them as JSON instead of explained text
    #[arg(long)]
    pub json: bool,
    /// Write a table with a row for each cluster
    #[arg(long, value_name = "FILE")]
    pub per_cluster: Option<PathBuf>,
    /// Write a table with a row for each term that a cluster is enriched in
    #[arg(long, value_name = "FILE", requires = "annotations")]
    pub enrichment: Option<PathBuf>,
}

impl ScoreSinks {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.output, &mut self.per_cluster, &mut self.enrichment].into_iter().flatten()
    }

    fn findings(&self) -> Findings {
        Findings { output: self.output.clone(), json: self.json }
    }

    pub fn check(&self) -> Result<()> {
        self.findings().check(&[&self.per_cluster, &self.enrichment])
    }

    pub fn write(&self, evaluation: &Evaluation<'_>) -> Result<()> {
        let (sections, enrichment) = (evaluation.sections(), report::enrichment_table(evaluation));
        Table::save(self.per_cluster.as_deref(), || report::cluster_table(evaluation))?;
        Table::save(self.enrichment.as_deref(), || &enrichment)?;
        let json = || {
            let mut scores = report::json_of(&sections);
            let sizes = evaluation.sizes.counts.iter().map(|(size, clusters)| json!([size, clusters, size * clusters]));
            scores.insert("size_distribution".into(), json!(Table::new(["size", "clusters", "nodes"], sizes)));
            scores.insert("warnings".into(), json!(evaluation.warnings()));
            scores.extend(evaluation.function.as_ref().map(|_| ("enrichment".into(), json!(enrichment))));
            scores
        };
        self.findings().write(json, |out| {
            report::write_sections(out, &sections)?;
            report::write_distribution(out, &evaluation.sizes)?;
            if enrichment.len() > 0 {
                writeln!(out, "\nStrongest enrichments, of {} (--enrichment FILE lists all)", enrichment.len())?;
                let shown = ["cluster", "term", "hits", "annotated", "term_size", "q_value", "description"];
                enrichment.select(&shown).write_text(out, SHOWN_ROWS)?;
            }
            Ok(())
        })
    }
}

/// Where the page and the export go.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Output")]
pub(crate) struct ReportSinks {
    /// Write the page to this file; a name that ends in .graphml gets GraphML instead
    #[arg(short, long, value_name = "FILE", required_unless_present = "graphml")]
    pub output: Option<PathBuf>,
    /// Write the graph with its clusters as GraphML, for Cytoscape or Gephi
    #[arg(long, value_name = "FILE")]
    pub graphml: Option<PathBuf>,
    /// The page's title [default: from the names of the files]
    #[arg(long, value_name = "TEXT")]
    pub title: Option<String>,
}

impl ReportSinks {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.output, &mut self.graphml].into_iter().flatten()
    }

    pub fn check(&self) -> Result<()> {
        [&self.output, &self.graphml].into_iter().try_for_each(|path| OutputFile::check(path.as_deref()))
    }

    pub fn graphml_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.graphml.iter().chain(self.output.iter().filter(|path| is_graphml(path)))
    }

    /// GraphML is left out if there is no graph, which the caller refuses beforehand.
    pub fn write(&self, evaluation: &Evaluation<'_>, default_title: &str, log: Log) -> Result<()> {
        if let Some(graph) = &evaluation.scorer.graph {
            for path in self.graphml_paths() {
                OutputFile::write_with(Some(path), |out| report::write_graphml(out, graph, &evaluation.clusters))?;
            }
        }
        if let Some(path) = self.output.as_deref().filter(|path| !is_graphml(path)) {
            let title = self.title.as_deref().unwrap_or(default_title);
            OutputFile::write_with(Some(path), |out| report::write_page(out, title, evaluation))?;
            log.note(format!("wrote {}, a page to open in a browser", path.display()));
        }
        Ok(())
    }
}

fn is_graphml(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("graphml"))
}
