//! Durable state: a graph, its clusters with their ids, the change feed and the sources' positions.
//!
//! A state folder holds one redb file. A commit goes into a short journal, and the components that
//! it touches are written again only at a checkpoint, so a small change costs a small write.

mod clusters;
mod component;
mod database;
mod dendrograms;
mod feed;
mod graph;
mod head;
mod index;
mod records;
mod updates;

pub use clusters::Cluster;
pub(crate) use clusters::{ClusterId, NO_CLUSTER};
pub(crate) use component::{Component, ComponentId};
pub(crate) use database::Store;
pub(crate) use dendrograms::Dendrograms;
pub(crate) use head::{Counts, Head, Published};
pub(crate) use index::Index;
pub(crate) use records::{Snapshot, Writer, is_guarded};
pub use updates::Updates;
pub(crate) use updates::{Action, Edit};
