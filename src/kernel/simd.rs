//! Sixteen lanes of 32 bits, on whatever the processor offers.
//!
//! A kernel is written once against [`Simd`] and compiled for every path by [`with_simd`]. Each
//! operation is defined to the bit, and none is fused, so all paths give the same results.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod doubles;
mod line;
mod portable;

use bytemuck::Pod;
pub(crate) use doubles::{Doubles, WideLine};
pub(crate) use line::Line;

use crate::error::{Error, Result};

pub(crate) const LANES: usize = 16;

/// The environment variable that forces a path.
const FORCE: &str = "FLOWCLUST_SIMD";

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
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// A bit for each lane that is at least `least`.
    fn at_least(self, vector: Self::Vector, least: Self::Vector) -> u16;
    /// Zeroes the lanes that are below `least`.
    fn zero_below(self, vector: Self::Vector, least: Self::Vector) -> Self::Vector;
    /// Writes the chosen lanes to the front of `to`, and anything to the rest of its first 16.
    fn compress<T: Lane>(self, to: &mut [T], vector: Self::Vector, chosen: u16);
    fn transpose(self, square: &mut [Line; LANES]);

    /// Asks for the cache line at an address, where the instruction set can. Any address will do.
    fn prefetch<T>(self, address: *const T);

    /// The sum of the totals that [`Simd::add_wide`] made.
    #[inline(always)]
    fn wide_total(self, totals: Self::Vector) -> u64 {
        bytemuck::cast::<_, [u64; LANES / 2]>(self.lanes(totals)).iter().sum()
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

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Path {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    /// Plain loops, which the compiler turns into NEON or SSE2.
    Portable(portable::Portable),
}

impl Default for Path {
    /// As [`Path::chosen`]. A forced path that is not there has been refused before any work starts.
    fn default() -> Self {
        Self::chosen().unwrap_or(Self::Portable(portable::Portable))
    }
}

impl Path {
    /// The paths that this processor can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let special = [avx512::Avx512::detect().map(Self::Avx512), avx2::Avx2::detect().map(Self::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let special: [Option<Self>; 0] = [];
        special.into_iter().flatten().chain([Self::Portable(portable::Portable)])
    }

    /// The fastest path, or the one that the environment forces.
    pub fn chosen() -> Result<Self> {
        let forced = std::env::var_os(FORCE).filter(|name| !name.is_empty());
        Self::available().find(|path| forced.as_ref().is_none_or(|name| name == path.name())).ok_or_else(|| {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            Error::Setting(format!("{FORCE} must be one of {} on this processor", names.join(", ")))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable(_) => "portable",
        }
    }
}

/// Evaluates `$body` with `$simd` bound to the path's [`Simd`], compiled for its instruction set.
/// Functions that the body calls with `$simd` must be `#[inline(always)]` to be compiled so too.
macro_rules! with_simd {
    ($path:expr, |$simd:ident| $body:expr) => {
        match $path {
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Path::Avx512($simd) => $simd.enable(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Path::Avx2($simd) => $simd.enable(
                #[inline(always)]
                || $body,
            ),
            $crate::kernel::simd::Path::Portable($simd) => $body,
        }
    };
}
pub(crate) use with_simd;
