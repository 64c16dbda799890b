//! Markov clustering.

mod settings;

use std::sync::Arc;

use timely::dataflow::operators::vec::Map;

pub(crate) use settings::Loops;
pub use settings::{Mcl, Overlap, Ties};

use crate::operators::{Found, Part};
use crate::runtime::{Context, EpochStream};

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    _: &Mcl,
    _: &Arc<Context>,
) -> EpochStream<'scope, Found> {
    parts.map(|_| unimplemented!("the Markov loop"))
}
