//! Reads clusters from the last matrix of a regularised flow.

use crate::blocks::Below;
use crate::blocks::Flow;
use crate::graph::{Counters, Output};
use crate::kernel::rmcl::clusters;
use crate::runtime::EpochStream;

/// Groups each component's nodes by where most of their flow goes, and gives every worker's counters.
pub(crate) fn label_by_strongest(flows: EpochStream<'_, Flow>) -> EpochStream<'_, Output> {
    flows.map(|flow| {
        let Counters { products, unconverged: restless, .. } = flow.counters;
        let counters = Counters { iterations: flow.iteration.into(), products, restless, ..Counters::default() };
        let mut output = Output { counters, ..Output::default() };
        if let Below::Nodes(ids) = &flow.level().below
            && flow.worker.team.leads()
        {
            output.clusters = clusters(&flow.matrix, ids);
        }
        output
    })
}
