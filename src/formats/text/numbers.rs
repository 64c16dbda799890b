//! Parses numbers, with a decimal point or a decimal comma.

use super::fields::first_end_in;
use crate::formats::Decimal;

/// Any number, in the given notation. With none, it has a point and no marks between thousands.
#[inline]
pub(crate) fn number(field: &[u8], decimal: Option<Decimal>) -> Option<f64> {
    match decimal {
        Some(Decimal::Comma) => regional(field, b',', b'.'),
        Some(Decimal::Point) => regional(field, b'.', b','),
        None => fast_float2::parse(field).ok(),
    }
}

/// The number that `text` starts with, and its length.
#[inline(always)]
pub(crate) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    if let Some(number) = short_decimal(text) {
        return Some(number);
    }
    fast_float2::parse_partial(text).ok()
}

/// Parses up to seven digits and points that end in a blank, all at once in a `u64`. The digits and their power of
/// ten are exact as doubles, so one division rounds correctly.
#[inline(always)]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    const ONES: u64 = u64::MAX / 0xff;
    let word = u64::from_le_bytes(*text.first_chunk()?);
    // The next line waits for the length, so it is found first, and the digits are checked later.
    let length = first_end_in(word, b' ')?;
    let values = word ^ (ONES * u64::from(b'0'));
    let non_digits = |values: u64| (values.wrapping_add(ONES * 0x76) | values) & (ONES << 7);
    // A whole number's point is the blank after it.
    let point = (non_digits(values) | 1 << 63).trailing_zeros() as usize / 8;
    let has_point = text[point] == b'.';
    if point == 0 || point + usize::from(has_point) * 8 < length {
        return None;
    }
    let (before_point, count) = ((1 << (8 * point)) - 1, length - usize::from(has_point));
    let digits = (values & before_point | values >> 8 & !before_point) << (64 - 8 * count);
    if non_digits(digits) != 0 {
        return None;
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::text::cause::quoted;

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
