//! Reads a line's weight, transforms it, and keeps count of what was seen.

use serde::{Deserialize, Serialize};

use super::fields::matches_in;
use super::{Decimal, ReadOptions};

/// What is wrong with a line.
pub(super) type Cause = String;

/// Text from a file, shortened for a message.
pub(super) fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::new();
    for letter in String::from_utf8_lossy(&text[..text.len().min(SHOWN)]).chars() {
        // A terminal would obey them.
        if letter.is_control() && letter != '\t' { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    format!("\"{shown}{}\"", if text.len() > SHOWN { "..." } else { "" })
}

/// Any number, in the given notation. With none, it has a point and no marks between thousands.
#[inline]
pub(super) fn number(field: &[u8], decimal: Option<Decimal>) -> Option<f64> {
    match decimal {
        Some(Decimal::Comma) => regional(field, b',', b'.'),
        Some(Decimal::Point) => regional(field, b'.', b','),
        None => fast_float2::parse(field).ok(),
    }
}

/// The number that `text` starts with, and its length.
#[inline(always)]
pub(super) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    if let Some(number) = short_decimal(text) {
        return Some(number);
    }
    fast_float2::parse_partial(text).ok()
}

/// Up to seven digits and points that end in a blank, read without a branch for each. The digits and their power of
/// ten are exact as doubles, so one division rounds correctly.
#[inline(always)]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    const ONES: u64 = u64::MAX / 0xff;
    let word = u64::from_le_bytes(*text.first_chunk()?);
    let values = word ^ (ONES * u64::from(b'0'));
    let (others, points) = ((values.wrapping_add(ONES * 0x76) | values) & (ONES << 7), matches_in(word, b'.'));
    let first_point = points & points.wrapping_neg();
    let length = (others & !first_point).trailing_zeros() as usize / 8;
    let point = length.min(first_point.trailing_zeros() as usize / 8);
    if length == 8 || point == 0 || text[length] > b' ' {
        return None;
    }
    let (before_point, count) = ((1 << (8 * point)) - 1, length - usize::from(point < length));
    let digits = (values & before_point | values >> 8 & !before_point) << (64 - 8 * count);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let whole = (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32;
    Some((f64::from(whole) / POWERS[count - point], length))
}

fn regional(field: &[u8], mark: u8, thousands: u8) -> Option<f64> {
    if !field.is_ascii() {
        let spaced = std::str::from_utf8(field).ok()?.replace(['\u{a0}', '\u{202f}', '\u{2009}'], " ");
        return if spaced.is_ascii() { regional(spaced.trim().as_bytes(), mark, thousands) } else { None };
    }
    let (whole, fraction) = field.split_at(field.iter().position(|&byte| byte == mark).unwrap_or(field.len()));
    let mut groups = whole.split(|&byte| byte == thousands || byte == b' ' || byte == b'\'');
    let mut plain = groups.next()?.to_vec();
    let may_lead = matches!(plain[..], [b'1'..=b'9', ..]) && plain.len() <= 3;
    for group in groups {
        if !(may_lead && group.len() == 3 && group.iter().all(u8::is_ascii_digit)) {
            return None;
        }
        plain.extend_from_slice(group);
    }
    plain.extend(fraction.iter().map(|&byte| if byte == mark { b'.' } else { byte }));
    fast_float2::parse(plain).ok()
}

#[inline]
pub(super) fn is_weight(value: f64) -> bool {
    (0.0..=f64::MAX).contains(&value)
}

/// A number that is finite and not negative.
#[inline]
pub(super) fn weight(field: &[u8], decimal: Option<Decimal>) -> Result<f64, Cause> {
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
pub(super) struct Transform {
    /// A logarithm, and what stands for its negative at 0: just above that of the least positive number.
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
    pub(super) zero: u64,
    /// Those with a spreadsheet's error for a label.
    pub(super) damaged: u64,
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
    pub(super) fn note(&mut self, weight: Option<f64>) {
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

    pub(super) fn add(&mut self, other: Self) {
        self.read += other.read;
        self.dropped += other.dropped;
        self.zero += other.zero;
        self.damaged += other.damaged;
        self.tiny += other.tiny;
        self.dates += other.dates;
        (self.least, self.most) = (self.least.min(other.least), self.most.max(other.most));
    }

    /// A warning if the weights do not look like similarities. Small ones alone are no sign: any scale will do.
    pub(super) fn warning(&self) -> Option<String> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_path_for_numbers_agrees_with_the_general_one() {
        let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..50_000 {
            let text = [(); 9].map(|()| random.choice(*b"00123456789999..\n\n\te-/:\xff\xba").unwrap());
            if let Some(quick) = short_decimal(&text) {
                assert_eq!(Ok(quick), fast_float2::parse_partial(text), "{}", quoted(&text));
                taken += 1;
            }
        }
        assert!(taken > 5000);
    }
}
