//! What was found about each cluster, as tables.

use serde_json::json;

use super::Table;
use crate::evaluate::{Comparison, Enriched, Evaluation};
use crate::graph::{Groups, translate};

/// A row for each cluster, with the columns that the evidence allows.
pub(crate) fn cluster_table(evaluation: &Evaluation<'_>) -> Table {
    let Evaluation { scorer, clusters, cuts, recovery, function, .. } = evaluation;
    let header = [
        &["cluster", "size"][..],
        if cuts.is_some() { &["edges", "density", "ncut"] } else { &[] },
        if recovery.is_some() { &["reference", "reference_size", "shared", "overlap_score"] } else { &[] },
        if function.is_some() { &["term", "description", "q_value"] } else { &[] },
    ];
    let rows = clusters.sets.clusters.iter().enumerate().map(|(cluster, members)| {
        let mut row = vec![json!(clusters.id(cluster)), json!(members.len())];
        if let Some(cut) = cuts.as_ref().map(|cuts| cuts.clusters[cluster]) {
            row.extend([json!(cut.edges), json!(cut.density()), json!(cut.ncut())]);
        }
        if let Some((recovery, reference)) = recovery.as_ref().zip(scorer.reference.as_ref()) {
            let cells = recovery.closest[cluster].map(|best| {
                let size = reference.sets.clusters[best.set].len();
                [json!(reference.id(best.set)), json!(size), json!(best.shared), json!(best.score)]
            });
            row.extend(cells.unwrap_or_default());
        }
        if let Some(function) = function {
            let cells = function.strongest[cluster].map(|position| {
                let Enriched { aspect, term, q_value, .. } = function.enriched[position];
                let aspect = &scorer.aspects[aspect];
                [json!(aspect.terms.id(term)), json!(aspect.descriptions[term]), json!(q_value)]
            });
            row.extend(cells.unwrap_or_default());
        }
        row.into()
    });
    Table::new(header.concat(), rows)
}

/// A row for each term that a cluster is enriched in, strongest first.
pub(crate) fn enrichment_table(evaluation: &Evaluation<'_>) -> Table {
    let header = [
        "cluster",
        "term",
        "aspect",
        "hits",
        "annotated",
        "term_size",
        "population",
        "p_value",
        "q_value",
        "description",
    ];
    let findings = evaluation.function.iter().flat_map(|function| &function.enriched);
    let rows = findings.map(|&Enriched { cluster, aspect, term, draw, p_value, q_value }| {
        let aspect = &evaluation.scorer.aspects[aspect];
        json!([
            evaluation.clusters.id(cluster),
            aspect.terms.id(term),
            aspect.name,
            draw.hits,
            draw.drawn,
            draw.marked,
            draw.population,
            p_value,
            q_value,
            aspect.descriptions[term],
        ])
    });
    Table::new(header, rows)
}

/// A row for each cluster that the other side lacks, with the members that its closest there does not have.
/// Those that have the most such members come first.
pub(crate) fn difference_table(comparison: &Comparison, clusterings: [&Groups; 2]) -> Table {
    let mut rows = Vec::new();
    for (index, (side, name)) in comparison.sides.iter().zip(["A", "B"]).enumerate() {
        let (own, other) = (clusterings[index], clusterings[1 - index]);
        let ids = translate(&own.sets.labels, &other.sets.labels);
        rows.extend(side.differing().map(|cluster| {
            let (members, best) = (&own.sets.clusters[cluster], side.closest[cluster]);
            let theirs = best.map_or(&[][..], |best| &other.sets.clusters[best.set]);
            let is_apart = |&&node: &&u32| ids[node as usize].is_none_or(|node| theirs.binary_search(&node).is_err());
            let apart: Vec<_> = members.iter().filter(is_apart).map(|&node| own.sets.label(node)).collect();
            let (closest, shared) = (best.map(|best| other.id(best.set)), members.len() - apart.len());
            (apart.len(), json!([name, own.id(cluster), members.len(), closest, theirs.len(), shared, apart]))
        }));
    }
    rows.sort_by_key(|&(apart, _)| std::cmp::Reverse(apart));
    let header = ["side", "cluster", "size", "closest", "closest_size", "shared", "not_in_closest"];
    Table::new(header, rows.into_iter().map(|(_, row)| row))
}
