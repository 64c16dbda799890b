//! Terms that a cluster holds more often than chance would have it.

/// A term in a cluster. Counts are of the genes that have some term of the same aspect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Enriched {
    pub cluster: usize,
    pub aspect: usize,
    pub term: usize,
    pub draw: Draw,
    pub p_value: f64,
    /// The least false discovery rate at which this finding stands.
    pub q_value: f64,
}

/// `drawn` of `population` genes are in the cluster, `marked` have the term, and `hits` are both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Draw {
    pub hits: usize,
    pub drawn: usize,
    pub marked: usize,
    pub population: usize,
}

/// The hypergeometric distribution, for populations up to some size.
pub(super) struct Hypergeometric {
    log_factorials: Vec<f64>,
}

impl Hypergeometric {
    pub fn up_to(population: usize) -> Self {
        let sums = (0..=population).scan(0.0, |sum, n| {
            *sum += (n.max(1) as f64).ln();
            Some(*sum)
        });
        Self { log_factorials: sums.collect() }
    }

    /// The chance of at least so many hits.
    pub fn p_value(&self, Draw { hits, drawn, marked, population }: Draw) -> f64 {
        let choose = |n: usize, k: usize| self.log_factorials[n] - self.log_factorials[k] - self.log_factorials[n - k];
        let chance = |k| (choose(marked, k) + choose(population - marked, drawn - k) - choose(population, drawn)).exp();
        // Sum the tail that leads away from the mean: its terms fall, so it can be cut short.
        if hits * population > drawn * marked {
            sum_falling((hits..=drawn.min(marked)).map(chance)).min(1.0)
        } else {
            1.0 - sum_falling(((drawn + marked).saturating_sub(population)..hits).rev().map(chance))
        }
    }
}

fn sum_falling(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    for term in terms {
        sum += term;
        if term <= sum * f64::EPSILON {
            break;
        }
    }
    sum
}

/// Keeps the findings that stand at a false discovery rate of `rate` among `tests` tests, by Benjamini
/// and Hochberg's procedure, strongest first. Tests with a p-value above `rate` need not be listed.
pub(super) fn control_discoveries(findings: &mut Vec<Enriched>, tests: usize, rate: f64) {
    let order = |finding: &Enriched| (finding.cluster, finding.aspect, finding.term);
    findings.sort_unstable_by(|a, b| a.p_value.total_cmp(&b.p_value).then_with(|| order(a).cmp(&order(b))));
    let mut least: f64 = 1.0;
    for (before, finding) in findings.iter_mut().enumerate().rev() {
        least = least.min(finding.p_value * tests as f64 / (before + 1) as f64);
        finding.q_value = least;
    }
    findings.retain(|finding| finding.q_value <= rate);
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    #[test]
    fn p_values_equal_a_count_of_all_draws() {
        let (population, distribution) = (10, Hypergeometric::up_to(10));
        for (drawn, marked) in (1..=population).flat_map(|drawn| (1..=population).map(move |marked| (drawn, marked))) {
            let draws = (0u32..1 << population).filter(|genes| genes.count_ones() as usize == drawn);
            let outcomes: Vec<usize> = draws.map(|genes| (genes % (1 << marked)).count_ones() as usize).collect();
            for &hits in std::collections::BTreeSet::from_iter(&outcomes) {
                let fraction =
                    outcomes.iter().filter(|&&outcome| outcome >= hits).count() as f64 / outcomes.len() as f64;
                assert_near(distribution.p_value(Draw { hits, drawn, marked, population }), fraction);
            }
        }
    }

    #[test]
    fn q_values_never_rise_towards_the_stronger_findings() {
        let draw = Draw { hits: 1, drawn: 1, marked: 1, population: 1 };
        let finding = |p_value| Enriched { cluster: 0, aspect: 0, term: 0, draw, p_value, q_value: 1.0 };
        let mut findings = [0.04, 0.012, 0.001, 0.011].map(finding).to_vec();
        control_discoveries(&mut findings, 10, 0.05);
        assert_eq!(findings.len(), 3);
        findings.iter().zip([0.01, 0.04, 0.04]).for_each(|(finding, q_value)| assert_near(finding.q_value, q_value));
    }
}
