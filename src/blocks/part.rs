//! Work that has been admitted to a worker.

use std::sync::Arc;

use super::plan::Plan;
use super::work::{SharedState, Work};
use crate::graph::Components;
use crate::runtime::{Team, Ticket};

/// A unit of work on its worker. Keep the ticket for as long as the work holds memory.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub work: Work,
    pub plan: Arc<Plan>,
    pub ticket: Ticket,
}

/// A part whose components every member of the team has whole. A team of several workers has just one component.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub components: Arc<Components>,
    pub indices: Vec<usize>,
    pub team: Team,
    pub shared_state: Arc<SharedState>,
    pub plan: Arc<Plan>,
    pub _ticket: Ticket,
}

impl Assignment {
    /// Says whether each assignment is this worker's, where a team cannot share one and its members take turns.
    pub fn in_turns() -> impl FnMut(&Self) -> bool {
        let mut turns = 0..;
        move |&Self { team, .. }| team.size == 1 || turns.next().is_some_and(|turn| turn % team.size == team.rank)
    }
}
