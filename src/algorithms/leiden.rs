//! Leiden: each component goes round a loop of moving nodes, refining clusters and aggregating their parts.
//!
//! One process holds a component. A large one's steps are shared among all the threads of that process.

#[cfg(test)]
mod tests;

use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ranges::check_ranges;
use crate::blocks::{Assignment, Part};
use crate::error::Result;
use crate::graph::{Output, Threads};
use crate::kernel::leiden::{Penalty, Search};
use crate::kernel::random::RandomKey;
use crate::operators::assign;
use crate::runtime::{Context, EpochStream};

/// With fewer edges, a step is over before other threads could help.
const MIN_SHARED_EDGES: usize = 1 << 17;

/// Keeps a penalty finite. No pair gains at this resolution, in units of the heaviest edge.
const MAX_RESOLUTION: f64 = 1e100;

/// No penalty outweighs such an edge, so a heavier one counts as this, and leaves light ones their range.
const MAX_WEIGHT_OVER_RESOLUTION: f64 = 1e20;

/// What Leiden maximises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// The constant Potts model: the weight inside clusters, less the resolution for each pair of members.
    #[default]
    Cpm,
    /// Modularity. It depends on the weight of the whole graph, so an update clusters every component again.
    Modularity,
}

/// Settings for the Leiden algorithm, which gives connected clusters that maximise an objective.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, into = "Effective")]
#[non_exhaustive]
pub struct Leiden {
    /// What is maximised.
    pub objective: Objective,
    /// At least 0; higher gives smaller clusters. By default 0.1 for [`Objective::Cpm`], and 1 for modularity.
    pub resolution: Option<f64>,
    /// How many times the algorithm starts again from its last clusters, from 1 to 1000; 3 by default.
    pub passes: u32,
    /// Decides, with the nodes' labels, every random choice.
    pub seed: u64,
}

/// Settings are saved and compared with the resolution that is used, whether or not it was given.
#[derive(PartialEq, Serialize)]
struct Effective {
    objective: Objective,
    resolution: f64,
    passes: u32,
    seed: u64,
}

impl From<Leiden> for Effective {
    fn from(settings @ Leiden { objective, passes, seed, .. }: Leiden) -> Self {
        Self { objective, resolution: settings.effective_resolution(), passes, seed }
    }
}

impl PartialEq for Leiden {
    fn eq(&self, other: &Self) -> bool {
        Effective::from(self.clone()) == other.clone().into()
    }
}

impl Default for Leiden {
    fn default() -> Self {
        Self { objective: Objective::Cpm, resolution: None, passes: 3, seed: 0 }
    }
}

impl Leiden {
    fn effective_resolution(&self) -> f64 {
        self.resolution.unwrap_or(if self.objective == Objective::Cpm { 0.1 } else { 1.0 })
    }

    pub(crate) fn check(&self) -> Result<()> {
        let resolution = self.effective_resolution();
        check_ranges([
            ("resolution", resolution, (0.0..f64::INFINITY).contains(&resolution), "at least 0"),
            ("passes", self.passes.into(), (1..=1000).contains(&self.passes), "from 1 to 1000"),
        ])
    }
}

/// One component on the worker that leads its search.
struct Run {
    assignment: Rc<Assignment>,
    component: usize,
    search: Search,
}

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Leiden,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (settings, passes, shared, mut is_own) =
        (settings.clone(), settings.passes, Arc::clone(context), Assignment::in_turns());
    let runs = assign(parts, context).flat_map(move |assignment| {
        let is_shared =
            assignment.team.size > 1 && assignment.components.edge_count(assignment.indices[0]) >= MIN_SHARED_EDGES;
        let (threads, takes) =
            if is_shared { (assignment.team.size, assignment.team.leads()) } else { (1, is_own(&assignment)) };
        let assignment = Rc::new(assignment);
        let components = assignment.indices.iter().filter(|_| takes);
        Vec::from_iter(components.map(|&component| Run::new(&assignment, component, &settings, threads)))
    });
    let finished = runs.iterate(|first, next| {
        let wanted = first
            .concat(next)
            .flat_map(move |run| Some(run).filter(|run| !run.assignment.plan.is_cancelled() && !shared.has_failed()));
        let (going, finished) = wanted.partition(move |run| run.search.passes < passes);
        (going.map(step(Search::move_nodes)).map(step(Search::refine)).map(step(Search::aggregate)), finished)
    });
    finished.map(Run::into_output)
}

fn step(take: fn(&mut Search)) -> impl Fn(Run) -> Run {
    move |mut run| {
        take(&mut run.search);
        run
    }
}

impl Run {
    fn new(assignment: &Rc<Assignment>, component: usize, settings: &Leiden, threads: usize) -> Self {
        let (network, members) = (&assignment.components.network, &assignment.components.members[component]);
        let keys = Vec::from_iter(
            members.iter().map(|&node| RandomKey::of_node(network.label_hashes[node as usize], settings.seed)),
        );
        let heaviest = members
            .iter()
            .flat_map(|&node| network.edges.weights(node as usize))
            .copied()
            .fold(f64::MIN_POSITIVE, f64::max);
        let given = settings.effective_resolution();
        let (unit, resolution) = match settings.objective {
            Objective::Cpm => {
                let unit = if given > 0.0 { heaviest.min(given * MAX_WEIGHT_OVER_RESOLUTION) } else { heaviest };
                (unit, given / unit)
            }
            Objective::Modularity => (heaviest, given * assignment.plan.total_weight.share_of(heaviest) / 2.0),
        };
        let penalty = Penalty {
            sizes_are_degrees: settings.objective == Objective::Modularity,
            resolution: resolution.min(MAX_RESOLUTION),
        };
        let edges = assignment.components.edges(component).map(move |(a, b, weight)| (a, b, (weight / unit).min(1.0)));
        Self {
            assignment: Rc::clone(assignment),
            component,
            search: Search::new(edges, &keys, penalty, Threads::new(threads)),
        }
    }

    fn into_output(self) -> Output {
        let mut output = Output::default();
        for positions in self.search.clusters().iter() {
            output.add_cluster(&self.assignment.components, self.component, positions);
        }
        output.counters.iterations = self.search.passes.into();
        output
    }
}
