//! From graph files to each process's share, and from each process's clusters to one output.
//!
//! One process reads and writes by itself. Among several, every node has a home: the process that keeps its
//! label, and works out its component and its place. Until then edges stay where they were read, so each
//! goes only to the processes of its ends. `engine` clusters the share in between.
//!
//! The trap: these steps are collectives. Every process must take each one, even with nothing to send.

mod checksum;
mod components;
#[cfg(test)]
mod damage_tests;
mod degrees;
mod directory;
mod extras;
mod files;
mod input;
mod lines;
mod locality;
mod merge;
mod modularity;
mod neighbours;
mod nodes;
mod parcel;
mod place;
mod ranks;
mod read;
#[cfg(test)]
mod refusal_tests;
mod representatives;
mod results;
#[cfg(any(test, feature = "python"))]
mod rows;
mod share;
mod ship;
mod shuffle;
mod sinks;
mod source;
#[cfg(test)]
mod spill_tests;
mod stored_tables;
mod table;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use checksum::sampled;
pub(crate) use extras::Extras;
pub(crate) use input::{load, share_of};
#[cfg(fuzzing)]
pub(crate) use lines::Dealt;
#[cfg(fuzzing)]
pub(crate) use parcel::Parcel;
pub(crate) use results::{stats_of, write};
#[cfg(feature = "python")]
pub(crate) use rows::rows_of;
pub(crate) use sinks::Sinks;
pub(crate) use source::{Source, is_shard};
