//! Runs the first iterations of a component with very many twins on its quotient, for as long as that pays.
//!
//! `begin` decides whether to merge, and `flow` iterates. The loop then takes the full matrix over, as it does one from
//! a checkpoint.
//!
//! The trap: each process of a spread component computes the whole quotient, so all must decide from the same numbers.

mod begin;
mod flow;
mod own_blocks;

pub(crate) use flow::{Begun, TwinFlow};
