//! SPICi: each component goes whole to one worker, as every cluster depends on those before it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ranges::check_ranges;
use crate::blocks::{Assignment, Part};
use crate::error::{Error, Result};
use crate::graph::{Components, Lists, Network, NodeId, Output};
use crate::kernel::spici::{Neighbours, Rules, clusters};
use crate::operators::assign;
use crate::runtime::{Context, EpochStream};

/// Settings for SPICi, which grows dense clusters and leaves the other nodes out.
/// Weights are confidences, at most 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Spici {
    /// The least density of a cluster, from 0 to 1: the mean weight over all pairs of its members.
    pub density: f64,
    /// The least weight that ties a new member to a cluster, from 0 to 1, as a share of size times density.
    pub support: f64,
    /// Smaller clusters are left out. At least 1.
    pub min_size: u32,
    /// Whose rules apply where the paper and the authors' program differ.
    pub rules: SpiciRules,
}

/// Whose rules SPICi follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SpiciRules {
    /// Those printed in the paper.
    #[default]
    Paper,
    /// Those of the authors' program, which stops early and refuses light seed pairs.
    Program,
}

impl Default for Spici {
    fn default() -> Self {
        Self { density: 0.5, support: 0.5, min_size: 2, rules: SpiciRules::default() }
    }
}

impl Spici {
    pub(crate) fn check(&self) -> Result<()> {
        check_ranges([
            ("density", self.density, (0.0..=1.0).contains(&self.density), "from 0 to 1"),
            ("support", self.support, (0.0..=1.0).contains(&self.support), "from 0 to 1"),
            ("min-size", self.min_size.into(), self.min_size >= 1, "at least 1"),
        ])
    }

    /// The clusters as the authors' program lists them: in order of discovery, members in order
    /// of joining, and ties settled by the order of the input.
    pub(crate) fn in_order_of_discovery(&self, network: &Network) -> Result<Lists<NodeId>> {
        self.check()?;
        check_weights(network, &network.edges.weights)?;
        let all: Vec<u32> = (0..network.len() as u32).collect();
        let (mut by_arrival, mut ranks) = (all.clone(), all.clone());
        by_arrival.sort_unstable_by_key(|&node| network.arrival[node as usize]);
        by_arrival.iter().zip(0..).for_each(|(&node, rank)| ranks[node as usize] = rank);
        let mut output = clusters(&Neighbours::new(&network.edges, &all, &all), &ranks, self.kernel_rules());
        output.items.iter_mut().for_each(|node| *node = network.nodes[*node as usize]);
        Ok(output)
    }

    fn kernel_rules(&self) -> Rules {
        let Self { density, support, min_size, rules } = *self;
        Rules { density, support, min_size: min_size as usize, program: rules == SpiciRules::Program }
    }
}

/// Refuses a weight that is no confidence.
pub(super) fn check_weight(weight: f64) -> Result<()> {
    if weight <= 1.0 {
        return Ok(());
    }
    Err(Error::Unsuitable(format!(
        "spici needs weights of at most 1, but one is {weight:?}; multiply them all with --scale {:?}",
        weight.recip()
    )))
}

/// Checks some of a network's weights. The message names the largest of all, whichever worker writes it.
fn check_weights(network: &Network, weights: &[f64]) -> Result<()> {
    let largest = |weights: &[f64]| weights.iter().copied().fold(0.0, f64::max);
    check_weight(largest(weights)).or_else(|_| check_weight(largest(&network.edges.weights)))
}

pub(super) fn dataflow<'scope>(
    parts: EpochStream<'scope, Part>,
    settings: &Spici,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (rules, shared) = (settings.kernel_rules(), Arc::clone(context));
    let mut is_own = Assignment::in_turns();
    assign(parts, context).flat_map(move |assignment| {
        if !is_own(&assignment) {
            return None;
        }
        let mut output = Output::default();
        let mut indices = assignment.indices.iter();
        let outcome = indices.try_for_each(|&index| cluster(&assignment.components, index, rules, &mut output));
        outcome.map_err(|error| shared.fail(error)).ok().map(|()| output)
    })
}

fn cluster(components: &Components, index: usize, rules: Rules, output: &mut Output) -> Result<()> {
    let (network, members) = (&components.network, &components.members[index]);
    members.iter().try_for_each(|&node| check_weights(network, network.edges.weights(node as usize)))?;
    let ranks: Vec<u32> = (0..members.len() as u32).collect();
    let graph = Neighbours::new(&network.edges, members, &components.positions);
    for positions in clusters(&graph, &ranks, rules).iter() {
        output.add_cluster(components, index, positions);
    }
    Ok(())
}
