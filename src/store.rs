//! Durable state: a graph, its clusters with their ids, the change feed and the sources' positions.
//!
//! A state folder holds one redb file, and the claims of those who have it open. A commit goes into a short
//! journal, and the components that it touches are written again only at a checkpoint, so a small change costs a
//! small write.
//! This folder only reads and writes records; `live` decides what goes in them.
//! A commit becomes durable in [`Store::write`].
//!
//! Every later release must open a state of format 1 or 2, and `tests/fixtures` holds some of each. Format 2 adds the
//! `giant`. A state of format 1 has none, so a writer only raises its number, and each of its large components moves
//! when an update first touches it. The format is all of these; a change to any that an older release would misread
//! needs a new number.
//!
//! - redb's file format 3, with one table. A key is a `Space` and a name; a value ends in a CRC-32 of both.
//! - The wire encodings of components, blocks of arcs and nodes, clusters, index blocks, updates and dendrograms.
//! - The serde names in `Head`, in an algorithm's settings, in the change feed and in the daemon's marks.
//! - XXH3 as the hash of a dendrogram's edges and of a source's content, of the feed, of the giant, and of the labels that seed
//!   random choices.

mod arc_block;
mod backend;
mod claim;
mod clusters;
mod component;
mod copy;
mod database;
mod dendrograms;
mod feed;
mod giant;
mod graph;
mod head;
mod index;
mod listing;
mod records;
mod updates;
mod verify;

pub(crate) use arc_block::{ArcBlock, Row};
pub use clusters::Cluster;
pub(crate) use clusters::{ClusterId, NO_CLUSTER};
pub(crate) use component::{Component, ComponentId};
pub(crate) use database::Store;
pub(crate) use dendrograms::Dendrograms;
pub(crate) use feed::Position;
pub(crate) use giant::{Address, GiantCounts, NodeBlock, node_stamp, row_stamp};
pub(crate) use head::{Counts, Head, Published};
pub(crate) use index::Index;
pub(crate) use listing::Listing;
pub(crate) use records::{Snapshot, Writer, is_guarded};
pub use updates::Updates;
pub(crate) use updates::{Action, Edit};
pub(crate) use verify::{Verdict, verify};
