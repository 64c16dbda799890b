//! Numbers as mcl reads and prints them.

use super::MAX_ID;

/// The highest power of ten whose product with any single is an exact double.
const MAX_EXACT_SCALE: i32 = 12;

/// Parses the id at the start of `text`, and gives the text after it.
pub(super) fn leading_id(text: &[u8]) -> Option<(u32, &[u8])> {
    let (mut id, mut rest) = (0u64, text);
    while let [digit @ b'0'..=b'9', tail @ ..] = rest {
        (id, rest) = (id * 10 + u64::from(digit - b'0'), tail);
        if id > u64::from(MAX_ID) {
            return None;
        }
    }
    (rest.len() < text.len()).then_some((id as u32, rest))
}

/// Appends a whole number in decimal.
pub(crate) fn push_integer(out: &mut Vec<u8>, mut number: u64) {
    let start = out.len();
    loop {
        out.push(b'0' + (number % 10) as u8);
        number /= 10;
        if number == 0 {
            return out[start..].reverse();
        }
    }
}

/// Appends a finite `value` as C's `%.*g` prints it, to between 1 and 17 significant `digits`.
pub(crate) fn push_general(out: &mut Vec<u8>, value: f64, digits: usize) {
    if value < 0.0 {
        out.push(b'-');
    }
    let digits = digits.clamp(1, 17) as i32;
    let (mut mantissa, exponent) = round_single(value.abs(), digits).unwrap_or_else(|| round(value.abs(), digits));
    while mantissa != 0 && mantissa % 10 == 0 {
        mantissa /= 10;
    }
    let is_plain = (-4..digits).contains(&exponent);
    let start = out.len();
    if is_plain && exponent < 0 {
        out.resize(start + exponent.unsigned_abs() as usize, b'0');
    }
    push_integer(out, mantissa);
    let point = start + 1 + if is_plain { exponent.max(0) as usize } else { 0 };
    if out.len() > point {
        out.insert(point, b'.');
    } else {
        out.resize(point, b'0');
    }
    if !is_plain {
        out.extend(format!("e{exponent:+03}").bytes());
    }
}

/// The leading `digits` digits of `value`, and the power of ten of the first.
fn round(value: f64, digits: i32) -> (u64, i32) {
    let text = format!("{value:.*e}", digits as usize - 1).replace('.', "");
    let parts = text.split_once('e').and_then(|(mantissa, power)| mantissa.parse().ok().zip(power.parse().ok()));
    parts.unwrap_or_default()
}

/// As [`round`] and ten times faster, for the usual case: a single of moderate size.
fn round_single(value: f64, digits: i32) -> Option<(u64, i32)> {
    if f64::from(value as f32) != value || digits > 15 {
        return None;
    }
    let limit = 10u64.pow(digits as u32) as f64;
    let mut scaled = value;
    for scale in 0..=MAX_EXACT_SCALE {
        if scaled * 10.0 >= limit {
            let rounded = scaled.round_ties_even();
            return (rounded < limit).then_some((rounded as u64, digits - 1 - scale));
        }
        scaled *= 10.0;
    }
    None
}
