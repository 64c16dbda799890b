//! A power function that vectorises, and gives the same bits on every machine, as a system's does not.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::kernel::simd::{LANES, Line};

/// The lines that take a stage together.
const AT_ONCE: usize = 4;

/// Adding this leaves a small integer in an `f64`'s low bits.
const SHIFT: f64 = (3u64 << 51) as f64;

/// Smaller results come out as this power of two, which is zero as an `f32`.
const MIN_EXPONENT: f64 = -200.0;

/// `base` to a positive `exponent`, for a base from 0 to about 1, to 9 digits.
#[inline(always)]
pub(crate) fn power(base: f64, exponent: f64) -> f64 {
    exp2(logarithm(split(base), exponent))
}

/// Replaces each value by the [`power`] of its share of its lane's peak.
#[inline(always)]
pub(super) fn relative_powers(lines: &mut [Line], peaks: &[f64; LANES], exponents: &[f64; LANES]) {
    // One value's steps all wait for each other, so many values take each stage together.
    let [mut wholes, mut rests] = [[[0.0; LANES]; AT_ONCE]; 2];
    for lines in lines.chunks_mut(AT_ONCE) {
        for ((line, wholes), rests) in lines.iter().zip(&mut wholes).zip(&mut rests) {
            for lane in 0..LANES {
                (wholes[lane], rests[lane]) = split(f64::from(f32::from_bits(line.0[lane])) / peaks[lane]);
            }
        }
        for (wholes, rests) in wholes[..lines.len()].iter_mut().zip(&rests) {
            for lane in 0..LANES {
                wholes[lane] = logarithm((wholes[lane], rests[lane]), exponents[lane]);
            }
        }
        for (line, logarithms) in lines.iter_mut().zip(&wholes) {
            for (bits, &logarithm) in line.0.iter_mut().zip(logarithms) {
                *bits = (exp2(logarithm) as f32).to_bits();
            }
        }
    }
}

/// The whole part of the binary logarithm, and a number whose inverse hyperbolic tangent gives the rest.
#[inline(always)]
fn split(x: f64) -> (f64, f64) {
    // x is 2^whole times a mantissa within a factor of the square root of two of 1.
    let biased = (x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1f64.to_bits()));
    let whole = f64::from_bits(SHIFT.to_bits() + biased) - (SHIFT + 1023.0);
    (if x > 0.0 { whole } else { f64::NEG_INFINITY }, (mantissa - 1.0) / (mantissa + 1.0))
}

/// The binary logarithm of a power of the number that was [`split`].
#[inline(always)]
fn logarithm((whole, s): (f64, f64), exponent: f64) -> f64 {
    let series = polynomial(s * s, [1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0, 1.0 / 9.0, 1.0 / 11.0]);
    let logarithm = (whole + s * (2.0 * LOG2_E) * series) * exponent;
    if logarithm > MIN_EXPONENT { logarithm } else { MIN_EXPONENT }
}

#[inline(always)]
fn exp2(x: f64) -> f64 {
    let shifted = x + SHIFT;
    let rest = (x - (shifted - SHIFT)) * LN_2;
    let terms = [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0, 1.0 / 40320.0];
    f64::from_bits(polynomial(rest, terms).to_bits().wrapping_add(shifted.to_bits() << 52))
}

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let mut value = coefficients[N - 1];
    for degree in (0..N - 1).rev() {
        value = value * x + coefficients[degree];
    }
    value
}

#[cfg(test)]
mod tests {
    use super::power;

    #[test]
    fn agrees_with_the_system_to_nine_digits() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let (base, exponent) = (random.f64().powi(random.i32(1..8)), 0.01 + 30.0 * random.f64());
            let (ours, theirs) = (power(base, exponent), base.powf(exponent));
            assert!((ours - theirs).abs() <= 2e-9 * theirs + 1e-59, "{base}^{exponent}: {ours} {theirs}");
        }
        assert_eq!((power(1.0, 1.4), power(0.0, 0.01) as f32), (1.0, 0.0));
    }
}
