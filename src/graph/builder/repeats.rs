//! Rules for a pair that is given more than once. Each gives the same bits in whatever order its lines are merged.

/// What is kept of the lines of one pair.
pub(crate) trait Repeat: Copy + Default + Send + Sync {
    /// One line, at `place` in the input.
    fn new(weight: f64, place: u64) -> Self;
    fn merge(&mut self, other: Self);
    fn weight(self) -> f64;

    /// The words that it takes in a scratch file.
    const WORDS: usize;
    fn write(self, words: &mut Vec<u64>);
    fn read(words: &[u64]) -> Self;
}

pub(crate) type Largest = Extreme<true>;
pub(crate) type Smallest = Extreme<false>;
pub(crate) type First = Placed<false>;
pub(crate) type Last = Placed<true>;
pub(crate) type Sum = Total<false>;
pub(crate) type Mean = Total<true>;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extreme<const LARGEST: bool>(f64);

impl<const LARGEST: bool> Repeat for Extreme<LARGEST> {
    fn new(weight: f64, _: u64) -> Self {
        Self(weight)
    }

    fn merge(&mut self, other: Self) {
        self.0 = if LARGEST { self.0.max(other.0) } else { self.0.min(other.0) };
    }

    fn weight(self) -> f64 {
        self.0
    }

    const WORDS: usize = 1;

    fn write(self, words: &mut Vec<u64>) {
        words.push(self.0.to_bits());
    }

    fn read(words: &[u64]) -> Self {
        Self(f64::from_bits(words[0]))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Placed<const LAST: bool> {
    weight: f64,
    place: u64,
}

impl<const LAST: bool> Repeat for Placed<LAST> {
    fn new(weight: f64, place: u64) -> Self {
        Self { weight, place }
    }

    fn merge(&mut self, other: Self) {
        if (other.place > self.place) == LAST {
            *self = other;
        }
    }

    fn weight(self) -> f64 {
        self.weight
    }

    const WORDS: usize = 2;

    fn write(self, words: &mut Vec<u64>) {
        words.extend([self.weight.to_bits(), self.place]);
    }

    fn read(words: &[u64]) -> Self {
        Self { weight: f64::from_bits(words[0]), place: words[1] }
    }
}

/// An order-independent sum: three base-2^32 digits at a shared exponent. Digits are added without carry, so
/// the low bits that are dropped do not depend on the order.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Total<const MEAN: bool> {
    digits: [u64; 3],
    /// `digits[0]` counts units of 2^(32 × place − 1074).
    place: u32,
    count: u32,
}

impl<const MEAN: bool> Repeat for Total<MEAN> {
    fn new(weight: f64, _: u64) -> Self {
        let (exponent, fraction) = ((weight.abs().to_bits() >> 52) as u32, weight.to_bits() & ((1 << 52) - 1));
        let (mantissa, shift) = if exponent == 0 { (fraction, 0) } else { (fraction | 1 << 52, exponent - 1) };
        let aligned = u128::from(mantissa) << (shift % 32);
        Self { digits: [0, 32, 64].map(|bits| u64::from((aligned >> bits) as u32)), place: shift / 32, count: 1 }
    }

    fn merge(&mut self, mut other: Self) {
        if other.place > self.place {
            std::mem::swap(self, &mut other);
        }
        let aligned = other.digits.iter().skip((self.place - other.place) as usize);
        self.digits.iter_mut().zip(aligned).for_each(|(digit, more)| *digit = digit.saturating_add(*more));
        self.count = self.count.saturating_add(other.count);
    }

    fn weight(self) -> f64 {
        let units = self.digits.iter().rev().fold(0u128, |sum, &digit| (sum << 32).saturating_add(digit.into()));
        let units = units as f64 / if MEAN { f64::from(self.count) } else { 1.0 };
        // In two steps, as the whole power of two may be out of range.
        let half_scale = 2f64.powi(16 * self.place as i32 - 537);
        (units * half_scale * half_scale).min(f64::MAX)
    }

    const WORDS: usize = 4;

    fn write(self, words: &mut Vec<u64>) {
        words.extend(self.digits);
        words.push(u64::from(self.place) << 32 | u64::from(self.count));
    }

    fn read(words: &[u64]) -> Self {
        Self { digits: [words[0], words[1], words[2]], place: (words[3] >> 32) as u32, count: words[3] as u32 }
    }
}
