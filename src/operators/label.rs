//! Reads clusters from the last flow matrix.
//!
//! Clusters never cross between basins, the connected parts of the graph of links. For a spread
//! component, the processes share only the links among nodes that are linked to, about one node a
//! cluster. That names every node's basin, and each basin is then read by one process.

use std::io;
use std::sync::Arc;

use foldhash::HashMap;

use crate::blocks::Flow;
use crate::blocks::{Kept, Layout};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Lists, Output, UnionFind};
use crate::kernel::mcl::History;
use crate::kernel::mcl::{Links, Overlap, ReadOut, read_out};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Context, EpochStream, Leaders, among_leaders, expect_below, expect_fit};

/// Gives each finished flow's clusters, each whole and once, and every worker's counters.
pub(crate) fn label<'scope>(
    flows: EpochStream<'scope, Flow>,
    overlap: Overlap,
    context: &Arc<Context>,
) -> EpochStream<'scope, Output> {
    let (spread, local) = flows.partition(|flow| flow.worker.is_spread() && flow.worker.local.leads());
    let together = among_leaders(spread, context, async move |flow: Flow, leaders, give| {
        read_together(&flow, overlap, leaders).await.map(give)
    });
    let context = Arc::clone(context);
    together.concat(local.map(move |flow| output_of(&flow, read_out(&links_of(&flow, &context), overlap))))
}

fn output_of(flow: &Flow, read: ReadOut) -> Output {
    let Layout { keys, signatures, .. } = &*flow.worker.layout;
    flow.worker.keep_history(|matrices| Kept::Mcl(History::new(keys, signatures.clone(), matrices)));
    let mut output = Output {
        clusters: read.clusters,
        tied: read.tied,
        strays: read.strays,
        counters: flow.counters,
        ..Output::default()
    };
    output.counters.oscillating = (read.oscillates && flow.worker.layout.is_first_oscillating()).into();
    output
}

/// The links of the nodes that this worker reads out: its process's if it leads, otherwise none.
fn links_of(flow: &Flow, context: &Context) -> Links {
    let (mut links, layout, mut reader) = (Links::default(), &flow.worker.layout, flow.stored.reader(&flow.matrix));
    let read = layout.nodes().take_while(|_| flow.worker.local.leads()).try_for_each(|(position, own)| {
        let (block, column) = (position as usize / BLOCK_COLUMNS, position as usize % BLOCK_COLUMNS);
        let column = flow.matrix.blocks[block].column_in(reader.words(block)?, column);
        links.push(layout.ids[own], layout.ranks[own], position, column);
        Ok(())
    });
    read.map_or_else(
        |error| {
            context.fail(error);
            Links::default()
        },
        |()| links,
    )
}

fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

async fn read_together(flow: &Flow, overlap: Overlap, leaders: &Leaders) -> Result<Output> {
    let (layout, links) = (&flow.worker.layout, links_of(flow, &leaders.context));
    let nodes = || layout.nodes().map(|(position, _)| position).zip(links.targets.iter());
    let all_targets = distinct(leaders.all_gather(&distinct(links.targets.items.clone())).await?.concat());

    // Two targets are in one basin if one node links to both, or one to the other.
    let mut joins: Vec<[u32; 2]> = Vec::new();
    for (position, targets) in nodes() {
        let Some((&first, others)) = targets.split_first() else { continue };
        joins.extend(others.iter().map(|&other| [first, other]));
        joins.extend((first != position && all_targets.binary_search(&position).is_ok()).then_some([first, position]));
    }
    let mut basins = UnionFind::new(flow.matrix.size);
    let joins = leaders.all_gather(&distinct(joins)).await?.concat();
    expect_below(joins.as_flattened(), flow.matrix.size, "links")?;
    joins.into_iter().for_each(|[a, b]| basins.union(a, b));

    let mut messages = vec![Nodes::default(); leaders.processes()];
    for (index, (position, targets)) in nodes().enumerate() {
        let to = &mut messages[layout.ranges.owner(basins.find(targets.first().copied().unwrap_or(position)))];
        to.positions.push(position);
        to.links.ids.push(links.ids[index]);
        to.links.ranks.push(links.ranks[index]);
        to.links.targets.push(targets.iter().copied());
    }
    let arrived = leaders.exchange(messages.into_iter().enumerate()).await?;
    let mut output = output_of(flow, read_out(&renumbered(&arrived)?, overlap));

    // Pieces that left have all finished by now, and the component's faults count once.
    let faults = leaders.all_gather(&vec![layout.spread_faults().map(u8::from)]).await?.concat();
    let count = |fault: usize| u64::from(leaders.process() == 0 && faults.iter().any(|each| each[fault] == 1));
    (output.counters.unconverged, output.counters.oscillating) = (count(0), count(1));
    Ok(output)
}

/// Nodes whose links are positions in their component.
#[derive(Clone, Default)]
pub(crate) struct Nodes {
    positions: Vec<u32>,
    links: Links,
}

/// Joins whole basins into one list, whose links are indices into it.
fn renumbered(received: &[(usize, Nodes)]) -> Result<Links> {
    let indices: HashMap<u32, u32> =
        received.iter().flat_map(|(_, nodes)| nodes.positions.iter().copied()).zip(0..).collect();
    let mut all = Links::default();
    for (_, Nodes { links, .. }) in received {
        expect_fit(links.targets.items.iter().all(|target| indices.contains_key(target)), "links")?;
        all.ids.extend(&links.ids);
        all.ranks.extend(&links.ranks);
        links.targets.iter().for_each(|targets| all.targets.push(targets.iter().map(|target| indices[target])));
    }
    expect_fit(indices.len() == all.ids.len(), "links").map(|()| all)
}

impl Wire for Nodes {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.positions)?;
        out.array(&self.links.ids)?;
        out.array(&self.links.ranks)?;
        self.links.targets.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let positions: Vec<u32> = input.array()?;
        let links = Links { ids: input.array()?, ranks: input.array()?, targets: Lists::decode(input)? };
        let lengths = [links.ids.len(), links.ranks.len(), links.targets.len()];
        ensure(lengths == [positions.len(); 3], "the arrays of some links differ in length")?;
        Ok(Self { positions, links })
    }
}
