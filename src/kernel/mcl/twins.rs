//! Flow among many twins, computed and stored once for each class of them.
//!
//! *Twins* are nodes that can swap places without changing the matrix, such as the leaves of a star. Their flow ties,
//! and pruning keeps ties, so n twins at a hub would make n columns of n entries. The [`Quotient`] has one column and one
//! row for a class. Sums are of integers, so a term times its count gives the very bits of adding it that often.
//!
//! The trap: `sums` and `counted` repeat the arithmetic of `tile`, `prune` and `inflate`, and must round as they do.

mod classes;
mod counted;
mod outlook;
mod quotient;
mod search;
mod step;
mod sums;
#[cfg(test)]
mod tests;

pub(crate) use outlook::Outlook;
pub(crate) use quotient::Quotient;
pub(crate) use search::{Census, MAX_TWIN_ENTRIES, MIN_HUB_ENTRIES, MIN_TWINS, alike, entry_hash, is_promising};
pub(crate) use step::QuotientStepper;
