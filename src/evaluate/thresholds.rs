//! The settings of scoring.

use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Thresholds {
    pub ignore_below: usize,
    pub match_threshold: f64,
    pub max_term_size: usize,
    pub fdr: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { ignore_below: 1, match_threshold: 0.25, max_term_size: 1000, fdr: 0.05 }
    }
}

impl Thresholds {
    pub fn check(&self) -> Result<()> {
        let fractions = [("match-threshold", self.match_threshold), ("fdr", self.fdr)];
        match fractions.into_iter().find(|&(_, fraction)| !(fraction > 0.0 && fraction <= 1.0)) {
            Some((name, fraction)) => {
                Err(Error::Setting(format!("{name} must be above 0 and at most 1, not {fraction}")))
            }
            None => Ok(()),
        }
    }
}
