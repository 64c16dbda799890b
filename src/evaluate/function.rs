//! How well clusters agree with the functions that their genes are annotated with (SPICi paper, 2.4).

use super::enrichment::{Draw, Enriched, Hypergeometric, control_discoveries};
use super::overlaps::{Overlaps, affinity, jaccard, score_of};
use super::semantic::Semantics;
use super::{Figure, Section, Thresholds, mean, ratio};
use crate::error::Result;
use crate::formats::Aspect;
use crate::graph::{Clustering, Graph, Lists, translate};

/// The key, name and meaning of each of [`Function::scores`].
const MEASURES: [(&str, &str, &str); 3] = [
    ("jaccard", "Jaccard", "genes in both a cluster and its best term, over those in either; 1 is best"),
    ("pr", "PR", "precision times recall of a cluster for its best term; 1 is best"),
    ("semantic_density", "semantic density", "how specific the terms are that a cluster's pairs share; 1 is best"),
];

#[derive(Debug, Default)]
pub(crate) struct Function {
    /// The significant findings, strongest first.
    pub enriched: Vec<Enriched>,
    /// Each cluster's strongest finding, as a position in `enriched`.
    pub strongest: Vec<Option<usize>>,
    /// Clustered nodes that have some term.
    annotated_nodes: usize,
    /// For each aspect, the mean over all nodes of their clusters' scores.
    scores: Vec<[f64; 3]>,
    tests: usize,
}

impl Function {
    /// The nodes that count are those of the clusters and, if there is one, of the graph.
    pub(super) fn of(
        clustering: &Clustering,
        graph: Option<&Graph>,
        nodes: usize,
        aspects: &[Aspect],
        thresholds: &Thresholds,
    ) -> Result<Self> {
        let memberships = clustering.memberships();
        // A node in several clusters takes the mean of their scores, and a singleton scores 0.
        let weight = |members: &[u32]| members.iter().map(|&node| 1.0 / memberships[node as usize].len() as f64).sum();
        let weights: Vec<f64> =
            clustering.clusters.iter().map(|members| if members.len() > 1 { weight(members) } else { 0.0 }).collect();
        let average = |scores: Vec<f64>| ratio(scores.iter().zip(&weights).map(|(a, b)| a * b).sum(), nodes as f64);

        let mut function = Self::default();
        let mut is_annotated = vec![false; memberships.len()];
        for (index, aspect) in aspects.iter().enumerate() {
            let terms = &aspect.terms.sets;
            let tally = Tally {
                clustering,
                terms,
                table: Overlaps::between(clustering, terms)?,
                terms_of: terms.clusters_of(&clustering.labels),
                thresholds,
            };
            clustering.clusters.items.iter().for_each(|&node| is_annotated[node as usize] |= tally.is_annotated(node));
            function.tests += tally.test(index, graph, &mut function.enriched);
            function.scores.push(tally.scores().map(average));
        }
        function.annotated_nodes = is_annotated.iter().filter(|&&is_annotated| is_annotated).count();
        control_discoveries(&mut function.enriched, function.tests, thresholds.fdr);
        function.strongest = vec![None; clustering.len()];
        for (position, finding) in function.enriched.iter().enumerate() {
            function.strongest[finding.cluster].get_or_insert(position);
        }
        Ok(function)
    }

    pub(super) fn section(&self, aspects: &[Aspect], fdr: f64) -> Section {
        let mut figures = vec![Figure::new(
            "annotated_nodes",
            "annotated nodes",
            self.annotated_nodes,
            "clustered nodes with a term",
        )];
        for (measure, (key, name, meaning)) in MEASURES.into_iter().enumerate() {
            figures.push(Figure::new(key, name, mean(self.scores.iter().map(|scores| scores[measure])), meaning));
            for (aspect, scores) in aspects.iter().zip(&self.scores).filter(|_| aspects.len() > 1) {
                let words = aspect.name.replace('_', " ");
                let meaning = format!("{name} over these terms alone");
                figures.push(Figure::new(
                    format!("{key}_{}", aspect.name),
                    format!("  {words}"),
                    scores[measure],
                    meaning,
                ));
            }
        }
        figures.extend([
            Figure::new(
                "enrichment_tests",
                "enrichment tests",
                self.tests,
                "pairs of a cluster and a term that were tested",
            ),
            Figure::new(
                "enriched_clusters",
                "enriched clusters",
                self.strongest.iter().flatten().count(),
                format!("clusters with a term beyond chance, at a false discovery rate of {fdr}"),
            ),
        ]);
        Section { title: "Against the annotations", figures }
    }
}

/// Clusters beside the terms of one aspect.
struct Tally<'a> {
    clustering: &'a Clustering,
    terms: &'a Clustering,
    table: Overlaps,
    /// The terms of each of the clustering's nodes.
    terms_of: Lists<u32>,
    thresholds: &'a Thresholds,
}

impl Tally<'_> {
    fn is_annotated(&self, node: u32) -> bool {
        !self.terms_of[node as usize].is_empty()
    }

    fn is_specific(&self, term: usize) -> bool {
        self.terms.clusters[term].len() <= self.thresholds.max_term_size
    }

    /// Each cluster's score by each of [`MEASURES`].
    fn scores(self) -> [Vec<f64>; 3] {
        let [jaccards, prs] = [jaccard, affinity].map(|measure| {
            let best = self.table.best(|row, cell| {
                let sizes = cell.sizes(row, self.clustering, self.terms);
                if self.is_specific(cell.set as usize) { measure(sizes) } else { 0.0 }
            });
            best.iter().map(score_of).collect()
        });
        let semantics = Semantics::new(self.terms, self.terms_of);
        [jaccards, prs, self.clustering.clusters.iter().map(|members| semantics.density(members)).collect()]
    }

    /// Tests every cluster with two annotated genes against every specific term with two genes in the
    /// population. Adds the tests that could stand to `findings`, and returns the number of all.
    fn test(&self, aspect: usize, graph: Option<&Graph>, findings: &mut Vec<Enriched>) -> usize {
        let memberships = self.clustering.clusters_of(&self.terms.labels);
        let in_graph = graph.map(|graph| translate(&self.terms.labels, &graph.labels));
        let counts =
            |gene: usize| !memberships[gene].is_empty() || in_graph.as_ref().is_some_and(|ids| ids[gene].is_some());
        let population = (0..memberships.len()).filter(|&gene| counts(gene)).count();
        let marked =
            self.terms.clusters.iter().map(|genes| genes.iter().filter(|&&gene| counts(gene as usize)).count());
        let tested: Vec<Option<usize>> =
            marked.enumerate().map(|(term, marked)| (marked > 1 && self.is_specific(term)).then_some(marked)).collect();

        let (distribution, mut clusters) = (Hypergeometric::up_to(population), 0);
        for (cluster, members) in self.clustering.clusters.iter().enumerate() {
            let drawn = members.iter().filter(|&&node| self.is_annotated(node)).count();
            if drawn < 2 {
                continue;
            }
            clusters += 1;
            findings.extend(self.table.rows[cluster].iter().filter_map(|cell| {
                let term = cell.set as usize;
                let draw = Draw { hits: cell.shared as usize, drawn, marked: tested[term]?, population };
                let p_value = distribution.p_value(draw);
                (p_value <= self.thresholds.fdr).then_some(Enriched {
                    cluster,
                    aspect,
                    term,
                    draw,
                    p_value,
                    q_value: 1.0,
                })
            }));
        }
        clusters * tested.iter().flatten().count()
    }
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    fn function(clusters: &str, terms: &str, thresholds: &Thresholds) -> Function {
        let aspect =
            Aspect { name: "all".into(), terms: Clustering::of_letters(terms).into(), descriptions: Vec::new() };
        let clustering = Clustering::of_letters(clusters);
        Function::of(&clustering, None, clustering.labels.len(), &[aspect], thresholds).unwrap()
    }

    #[test]
    fn a_worked_example() {
        let found = function("abc defg h", "abcd ef gh", &Thresholds { fdr: 0.5, ..Thresholds::default() });
        assert_near(found.scores[0][0], (3.0 * 3.0 / 4.0 + 4.0 * 2.0 / 4.0) / 8.0);
        assert_near(found.scores[0][1], (3.0 * 9.0 / 12.0 + 4.0 * 4.0 / 8.0) / 8.0);
        assert_near(found.scores[0][2], (3.0 * 1.0 + 4.0 / 6.0) / 8.0);
        assert_eq!((found.tests, found.strongest), (6, vec![Some(0), None, None]));
        assert_near(found.enriched[0].p_value, 4.0 / 56.0);
        assert_near(found.enriched[0].q_value, 6.0 * 4.0 / 56.0);
    }

    #[test]
    fn general_terms_count_only_for_semantic_density_and_overlaps_are_averaged() {
        let found = function("abc cd", "abc cd ef", &Thresholds { max_term_size: 2, ..Thresholds::default() });
        assert_near(found.scores[0][0], (2.5 * 0.25 + 1.5 * 1.0) / 4.0);
        let with_c = 2.0 * 2f64.ln() / 6f64.ln();
        assert_near(found.scores[0][2], (2.5 * (1.0 + 2.0 * with_c) / 3.0 + 1.5 * 1.0) / 4.0);
    }
}
