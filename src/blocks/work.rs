//! A unit of work: some components, and the workers that compute them.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use crate::graph::{Components, Slice};

/// Some components, and who computes them.
#[derive(Clone, Debug)]
pub(crate) enum Work {
    /// Components for the one worker that receives them, as indices into the first field.
    Alone(Arc<Components>, Vec<usize>),
    /// One component, given to every worker of this process.
    Shared(Arc<Components>, usize, Arc<SharedState>),
    /// One component, given to every worker of every process.
    Spread(Arc<Slice>, Arc<SharedState>),
}

impl Work {
    /// The components that one process holds whole.
    pub(super) fn whole(&self) -> &[usize] {
        match self {
            Self::Alone(_, components) => components,
            Self::Shared(_, component, _) => std::slice::from_ref(component),
            Self::Spread(..) => &[],
        }
    }
}

/// State that the workers of one process share while they compute one component.
#[derive(Debug, Default)]
pub(crate) struct SharedState(OnceLock<Arc<dyn Any + Send + Sync>>);

impl SharedState {
    /// The first worker to ask makes the state, and the others wait for it. All must ask for one type.
    pub fn get_or_make<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let state = Arc::clone(self.0.get_or_init(|| Arc::new(make())));
        state.downcast().expect("one algorithm computes a component, so it has one type of state")
    }
}
