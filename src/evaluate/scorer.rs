//! All the scores that the evidence at hand allows.

use super::function::Function;
use super::{Cuts, Recovery, Section, Sizes, Thresholds};
use crate::error::Result;
use crate::formats::Aspect;
use crate::graph::{Graph, Groups, Labels, translate};

/// Two files that share less than this part of the smaller one's labels probably name things differently.
const FEW_LABELS: f64 = 0.3;

/// What clusterings are judged by.
#[derive(Debug, Default)]
pub(crate) struct Scorer {
    pub graph: Option<Graph>,
    pub reference: Option<Groups>,
    /// Empty without annotations.
    pub aspects: Vec<Aspect>,
    pub thresholds: Thresholds,
}

#[derive(Debug)]
pub(crate) struct Evaluation<'a> {
    pub scorer: &'a Scorer,
    /// The clusters that were scored.
    pub clusters: Groups,
    pub sizes: Sizes,
    pub cuts: Option<Cuts>,
    pub recovery: Option<Recovery>,
    pub function: Option<Function>,
}

impl Scorer {
    pub fn evaluate(&self, clusters: impl Into<Groups>) -> Result<Evaluation<'_>> {
        let (mut clusters, least): (Groups, _) = (clusters.into(), self.thresholds.ignore_below);
        if least > 1 {
            clusters = clusters.filtered(|cluster| clusters.sets.clusters[cluster].len() >= least);
        }
        let (sets, graph) = (&clusters.sets, self.graph.as_ref());
        let sizes = Sizes::of(sets);
        let cuts = graph.map(|graph| Cuts::of(sets, graph)).transpose()?;
        let recover = |reference: &Groups| Recovery::of(sets, &reference.sets, self.thresholds.match_threshold);
        let recovery = self.reference.as_ref().map(recover).transpose()?;
        let nodes = sizes.nodes + cuts.as_ref().map_or(0, |cuts| cuts.unclustered);
        let function =
            (!self.aspects.is_empty()).then(|| Function::of(sets, graph, nodes, &self.aspects, &self.thresholds));
        Ok(Evaluation { scorer: self, function: function.transpose()?, clusters, sizes, cuts, recovery })
    }
}

impl Evaluation<'_> {
    pub fn sections(&self) -> Vec<Section> {
        let function = |function: &Function| function.section(&self.scorer.aspects, self.scorer.thresholds.fdr);
        let sections = [
            Some(self.sizes.section()),
            self.cuts.as_ref().map(Cuts::section),
            self.recovery.as_ref().map(Recovery::section),
            self.function.as_ref().map(function),
        ];
        sections.into_iter().flatten().collect()
    }

    /// Signs that the files do not belong together.
    pub fn warnings(&self) -> Vec<String> {
        let (scorer, labels) = (self.scorer, &*self.clusters.sets.labels);
        if self.clusters.sets.is_empty() {
            return vec!["there are no clusters to score".into()];
        }
        // Nodes that were left out of the clusters on purpose say nothing about how the files name things.
        let check = |files: &str, theirs: &[&Labels]| {
            let ids: Vec<_> = theirs.iter().map(|theirs| translate(labels, theirs)).collect();
            let shared = (0..labels.len()).filter(|&node| ids.iter().any(|ids| ids[node].is_some())).count();
            few_shared_labels(files, shared, [labels, theirs.iter().max_by_key(|theirs| theirs.len())?])
        };
        let reference = Vec::from_iter(scorer.reference.iter().map(|reference| &*reference.sets.labels));
        let genes = Vec::from_iter(scorer.aspects.iter().map(|aspect| &*aspect.terms.sets.labels));
        let warnings = [
            check("clusters and the reference", &reference),
            check("clusters and the annotations", &genes),
            self.labels_not_in_graph(),
        ];
        warnings.into_iter().flatten().collect()
    }

    fn labels_not_in_graph(&self) -> Option<String> {
        let (cuts, graph, sets) = (self.cuts.as_ref()?, self.scorer.graph.as_ref()?, &self.clusters.sets);
        let count = self.sizes.nodes - (cuts.graph_nodes - cuts.unclustered);
        let is_absent = |&&node: &&u32| graph.labels.position(&sets.labels[node as usize]).is_none();
        let example = (count > 0).then(|| sets.clusters.items.iter().find(is_absent))??;
        Some(format!(
            "{count} of the {} clustered labels, such as '{}', are not in the graph; they count as nodes without edges",
            self.sizes.nodes,
            sets.label(*example)
        ))
    }
}

/// A warning if two files, with these labels, have few in common.
pub(crate) fn few_shared_labels(files: &str, shared: usize, labels: [&Labels; 2]) -> Option<String> {
    let [first, second] = labels.map(Labels::len);
    ((shared as f64) < FEW_LABELS * first.min(second) as f64).then(|| {
        let [a, b] = labels.map(|labels| String::from_utf8_lossy(&labels[labels.len() / 2]));
        format!(
            "the {files} share few labels: {shared}, of {first} and {second}. If they name things differently \
             ('{a}' and '{b}'), the scores mean little"
        )
    })
}
