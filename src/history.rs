//! The flow of a state's large components at every iteration, in a file beside the state.
//!
//! Each block of columns has a `track` of `record`s, one for each iteration until it comes to rest. `readers` says
//! which blocks flow to which. Both are read only when `replay` asks for them, and `cache` keeps what was read.
//! In a run of several processes, each has a file with its own blocks.
//!
//! It is a cache, and is never synced. Every part is checked against a hash that is kept in the part above it, up to
//! the file's header, so what is read is a history that was once whole, or a [`Fault`].
//!
//! The trap: the records are the kernel's very bits. A change to its arithmetic needs a new [`root::FORMAT`].

mod cache;
mod file;
mod flows;
mod readers;
mod record;
mod root;
mod space;
mod track;

pub(crate) use file::Fault;
pub(crate) use flows::History;
pub(crate) use readers::Reader;
pub(crate) use record::{ALL_COLUMNS, columns_in};
pub(crate) use root::{Site, remove_files_from};
pub(crate) use track::Edition;
