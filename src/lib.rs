//! Fast graph clustering on timely dataflow: Markov clustering (MCL) and its relatives.
//!
//! Build a [`Graph`], pick an [`Algorithm`], and run it on an [`Engine`]:
//!
//! ```
//! use flowclust::{Algorithm, Engine, GraphBuilder, Mcl};
//!
//! let mut builder = GraphBuilder::new();
//! for (a, b) in [("a", "b"), ("b", "c"), ("a", "c"), ("d", "e"), ("e", "f"), ("d", "f")] {
//!     builder.add_edge(a, b, 1.0)?;
//! }
//! builder.add_edge("c", "d", 0.1)?;
//!
//! let algorithm = Algorithm::Mcl(Mcl::with_inflation(2.0));
//! let clustering = Engine::new().threads(2).cluster(&builder.build(), &algorithm)?;
//!
//! let clusters: Vec<Vec<&[u8]>> = clustering.iter().map(Iterator::collect).collect();
//! assert_eq!(clusters, [[b"a", b"b", b"c"], [b"d", b"e", b"f"]]);
//! # Ok::<(), flowclust::Error>(())
//! ```
//!
//! The clusters do not depend on the order of the edges, the number of threads or the processor.
//! To follow a graph that changes, [`Engine::open`] a [`State`] and apply [`Updates`] to it.
//!
//! # Settings
//!
//! A later release may add settings, algorithms and kinds of [`Error`]. So start from the default
//! settings, and change their fields:
//!
//! ```
//! use flowclust::{Algorithm, Engine, Error, Graph, Spici};
//!
//! let mut settings = Spici::default();
//! settings.density = 7.0;
//! let refusal = Engine::new().cluster(&Graph::default(), &Algorithm::Spici(settings));
//! assert!(matches!(refusal, Err(Error::Setting(_))));
//! ```
//!
//! [`Algorithm`] implements serde's traits, with the keys of a pipeline file's `[algorithm]` table.
//!
//! # The program
//!
//! Reading graph files, scoring clusters, running across machines and the daemon belong to the
//! `flowclust` program, which this crate also builds.

mod algorithms;
mod blocks;
mod cli;
mod compat;
mod daemon;
mod engine;
mod error;
mod evaluate;
mod formats;
#[cfg(fuzzing)]
pub mod fuzzing;
mod graph;
mod history;
mod invocation;
mod jobs;
mod kernel;
mod live;
mod load;
mod locks;
mod log;
mod memory;
mod operators;
mod progress;
#[cfg(feature = "python")]
mod python;
mod replay;
mod report;
mod runtime;
mod scratch;
mod store;

pub use algorithms::betweenness::Betweenness;
pub use algorithms::leiden::{Leiden, Objective};
pub use algorithms::mcl::{Overlap, Ties};
pub use algorithms::rmcl::{Mlrmcl, Psmcl, Rmcl, RmclRules};
pub use algorithms::rrw::Rrw;
pub use algorithms::spici::{Spici, SpiciRules};
pub use algorithms::{Algorithm, Mcl};
// Fuzz builds leave out the entry points, and so skip most of the work of compiling.
#[cfg(not(fuzzing))]
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use error::Error;
pub use graph::{Clustering, Graph, GraphBuilder};
#[cfg(not(fuzzing))]
pub use jobs::Engine;
#[cfg(not(fuzzing))]
pub use live::State;
pub use store::{Cluster, Updates};
