//! Forecasts the memory, disk and time that Markov clustering will take, from a sample of columns.

use std::cmp::Reverse;

use super::Mcl;
use super::sampler::{Estimate, estimate};
use crate::blocks::max_working_bytes;
use crate::error::Result;
use crate::graph::{Components, Rows};
use crate::kernel::mcl::MAX_ORDERED_EDGES;
use crate::memory::resident_bytes;
use crate::runtime::Context;

/// The largest few components decide the peak; among thousands of equals, the rest would only take time.
const SAMPLED_COMPONENTS: usize = 8;

/// A worker's sums and tiles, for each node of the component in hand.
const WORKER_BYTES_PER_NODE: u64 = 24;

/// A component's order, layout and pieces.
const BYTES_PER_NODE: u64 = 48;

/// An edge's two arcs, while they are grouped into columns.
const ARC_BYTES_PER_EDGE: u64 = 32;

/// On one core of an AMD Zen 3 at inflation 2, for each product and each entry of the fullest iteration.
const SECONDS_PER_PRODUCT: f64 = 0.35e-9;
const SECONDS_PER_ENTRY: f64 = 200e-9;

/// What clustering takes beside the graph.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Forecast {
    /// The peak of memory, if nothing spills.
    pub memory: u64,
    /// What the first iteration takes of that, which is known closely.
    pub first: u64,
    /// The peak of scratch files, if everything does.
    pub disk: u64,
    /// The time, if nothing does. It is right within a small factor.
    pub seconds: f64,
}

/// The forecast for a network's `components`, on `threads` workers. `frees_dominant` says that nothing else holds the
/// graph, so that the run can free a dominant component's edges.
pub(crate) fn forecast(
    components: &Components,
    settings: &Mcl,
    threads: usize,
    frees_dominant: bool,
) -> Result<Forecast> {
    let mut largest: Vec<&[u32]> = components.members.iter().collect();
    largest.sort_unstable_by_key(|members| Reverse(members.len()));
    let others = largest.split_off(SAMPLED_COMPONENTS.min(largest.len())).concat();
    let groups = Vec::from_iter(largest.iter().copied().chain([&others[..]]));
    let estimates = estimate(&components.network, &groups, settings.rules())?;

    let dominant = components.dominant(MAX_ORDERED_EDGES).filter(|_| frees_dominant);
    let dominant = dominant.map(|(component, edges)| (components.members[component][0], edges as u64));
    let (mut forecast, mut flow_bytes) = (Forecast::default(), 0);
    for (members, &Estimate { edges, start_bytes, first_bytes, pair_bytes, .. }) in largest.iter().zip(&estimates) {
        let first = start_bytes + first_bytes.max(edges * ARC_BYTES_PER_EDGE);
        let buffers = members.len() as u64 * (BYTES_PER_NODE + threads as u64 * WORKER_BYTES_PER_NODE);
        (forecast.first, flow_bytes) = (forecast.first.max(first), flow_bytes.max(first.max(pair_bytes)));
        // A dominant component's edges are freed once it has its first matrix.
        let freed = dominant.filter(|&(node, _)| node == members[0]).map_or(0, |(_, edges)| edges * Rows::ENTRY_BYTES);
        forecast.memory = forecast.memory.max(first.max(pair_bytes.saturating_sub(freed)) + buffers);
    }
    // Two copies of the edges, two matrices, and several times a matrix in heads.
    forecast.disk = components.network.edge_count() as u64 * ARC_BYTES_PER_EDGE + 4 * flow_bytes;
    let seconds = |each: &Estimate| each.products * SECONDS_PER_PRODUCT + each.entries * SECONDS_PER_ENTRY;
    // Flow converges by a factor of the inflation in each iteration.
    let iterations = 2f64.ln() / settings.inflation.clamp(1.05, 3.0).ln();
    forecast.seconds = estimates.iter().map(seconds).sum::<f64>() * iterations / threads as f64;
    Ok(forecast)
}

/// For a run that cannot spill: refuses what clearly cannot fit, and otherwise notes the forecast for the message
/// if it does not.
pub(crate) fn check_room(components: &Components, settings: &Mcl, context: &Context) -> Result<()> {
    let largest = components.members.iter().map(<[u32]>::len).max().unwrap_or(0);
    // If large components can spill, none is refused. A small one needs too little to be worth a forecast.
    if context.scratch.is_some() && settings.can_spill(usize::MAX) {
        return Ok(());
    }
    // That took the graph for one component.
    context.expect_from_input(None);
    let Some(budget) = context.memory.filter(|_| max_working_bytes(largest) > context.room()) else { return Ok(()) };
    let (held, edges) = (resident_bytes().unwrap_or(0), components.network.edge_count() as u64);
    // The sample takes memory too, so the run may end before there is a forecast.
    context.expect_at_least(held + max_working_bytes(largest).min(edges * (ARC_BYTES_PER_EDGE + 16)));
    let Forecast { memory, first, .. } = forecast(components, settings, context.threads, false)?;
    crate::memory::trim();
    // A need that is told should be enough, so it allows for the sample's error.
    let need = held + memory / 4 * 5;
    context.expect(need);
    // Some of what is resident may be free for reuse, so only the edges are counted as held.
    let surely = edges * Rows::ENTRY_BYTES + (first / 4 * 3).max(memory / 3);
    if surely > budget { Err(context.shortage(need, "this graph")) } else { Ok(()) }
}
