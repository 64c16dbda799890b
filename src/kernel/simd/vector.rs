//! The vector operations that every instruction set implements.

use bytemuck::Pod;

use super::{LANES, Line};

/// A type that fills one lane.
pub(crate) trait Lane: Pod {}

impl Lane for u32 {}

impl Lane for f32 {}

/// Operations on vectors whose lanes are integers or floats, all non-negative and below 2^31.
/// Such floats order as their bits do, so one comparison serves both.
pub(crate) trait Simd: Copy {
    type Vector: Copy;

    /// Reads the first 16 elements.
    fn load<T: Lane>(self, from: &[T]) -> Self::Vector;
    /// Writes the first 16 elements.
    fn store<T: Lane>(self, to: &mut [T], vector: Self::Vector);
    fn splat<T: Lane>(self, value: T) -> Self::Vector;

    /// Multiplies floats.
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Floats to the nearest integers, ties to even.
    fn round(self, floats: Self::Vector) -> Self::Vector;
    fn round_one(self, float: f32) -> u32;
    /// Integers to the nearest floats.
    fn to_float(self, integers: Self::Vector) -> Self::Vector;
    /// Adds integers.
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Adds each pair of integers to one of eight 64-bit totals.
    fn add_wide(self, totals: Self::Vector, integers: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// A bit for each lane that is at least `least`.
    fn at_least(self, vector: Self::Vector, least: Self::Vector) -> u16;
    /// Zeroes the lanes that are below `least`.
    fn zero_below(self, vector: Self::Vector, least: Self::Vector) -> Self::Vector;
    /// Writes the chosen lanes to the front of `to`, and anything to the rest of its first 16.
    fn compress<T: Lane>(self, to: &mut [T], vector: Self::Vector, chosen: u16);
    fn transpose(self, square: &mut [Line; LANES]);

    /// Prefetches the cache line at an address, where the instruction set can. The address need not be valid.
    fn prefetch<T>(self, address: *const T);

    /// The sum of the totals that [`Simd::add_wide`] made.
    #[inline(always)]
    fn wide_total(self, totals: Self::Vector) -> u64 {
        bytemuck::cast::<_, [u64; LANES / 2]>(self.lanes(totals)).iter().sum()
    }

    /// The sum of integers, which must be under 2^32.
    #[inline(always)]
    fn sum(self, vector: Self::Vector) -> u32 {
        self.lanes(vector).into_iter().fold(0, u32::wrapping_add)
    }

    #[inline(always)]
    fn largest(self, vector: Self::Vector) -> u32 {
        self.lanes(vector).into_iter().fold(0, u32::max)
    }

    #[inline(always)]
    fn lanes(self, vector: Self::Vector) -> [u32; LANES] {
        let mut lanes = [0; LANES];
        self.store(&mut lanes, vector);
        lanes
    }
}
