//! Semantic density: how specific the terms are that a cluster's genes have in common.

use foldhash::HashMap;

use super::ratio;
use crate::graph::{Clustering, Lists};

/// In a cluster with more annotated genes than this, only so many, evenly spaced, are compared with
/// all the others. The score is then an estimate, and its cost stays linear.
const MAX_ANCHORS: usize = 2000;

/// The terms of some nodes.
pub(super) struct Semantics {
    /// Each term's `-ln p`, where `p` is the fraction of annotated genes that have it.
    information: Vec<f64>,
    /// Each node's terms, rarest first.
    terms: Lists<u32>,
}

impl Semantics {
    pub fn new(terms: &Clustering, mut memberships: Lists<u32>) -> Self {
        let information = terms.clusters.iter().map(|genes| (terms.labels.len() as f64 / genes.len() as f64).ln());
        for ends in memberships.offsets.windows(2) {
            memberships.items[ends[0]..ends[1]].sort_by_key(|&term| terms.clusters[term as usize].len());
        }
        Self { information: information.collect(), terms: memberships }
    }

    /// The mean, over pairs of annotated members, of twice the information in their rarest common
    /// term over the sum of the information in each one's rarest term.
    pub fn density(&self, members: &[u32]) -> f64 {
        let genes: Vec<&[u32]> =
            members.iter().map(|&node| &self.terms[node as usize]).filter(|terms| !terms.is_empty()).collect();
        if genes.len() < 2 {
            return 0.0;
        }
        let rarest: Vec<f64> = genes.iter().map(|terms| self.information[terms[0] as usize]).collect();
        let mut holders: HashMap<u32, Vec<usize>> = HashMap::default();
        for (gene, terms) in genes.iter().enumerate() {
            terms.iter().for_each(|&term| holders.entry(term).or_default().push(gene));
        }

        let anchors = genes.len().min(MAX_ANCHORS);
        let (mut met_by, mut sum) = (vec![usize::MAX; genes.len()], 0.0);
        for anchor in (0..anchors).map(|step| step * genes.len() / anchors) {
            met_by[anchor] = anchor;
            let mut unmet = genes.len() - 1;
            // The rarest term comes first, so the first meeting with a gene is the one that counts.
            for term in genes[anchor] {
                for &other in &holders[term] {
                    if std::mem::replace(&mut met_by[other], anchor) != anchor {
                        sum += ratio(2.0 * self.information[*term as usize], rarest[anchor] + rarest[other]);
                        unmet -= 1;
                    }
                }
                if unmet == 0 {
                    break;
                }
            }
        }
        sum / (anchors * (genes.len() - 1)) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::super::{assert_near, mean};
    use super::*;

    /// The definition, pair by pair.
    fn slow_density(terms: &Clustering, members: &[u32]) -> f64 {
        let least_log = |genes: &[u32]| {
            let common = terms.clusters.iter().filter(|term| genes.iter().all(|gene| term.contains(gene)));
            common.map(|term| (term.len() as f64 / terms.labels.len() as f64).ln()).fold(0.0, f64::min)
        };
        let pairs = members.iter().flat_map(|&a| members.iter().filter(move |&&b| a < b).map(move |&b| (a, b)));
        mean(pairs.map(|(a, b)| ratio(-2.0 * least_log(&[a, b]), -least_log(&[a]) - least_log(&[b])))).unwrap_or(0.0)
    }

    #[test]
    fn density_equals_its_definition() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..100 {
            let mut word = || (0..random.usize(1..30)).map(|_| random.char('a'..='l')).collect::<String>();
            let terms = Clustering::of_letters(&[(); 7].map(|()| word()).join(" "));
            let members: Vec<u32> = (0..terms.labels.len() as u32).filter(|_| random.bool()).collect();
            assert_near(Semantics::new(&terms, terms.memberships()).density(&members), slow_density(&terms, &members));
        }
    }
}
