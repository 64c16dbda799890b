//! Reads a table of genes by samples, and brings each gene's values to mean 0 and length 1.

use crate::error::{Error, Result};
use crate::formats::graphs::sink::check_label;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::fields::{Dialect, Row, Splitter, is_missing, is_skipped, is_total};
use crate::formats::text::lines::Text;
use crate::formats::text::numbers::number;
use crate::formats::{Correlation, Decimal, ReadOptions};
use crate::graph::Lists;

/// Genes times samples. Each takes 12 bytes.
const MAX_VALUES: usize = 1 << 30;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub dialect: Dialect,
    pub decimal: Option<Decimal>,
    /// The column of the genes' labels. With none, genes are numbered from 1.
    pub label: Option<usize>,
    /// Three or more.
    pub samples: Vec<usize>,
    pub width: usize,
}

#[derive(Default)]
pub(super) struct Profiles {
    pub labels: Lists<u8>,
    pub samples: usize,
    pub values: Vec<f64>,
    /// The genes that have one value in all samples, and so no correlation.
    pub flat: Lists<u8>,
}

impl Profiles {
    pub fn read(text: &mut Text, layout: &Layout, options: &ReadOptions) -> Result<Self> {
        let (name, mut splitter) = (text.name.clone(), Splitter::default());
        let mut profiles = Self { samples: layout.samples.len(), ..Self::default() };
        while let Some((number, line)) = text.next_line()? {
            if !is_skipped(line) && !line.starts_with(b"!") {
                let added = splitter.split(line, layout.dialect).and_then(|row| profiles.add(row, layout, options));
                added.map_err(|cause| Error::input(&name, number, cause))?;
            }
        }
        Ok(profiles)
    }

    fn add(&mut self, row: Row, layout: &Layout, options: &ReadOptions) -> Result<(), Cause> {
        if row.len() == 0 {
            return Ok(());
        }
        if row.len() > layout.width {
            return Err(format!("{} fields, but the table has {} columns", row.len(), layout.width));
        }
        if self.values.len() + self.samples > MAX_VALUES {
            return Err(format!("the table has more than {MAX_VALUES} values, which is the limit"));
        }
        let numbered = (self.labels.len() + self.flat.len() + 1).to_string();
        let label = layout.label.map_or(numbered.as_bytes(), |column| row.get(column));
        check_label(label)?;
        if is_total(label) {
            return Err(format!("the row {} seems to be a total, not a gene; remove it", quoted(label)));
        }
        let value = |&column: &usize| {
            let cell = row.get(column);
            number(cell, layout.decimal).filter(|value| value.is_finite()).ok_or_else(|| match is_missing(cell) {
                true => {
                    format!("{} has no value in column {}; fill it in, or remove the row", quoted(label), column + 1)
                }
                false => format!("{} in column {} is not a finite number", quoted(cell), column + 1),
            })
        };
        let mut values = layout.samples.iter().map(value).collect::<Result<Vec<f64>, Cause>>()?;
        if options.correlate == Some(Correlation::Spearman) {
            values = ranks(&values);
        }
        if standardise(&mut values) {
            self.labels.push(label.iter().copied());
            self.values.append(&mut values);
        } else {
            self.flat.push(label.iter().copied());
        }
        Ok(())
    }

    /// Rounded to ten decimals, so that equal correlations tie, and one of exactly 0.8 passes that threshold.
    pub fn correlation(&self, a: usize, b: usize) -> f64 {
        let [(a, a_rest), (b, b_rest)] =
            [a, b].map(|gene| self.values[gene * self.samples..][..self.samples].as_chunks::<8>());
        let mut sums = [0.0; 8];
        for (a, b) in a.iter().zip(b) {
            (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
        }
        let sum: f64 = sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum();
        (sum * 1e10).round() / 1e10
    }

    pub fn warnings(&self, name: &str) -> Vec<String> {
        let mut seen = foldhash::HashSet::default();
        let repeated = self.labels.iter().chain(self.flat.iter()).find(|&label| !seen.insert(label));
        let repeated =
            repeated.map(|label| format!("{name}: rows that share a label, such as {}, are one node", quoted(label)));
        let flat = self.flat.iter().next().map(|label| {
            let count = self.flat.len();
            format!("{name}: {count} row(s), such as {}, have one value throughout, and so no edges", quoted(label))
        });
        repeated.into_iter().chain(flat).collect()
    }
}

/// Equal values share the mean of their ranks.
fn ranks(values: &[f64]) -> Vec<f64> {
    let (mut order, mut ranks, mut below) = (Vec::from_iter(0..values.len()), vec![0.0; values.len()], 0);
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        tied.iter().for_each(|&place| ranks[place] = below as f64 + (tied.len() + 1) as f64 / 2.0);
        below += tied.len();
    }
    ranks
}

/// False if the values do not vary.
fn standardise(values: &mut [f64]) -> bool {
    // Scaled first, so that no square overflows or vanishes.
    let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    values.iter_mut().for_each(|value| *value /= largest);
    if values.iter().all(|&value| value == values[0]) {
        return false;
    }
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let length = values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>().sqrt();
    values.iter_mut().for_each(|value| *value = (*value - mean) / length);
    true
}
