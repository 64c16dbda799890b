//! Reads a line's weight, transforms it, and keeps count of what was seen.

use serde::{Deserialize, Serialize};

use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::numbers::number;
use crate::formats::{Decimal, ReadOptions};

#[inline]
pub(crate) fn is_weight(value: f64) -> bool {
    (0.0..=f64::MAX).contains(&value)
}

/// A number that is finite and not negative.
#[inline]
pub(crate) fn weight(field: &[u8], decimal: Option<Decimal>) -> Result<f64, Cause> {
    number(field, decimal).filter(|&value| is_weight(value)).ok_or_else(|| refusal(field, decimal))
}

#[cold]
fn refusal(field: &[u8], decimal: Option<Decimal>) -> Cause {
    let reads_as = |decimal| number(field, Some(decimal)).is_some();
    let fault = match number(field, decimal) {
        _ if field.is_empty() => return "the weight is missing; --weight none reads the file without weights".into(),
        Some(value) if value < 0.0 => "is negative; weights are similarities of at least 0",
        Some(value) if value.is_infinite() => "is infinite or too large",
        None if decimal == Some(Decimal::Comma) && reads_as(Decimal::Point) => {
            "has a decimal point, but the file is read with decimal commas; see --decimal"
        }
        None if reads_as(Decimal::Comma) && reads_as(Decimal::Point) => {
            "has a comma that may mark decimals or thousands; say which with --decimal comma or --decimal point"
        }
        None if reads_as(Decimal::Comma) => "is not a number; if all weights have decimal commas, give --decimal comma",
        None if reads_as(Decimal::Point) => "is not a number; if its thousands are marked, give --decimal point",
        _ => "is not a number",
    };
    format!("weight {} {fault}", quoted(field))
}

type Logarithm = fn(f64) -> f64;

/// What is done to each line's weight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform {
    /// The logarithm, and the result for a weight of 0: just above that of the least positive number.
    neg_log: Option<(Logarithm, f64)>,
    scale: f64,
    ceiling: f64,
    threshold: f64,
}

impl Transform {
    pub fn new(options: &ReadOptions) -> Self {
        Self {
            neg_log: match (options.neg_log10, options.neg_log) {
                (true, _) => Some((f64::log10, 324.0)),
                (_, true) => Some((f64::ln, 745.0)),
                _ => None,
            },
            scale: options.scale.unwrap_or(1.0),
            ceiling: options.ceiling.unwrap_or(f64::MAX),
            threshold: options.threshold.unwrap_or(0.0),
        }
    }

    /// None if the line is dropped.
    #[inline]
    pub fn apply(&self, mut weight: f64) -> Option<f64> {
        if let Some((log, at_zero)) = self.neg_log {
            weight = (-log(weight)).clamp(0.0, at_zero);
        }
        let scaled = weight * self.scale;
        let weight = if scaled > self.ceiling { self.ceiling } else { scaled };
        (weight >= self.threshold).then_some(weight)
    }
}

/// Counts of the edges read, by what they look like after the transforms.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// Edges in the files, repeats and self loops included.
    pub read: u64,
    /// Those that a threshold or a cut-off removed.
    pub dropped: u64,
    pub(crate) zero: u64,
    /// Those with a spreadsheet's error for a label.
    pub(crate) damaged: u64,
    /// Above 0, but as small as only E-values and p-values tend to be.
    tiny: u64,
    /// Numbers that would be dates from 1990 to 2040, in seconds or milliseconds.
    dates: u64,
    /// Among the weights above 0.
    least: f64,
    most: f64,
}

impl Default for Counts {
    fn default() -> Self {
        Self { read: 0, dropped: 0, zero: 0, damaged: 0, tiny: 0, dates: 0, least: f64::MAX, most: 0.0 }
    }
}

impl Counts {
    #[inline]
    pub(crate) fn note(&mut self, weight: Option<f64>) {
        self.read += 1;
        match weight {
            None => self.dropped += 1,
            Some(weight) if weight >= self.least && weight <= self.most && (1e-10..6.3e8).contains(&weight) => {}
            Some(weight) => self.note_unusual(weight),
        }
    }

    #[cold]
    fn note_unusual(&mut self, weight: f64) {
        if weight == 0.0 {
            return self.zero += 1;
        }
        (self.least, self.most) = (self.least.min(weight), self.most.max(weight));
        self.tiny += u64::from(weight < 1e-10);
        self.dates += u64::from([weight, weight / 1e3].iter().any(|seconds| (6.3e8..2.2e9).contains(seconds)));
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.read += other.read;
        self.dropped += other.dropped;
        self.zero += other.zero;
        self.damaged += other.damaged;
        self.tiny += other.tiny;
        self.dates += other.dates;
        (self.least, self.most) = (self.least.min(other.least), self.most.max(other.most));
    }

    /// A warning if the weights do not look like similarities. Small ones alone are no sign: any scale will do.
    pub(crate) fn warning(&self) -> Option<String> {
        let Self { least, most, .. } = *self;
        let kept = self.read - self.dropped;
        if self.tiny > 0 && 10 * (self.tiny + self.zero) >= kept && most <= 1e3 && (most > least * 1e9 || self.zero > 0)
        {
            Some(format!(
                "the weights, from {least:e} to {most:e}, look like E-values or p-values, but a larger weight \
                 means more alike; convert them with --neg-log10 --ceiling 200"
            ))
        } else if 10 * self.dates > 9 * kept && least < most {
            Some("the weights look like timestamps; read the file without them with --weight none".into())
        } else {
            None
        }
    }
}
