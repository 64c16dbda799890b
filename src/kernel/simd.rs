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
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod vector;

pub(crate) use doubles::{Doubles, WideLine};
pub(crate) use line::{LANES, Line};
pub(crate) use vector::{Lane, Simd};

use crate::error::{Error, Result};

/// The environment variable that forces a path.
const FORCE: &str = "FLOWCLUST_SIMD";

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Path {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
    /// Plain loops, for any processor.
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
        #[cfg(target_arch = "aarch64")]
        let special = [neon::Neon::detect().map(Self::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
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
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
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
            #[cfg(target_arch = "aarch64")]
            $crate::kernel::simd::Path::Neon($simd) => $body,
            $crate::kernel::simd::Path::Portable($simd) => $body,
        }
    };
}
pub(crate) use with_simd;
