//! Reads clusters from the last matrix of a regularised flow.

use std::sync::Arc;

use crate::blocks::{Below, Flow, spread_clusters};
use crate::graph::{Counters, Lists, NodeId, Output};
use crate::kernel::rmcl::{clusters, memberships};
use crate::runtime::{Context, EpochStream, among_leaders};

/// Groups each component's nodes by where most of their flow goes, and gives every worker's counters.
pub(crate) fn label_by_strongest<'scope>(
    flows: EpochStream<'scope, Flow>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (spread, others) = flows.partition(|flow| flow.worker.is_spread() && flow.worker.local.leads());
    let others = others
        .map(|flow| output_of(&flow, clusters(memberships(&flow.matrix, flow.worker.layout.positions(), ids(&flow)))));
    others.concat(among_leaders(spread, context, async |flow: Flow, leaders, give| {
        spread_clusters(&flow, ids(&flow), leaders).await.map(|clusters| give(output_of(&flow, clusters)))
    }))
}

/// The nodes that this worker reads out: its process's if it leads, otherwise none.
fn ids(flow: &Flow) -> &[NodeId] {
    match &flow.level().below {
        Below::Nodes(ids) if flow.worker.local.leads() => ids,
        _ => &[],
    }
}

fn output_of(flow: &Flow, clusters: Lists<NodeId>) -> Output {
    let (Counters { products, unconverged, .. }, worker) = (flow.counters, &flow.worker);
    let restless = unconverged.max(u64::from(worker.team.leads() && worker.layout.spread_faults()[0]));
    let counters = Counters { iterations: flow.iteration.into(), products, restless, ..Counters::default() };
    Output { clusters, counters, ..Output::default() }
}
