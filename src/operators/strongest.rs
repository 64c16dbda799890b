//! Reads clusters from the last matrix of a regularised flow.

use timely::dataflow::operators::vec::Map;

use super::flow::Flow;
use super::level::{Below, Level};
use super::{Found, Tally};
use crate::kernel::regular::clusters;
use crate::runtime::EpochStream;

/// Groups each component's nodes by where most of their flow goes, and gives every worker's tally.
pub(crate) fn label_by_strongest(flows: EpochStream<'_, Flow>) -> EpochStream<'_, Found> {
    flows.map(|flow| {
        let Tally { products, unconverged: restless, .. } = flow.tally;
        let tally = Tally { iterations: flow.iteration.into(), products, restless, ..Tally::default() };
        let mut found = Found { tally, ..Found::default() };
        if let Below::Nodes(ids) = &Level::of(&flow).below
            && flow.seat.worker == flow.seat.team.start
        {
            found.clusters = clusters(&flow.matrix, ids);
        }
        found
    })
}
