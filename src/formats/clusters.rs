//! Reads what clusterings are scored from: cluster files of any tool, annotations and ontologies.
//!
//! Unlike a graph, each file is held whole, as a `sheet`, since its layout is judged from all of it.
//! To write clusters, see `output`.

mod annotations;
mod cluster_file;
mod ontology;
mod sheet;

pub(crate) use annotations::{AnnotationOptions, Aspect, read_annotations};
pub(crate) use cluster_file::{ClusterFile, Clusters};
pub(crate) use ontology::Ontology;
