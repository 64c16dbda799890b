//! Repeated random walks: a team's workers grow clusters from their share of the seeds, and its leader ranks them.

use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ranges::check_ranges;
use crate::blocks::{Assignment, Part};
use crate::error::Result;
use crate::graph::Output;
use crate::kernel::rrw::{Grower, Growths, Rules, Walks, select};
use crate::operators::assign;
use crate::runtime::{Arrival, Context, EpochStream, Released, barrier};

/// Seeds are assigned, and their clusters sent, in batches of this many.
const BATCH: usize = 128;

const MAX_MEMBERS: u32 = 1000;

/// Settings for repeated random walks, which give small, ranked clusters that may overlap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Rrw {
    /// The chance at each step that a walk returns to its start, from 0.05 to 0.99.
    pub restart: f64,
    /// Growth stops when the next node's affinity is below this share of the last one's. From 0 to 1.
    pub cutoff: f64,
    /// The least size of a cluster, at least 2.
    pub min_size: u32,
    /// The greatest size of a cluster, at most 1000.
    pub max_size: u32,
    /// The share of the smaller of two clusters that they may have in common: at least 0, below 1.
    pub max_overlap: f64,
    /// A walk is not followed from a node where less than this is left for each edge. From 1e-12 to 0.01.
    pub epsilon: f64,
}

impl Default for Rrw {
    fn default() -> Self {
        Self { restart: 0.7, cutoff: 0.6, min_size: 5, max_size: 11, max_overlap: 0.2, epsilon: 1e-5 }
    }
}

impl Rrw {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { restart, cutoff, min_size, max_size, max_overlap, epsilon } = *self;
        check_ranges([
            ("restart", restart, (0.05..=0.99).contains(&restart), "from 0.05 to 0.99"),
            ("cutoff", cutoff, (0.0..=1.0).contains(&cutoff), "from 0 to 1"),
            ("max-size", max_size.into(), (2..=MAX_MEMBERS).contains(&max_size), "from 2 to 1000"),
            ("min-size", min_size.into(), (2..=max_size).contains(&min_size), "from 2 to max-size"),
            ("max-overlap", max_overlap, (0.0..1.0).contains(&max_overlap), "at least 0 and below 1"),
            ("epsilon", epsilon, (1e-12..=0.01).contains(&epsilon), "from 1e-12 to 0.01"),
        ])
    }

    fn rules(&self) -> Rules {
        let Self { restart, cutoff, min_size, max_size, max_overlap, epsilon } = *self;
        Rules { restart, cutoff, min_size: min_size as usize, max_size: max_size as usize, max_overlap, epsilon }
    }
}

/// A component of an assignment.
type Component = (Rc<Assignment>, usize);

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Rrw,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (rules, shared) = (settings.rules(), Arc::clone(context));
    let components = assign(parts, context).flat_map(move |assignment| large_components(assignment, rules));
    let grown = barrier(components.map(move |own| grow(own, rules, &shared)));
    grown.map(move |grown| rank(grown, rules))
}

fn large_components(assignment: Assignment, rules: Rules) -> Vec<Component> {
    let assignment = Rc::new(assignment);
    let is_large = |&&component: &&usize| assignment.components.members[component].len() >= rules.min_size;
    assignment.indices.iter().filter(is_large).map(|&component| (Rc::clone(&assignment), component)).collect()
}

fn grow(own: Component, rules: Rules, context: &Context) -> Arrival<Component, Growths> {
    let ((assignment, component), team) = (&own, own.0.team);
    let make = || Walks::new(assignment.components.adjacency(*component));
    let walks = if team.size > 1 { assignment.shared_state.get_or_make(make) } else { Arc::new(make()) };
    let (size, mut grower) = (assignment.components.members[*component].len(), Grower::new(&walks, rules));
    let batches = (0..size).step_by(BATCH).skip(team.rank).step_by(team.size);
    let wanted = batches.take_while(|_| !assignment.plan.is_cancelled() && !context.has_failed());
    let messages = wanted.map(|first| {
        if team.leads() && size > BATCH {
            context.progress.step(format!("{size} seeds"), size as u64);
            context.progress.advance(first as u64);
        }
        (team.leader, grower.grow(first as u32..size.min(first + BATCH) as u32))
    });
    Arrival { messages: messages.collect(), team, state: own }
}

fn rank(((assignment, component), grown): Released<Component, Growths>, rules: Rules) -> Output {
    let (components, mut output) = (&assignment.components, Output::default());
    for (score, members) in select(grown.iter().map(|(_, growths)| growths), components.members[component].len(), rules)
    {
        output.add_cluster(components, component, members);
        output.scores.push(score);
    }
    output
}
