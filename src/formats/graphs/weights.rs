//! Reads a line's weight, transforms it, and keeps count of what was seen.

use serde::{Deserialize, Serialize};

use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::numbers::number;
use crate::formats::{Decimal, ReadOptions};

/// If all pairs are joined, and the lightest weighs over this share of the heaviest, no clusters stand out.
pub(crate) const NARROW: f64 = 0.7;

#[inline]
pub(crate) fn is_weight(value: f64) -> bool {
    (0.0..=f64::MAX).contains(&value)
}

#[cold]
fn refusal(field: &[u8], decimal: Option<Decimal>, out_of_range: &str) -> Cause {
    let reads_as = |decimal| number(field, Some(decimal)).is_some();
    let fault = match number(field, decimal) {
        _ if field.is_empty() => return "the weight is missing; --weight none reads the file without weights".into(),
        Some(value) if value.is_infinite() => "is infinite or too large",
        Some(value) if value.is_finite() => out_of_range,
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
    /// The values that a file may hold.
    least: f64,
    most: f64,
    /// If the values are distances, the one that becomes 0.
    distance_limit: Option<f64>,
    /// The logarithm, and the result for a weight of 0: just above that of the least positive number.
    neg_log: Option<(Logarithm, f64)>,
    scale: f64,
    ceiling: f64,
    threshold: f64,
}

impl Transform {
    pub fn new(options: &ReadOptions) -> Self {
        let (least, most) = match options.threshold {
            // Distances that were computed may be off by rounding.
            _ if options.distance_limit.is_some() => (-1e-6, f64::MAX),
            _ if options.distance => (-1e-6, 1.0 + 1e-6),
            Some(_) if !options.is_inverted() => (f64::MIN, f64::MAX),
            _ => (0.0, f64::MAX),
        };
        Self {
            least,
            most,
            distance_limit: options.distance.then(|| options.distance_limit.unwrap_or(1.0)),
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

    #[inline]
    pub fn accepts(&self, value: f64) -> bool {
        (self.least..=self.most).contains(&value)
    }

    /// The number in a field, if it can be a weight. A negative one can if a threshold is sure to drop it.
    #[inline]
    pub fn read(&self, field: &[u8], decimal: Option<Decimal>) -> Result<f64, Cause> {
        number(field, decimal).filter(|&value| self.accepts(value)).ok_or_else(|| refusal(field, decimal, self.range()))
    }

    /// What is wrong with a finite value that is not accepted.
    pub fn range(&self) -> &'static str {
        if self.distance_limit.is_some() && self.most == f64::MAX {
            "is negative, and so is no distance"
        } else if self.distance_limit.is_some() {
            "is not a distance from 0 to 1; for another scale, add --distance-limit D, the distance at which pairs \
             are unrelated"
        } else if self.neg_log.is_some() {
            "is negative, and so has no logarithm"
        } else {
            "is negative, but weights are similarities of at least 0; if such pairs are unrelated, as with \
             correlations, drop them with `--threshold 0` or a higher one"
        }
    }

    /// The weight of an edge that gives none.
    pub fn absent(&self) -> Result<f64, Cause> {
        if self.distance_limit.is_some() {
            Err("the edge has no distance, which --distance needs".into())
        } else {
            Ok(1.0)
        }
    }

    /// None if the line is dropped.
    #[inline]
    pub fn apply(&self, mut weight: f64) -> Option<f64> {
        if let Some(limit) = self.distance_limit {
            // Rounded, so that a distance of 0.07 passes a threshold of 0.93.
            weight = (((1.0 - weight / limit) * 1e15).round() / 1e15).clamp(0.0, 1.0);
        }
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

    /// Counts pairs that were dropped without being looked at one by one.
    pub(crate) fn note_dropped(&mut self, count: u64) {
        self.read += count;
        self.dropped += count;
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

    /// A warning if all weights lie so far above `threshold` that it is probably on another scale.
    pub(crate) fn threshold_warning(&self, threshold: f64) -> Option<String> {
        let Self { least, most, .. } = *self;
        let is_fraction = threshold < 1.0 && least > 1.0;
        let is_far = least >= 10.0 * threshold;
        let is_idle = if self.dropped == 0 { is_fraction || is_far } else { is_fraction && is_far };
        (threshold > 0.0 && least < most && is_idle).then(|| {
            format!("--threshold {threshold} is far below all weights, which run from {least} to {most}; is it on their scale?")
        })
    }

    /// For a graph in which nearly all pairs are joined: a warning if the weights cannot tell them apart.
    pub(crate) fn narrow_range_warning(&self, are_distances: bool) -> Option<String> {
        let Self { least, most, .. } = *self;
        let remedy = match are_distances {
            true => format!("spread them with `--distance-limit {}`, or cut", ((1.0 - least) * 1e14).round() / 1e14),
            false => "cut".into(),
        };
        (least < most && least > NARROW * most).then(|| {
            format!("nearly all pairs are joined, with weights of only {least} to {most}; {remedy} the weak ones with --threshold")
        })
    }

    /// A warning if the weights do not look like similarities. Small ones alone are no sign: any scale will do.
    pub(crate) fn warning(&self) -> Option<String> {
        let Self { least, most, .. } = *self;
        let kept = self.read - self.dropped;
        if self.tiny > 0 && 10 * (self.tiny + self.zero) >= kept && most <= 1e3 && (most > least * 1e9 || self.zero > 0)
        {
            Some(format!(
                "the weights, from {least:e} to {most:e}, look like E-values or p-values, but a larger weight \
                 means more alike; convert them with `--neg-log10 --ceiling 200`"
            ))
        } else if 10 * self.dates > 9 * kept && least < most {
            Some("the weights look like timestamps; read the file without them with `--weight none`".into())
        } else {
            None
        }
    }
}
