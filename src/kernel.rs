//! Arithmetic on columns and adjacency lists: no dataflow, no I/O. All SIMD is here.

pub(crate) mod betweenness;
pub(crate) mod mcl;
mod pages;
pub(crate) mod rmcl;
pub(crate) mod rrw;
pub(crate) mod simd;
pub(crate) mod spici;
