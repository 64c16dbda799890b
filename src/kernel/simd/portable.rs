//! The definition of each vector operation, in plain code.

use std::array::from_fn;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::{LANES, Lane, Line, Simd};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

type Vector = [u32; LANES];

impl Simd for Portable {
    type Vector = Vector;

    #[inline(always)]
    fn load<T: Lane>(self, from: &[T]) -> Vector {
        let mut vector = [0; LANES];
        vector.copy_from_slice(cast_slice(&from[..LANES]));
        vector
    }

    #[inline(always)]
    fn store<T: Lane>(self, to: &mut [T], vector: Vector) {
        cast_slice_mut(&mut to[..LANES]).copy_from_slice(&vector);
    }

    #[inline(always)]
    fn splat<T: Lane>(self, value: T) -> Vector {
        [cast(value); LANES]
    }

    #[inline(always)]
    fn mul(self, a: Vector, b: Vector) -> Vector {
        from_fn(|lane| (f32::from_bits(a[lane]) * f32::from_bits(b[lane])).to_bits())
    }

    #[inline(always)]
    fn round(self, floats: Vector) -> Vector {
        from_fn(|lane| self.round_one(f32::from_bits(floats[lane])))
    }

    #[inline(always)]
    fn round_one(self, float: f32) -> u32 {
        // From 2^52 up, an f64's low bits are its units. This needs no rounding instruction.
        (f64::from(float) + (1u64 << 52) as f64).to_bits() as u32
    }

    #[inline(always)]
    fn to_float(self, integers: Vector) -> Vector {
        from_fn(|lane| (integers[lane] as i32 as f32).to_bits())
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        from_fn(|lane| a[lane].wrapping_add(b[lane]))
    }

    #[inline(always)]
    fn add_wide(self, totals: Vector, integers: Vector) -> Vector {
        let totals: [u64; LANES / 2] = cast(totals);
        let pair = |half: usize| u64::from(integers[2 * half]) + u64::from(integers[2 * half + 1]);
        cast::<[u64; LANES / 2], _>(from_fn(|half| totals[half] + pair(half)))
    }

    #[inline(always)]
    fn and(self, a: Vector, b: Vector) -> Vector {
        from_fn(|lane| a[lane] & b[lane])
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        from_fn(|lane| a[lane].min(b[lane]))
    }

    #[inline(always)]
    fn max(self, a: Vector, b: Vector) -> Vector {
        from_fn(|lane| a[lane].max(b[lane]))
    }

    #[inline(always)]
    fn at_least(self, vector: Vector, least: Vector) -> u16 {
        (0..LANES).fold(0, |bits, lane| bits | u16::from(vector[lane] >= least[lane]) << lane)
    }

    #[inline(always)]
    fn zero_below(self, vector: Vector, least: Vector) -> Vector {
        from_fn(|lane| if vector[lane] >= least[lane] { vector[lane] } else { 0 })
    }

    #[inline(always)]
    fn compress<T: Lane>(self, to: &mut [T], vector: Vector, chosen: u16) {
        let (to, mut next) = (&mut to[..LANES], 0);
        for (lane, value) in vector.into_iter().enumerate() {
            to[next % LANES] = cast(value);
            next += usize::from(chosen >> lane & 1);
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, _: *const T) {}

    #[inline(always)]
    fn transpose(self, square: &mut [Line; LANES]) {
        *square = from_fn(|row| Line(from_fn(|lane| square[lane].0[row])));
    }
}
