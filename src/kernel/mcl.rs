//! Arithmetic on flow matrices, whose columns say where each node's flow goes and sum to 1.
//!
//! An iteration takes each column through `expand`, `prune` and `inflate`; `advance` does that for a block.
//! `start` makes the first matrix, and `read_out` turns the last into clusters. A column's *sources* are the
//! columns that it flows to, and its expansion is their weighted sum.
//!
//! Values are `f32`, as in mcl. Every sum is of integers, each term rounded alone, so no result
//! depends on the order of entries, the numbering of nodes, the SIMD path or who computes a column.

mod advance;
mod aligned;
mod block;
mod column;
mod compare;
mod dense;
mod duplicates;
mod entries;
mod error_bounds;
mod expand;
mod extract;
mod history;
mod inflate;
mod locality;
mod matrix;
mod method;
mod packer;
mod partial_sums;
mod power;
mod prune;
mod read_out;
mod rules;
mod scatter;
mod spare_pages;
mod squares;
mod start;
mod sums;
mod survey;
#[cfg(test)]
mod tests;
mod tile;
mod tile_sums;
pub(crate) mod twins;
mod window;
mod words;

pub(crate) use advance::Advancer;
pub(crate) use block::{Block, BlockBuilder, Depths};
pub(crate) use column::Column;
pub(crate) use compare::Comparer;
pub(crate) use dense::DenseFlow;
pub(crate) use entries::{Depth, Entries, Summary, WHOLE};
pub(crate) use expand::Expander;
pub(crate) use history::{History, signatures};
pub(crate) use inflate::{Inflation, inflate};
pub(crate) use locality::{MAX_ORDERED_EDGES, ORDERING_BYTES_PER_EDGE, locality_order, locality_order_of_groups};
pub(crate) use matrix::Matrix;
pub(crate) use packer::Packer;
pub(crate) use partial_sums::PartialSums;
pub(crate) use power::power;
pub(crate) use prune::{Pruning, prune, prune_below};
pub use read_out::Overlap;
pub(crate) use read_out::{Links, ReadOut, read_out};
pub(crate) use rules::{LAST_EXACT_ITERATION, MAX_SMALL_NODES, Rules};
pub(crate) use spare_pages::SparePages;
pub(crate) use start::{Loops, Start};
pub(crate) use tile::Precision;
pub(crate) use words::Words;

/// A flow of 1 in the integer units that masses are summed in.
const UNIT_MASS: f32 = (1u32 << 30) as f32;

/// A cut that keeps every entry, but not the zeros that pad them.
const EVERYTHING: f32 = f32::MIN_POSITIVE;
