//! What a clustering is scored against.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::evaluate::{Scorer, Thresholds};
use crate::formats::{AnnotationOptions, Aspect, ClusterFile, Clusters, Ontology, ReadOptions, read_annotations};
use crate::graph::{Graph, Groups, Labels};
use crate::log::Log;

/// What is known about the nodes, and how strictly it is applied.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Scores")]
pub(crate) struct Scoring {
    /// Known complexes or families, in any format that clusters can be in
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// The column that holds the members, in a table of clusters or reference sets that has it [default: detected]
    #[arg(long, value_name = "NAME")]
    pub member_column: Option<String>,
    /// A cluster matches a reference set from this overlap score, shared² / (size × size) [default: 0.25]
    #[arg(long, value_name = "SCORE")]
    pub match_threshold: Option<f64>,
    /// A table of genes and their terms, or a GAF file
    #[arg(long, value_name = "FILE")]
    pub annotations: Option<PathBuf>,
    /// An OBO ontology: a gene then also has the ancestors of its terms
    #[arg(long, value_name = "FILE")]
    pub ontology: Option<PathBuf>,
    /// The annotations' column of genes, by name or from 1 [default: the one with the most nodes]
    #[arg(long, value_name = "COLUMN")]
    pub gene_column: Option<String>,
    /// The annotations' column of terms [default: detected]
    #[arg(long, value_name = "COLUMN")]
    pub term_column: Option<String>,
    /// Keep a GAF file's electronic annotations, which the SPICi paper leaves out
    #[arg(long)]
    pub keep_iea: bool,
    /// Terms with more genes count only for semantic density [default: 1000]
    #[arg(long, value_name = "N")]
    pub max_term_size: Option<usize>,
    /// The false discovery rate for enrichment [default: 0.05]
    #[arg(long, value_name = "RATE")]
    pub fdr: Option<f64>,
    /// Score as if clusters of fewer than N nodes were not there [default: 1]
    #[arg(long, value_name = "N")]
    pub ignore_below: Option<usize>,
}

impl Scoring {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.reference, &mut self.annotations, &mut self.ontology].into_iter().flatten()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.reference, &self.annotations, &self.ontology].into_iter().flatten()
    }

    /// Refuses settings that are out of range or would do nothing, before anything is read.
    pub fn check(&self) -> Result<()> {
        let reads_annotations = self.ontology.is_some() || self.gene_column.is_some() || self.term_column.is_some();
        if reads_annotations && self.annotations.is_none() {
            return Err(Error::Setting("--ontology, --gene-column and --term-column need --annotations".into()));
        }
        self.thresholds().check()
    }

    fn thresholds(&self) -> Thresholds {
        let preset = Thresholds::default();
        Thresholds {
            ignore_below: self.ignore_below.unwrap_or(preset.ignore_below),
            match_threshold: self.match_threshold.unwrap_or(preset.match_threshold),
            max_term_size: self.max_term_size.unwrap_or(preset.max_term_size),
            fdr: self.fdr.unwrap_or(preset.fdr),
        }
    }

    /// Reads the files. `nodes` are the labels to be scored; of `options`, the encoding and the tab file count.
    pub fn load(&self, graph: Option<&Graph>, nodes: &Labels, options: &ReadOptions, log: Log) -> Result<Scorer> {
        let column = self.member_column.as_deref();
        let reference = self.reference.as_deref().map(|path| read_groups(&[path], options, Some(nodes), column, log));
        self.load_with(reference.transpose()?.and_then(|mut read| read.pop()), graph, nodes, options, log)
    }

    /// The same, given the reference sets.
    pub(super) fn load_with(
        &self,
        reference: Option<Groups>,
        graph: Option<&Graph>,
        nodes: &Labels,
        options: &ReadOptions,
        log: Log,
    ) -> Result<Scorer> {
        let reference =
            reference.zip(self.reference.as_ref()).map(|(sets, path)| refuse_empty(sets, path)).transpose()?;
        let aspects = self.aspects(nodes, options, log)?;
        Ok(Scorer { graph: graph.cloned(), reference, aspects, thresholds: self.thresholds() })
    }

    fn aspects(&self, nodes: &Labels, options: &ReadOptions, log: Log) -> Result<Vec<Aspect>> {
        let Some(path) = &self.annotations else { return Ok(Vec::new()) };
        let options = AnnotationOptions {
            encoding: options.encoding.as_deref(),
            gene_column: self.gene_column.as_deref(),
            term_column: self.term_column.as_deref(),
            keep_iea: self.keep_iea,
        };
        let (aspects, summary) = warning_through(log, |warnings| {
            let ontology = self.ontology.as_deref().map(|path| Ontology::read(path, options.encoding, warnings));
            read_annotations(path, ontology.transpose()?, options, nodes, warnings)
        })?;
        log.note(summary);
        Ok(aspects)
    }
}

fn warning_through<T>(log: Log, read: impl FnOnce(&mut Vec<String>) -> T) -> T {
    let mut warnings = Vec::new();
    let result = read(&mut warnings);
    warnings.iter().for_each(|warning| log.warn(warning));
    result
}

/// Reads one cluster file or two, and passes on any doubts about them. The graph's `nodes`, or failing those the
/// other file's labels, show which cells are members.
pub(super) fn read_groups(
    paths: &[&Path],
    options: &ReadOptions,
    nodes: Option<&Labels>,
    member_column: Option<&str>,
    log: Log,
) -> Result<Vec<Groups>> {
    let files = paths.iter().map(|path| ClusterFile::open(path, options, nodes)).collect::<Result<Vec<_>>>()?;
    let mut read: Vec<Clusters> = Vec::new();
    for file in &files {
        let expected = nodes.or(read.first().map(|first| &*first.groups.sets.labels));
        read.push(file.clusters(expected, member_column)?);
    }
    if let ([first, second], None) = (&mut read[..], nodes)
        && first.groups.sets.labels != second.groups.sets.labels
    {
        *first = files[0].clusters(Some(&second.groups.sets.labels), member_column)?;
    }
    if let Some(name) = member_column.filter(|_| !read.iter().any(|clusters| clusters.is_column_chosen)) {
        return Err(Error::Setting(format!("--member-column {name} is not in the header of any file of clusters")));
    }
    let tell = |Clusters { groups, note, warnings, .. }| {
        note.inspect(|note| log.note(note));
        warnings.iter().for_each(|warning| log.warn(warning));
        groups
    };
    Ok(read.into_iter().map(tell).collect())
}

/// Reads a file that is of no use if it is empty.
pub(super) fn read_reference(path: &Path, options: &ReadOptions, nodes: Option<&Labels>, log: Log) -> Result<Groups> {
    refuse_empty(read_groups(&[path], options, nodes, None, log)?.remove(0), path)
}

fn refuse_empty(groups: Groups, path: &Path) -> Result<Groups> {
    if groups.sets.is_empty() { Err(Error::input(path.display(), None, "it holds no sets")) } else { Ok(groups) }
}
